"""The package on a machine where a library is absent, or does not work."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from compositions import composition
from made_fits import made_fit, trial
from packaging.requirements import Requirement

import bdprem_stan as bd
from bdprem_stan.cli import main
from bdprem_stan.fit import arviz_diagnostics, arviz_import, diagnostics

TESTS = Path(__file__).parents[1]
pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


def without_them(script, folder):
    """What a script prints in a process that cannot import them."""
    start = f"""if True:
        import json, sys
        sys.modules.update(stanli=None, numba=None, bridgestan=None)
        sys.path.append({str(TESTS)!r})
        import bdprem_stan as bd
        from bdprem_stan.cli import main"""
    command = [sys.executable, "-c", start + script]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bare")
    fit = made_fit(trial(9), "y ~ arm + (1 | id)", reporting="~ 1", draws=400)
    fit.save(folder / "fit.nc")
    script = """
        assert all(getattr(bd, name) for name in bd.__all__)
        fit = bd.load_fit("fit.nc")
        said = {"summary": fit.summary().values.tolist(), "loo": bd.loo(fit, cores=1).estimate}
        said["evidence"] = bd.log_marginal_likelihood(fit, cores=1).estimate
        for what in ("auto", "stanli", "gibbs", "density"):
            try:
                bd.LogDensity(fit.model) if what == "density" else bd.sample(fit.model, engine=what)
            except bd.BdpremError as error:
                said[what] = str(error)
        print(json.dumps(said))
        assert main(["doctor"]) == 0"""
    said, *doctor = without_them(script, folder)
    return fit, json.loads(said), "\n".join(doctor)


def test_a_saved_fit_opens_and_gives_the_same_results(bare):
    fit, said, _ = bare
    np.testing.assert_allclose(said["summary"], fit.summary(), rtol=0.05)
    assert said["loo"] == pytest.approx(bd.loo(fit, cores=1).estimate, abs=0.01)
    evidence = bd.log_marginal_likelihood(fit, cores=1).estimate
    assert said["evidence"] == pytest.approx(evidence, abs=0.01)


def test_what_needs_a_library_names_it(bare):
    _, said, doctor = bare
    assert "Without CmdStan, a fit needs stanli, which is not installed" in said["auto"]
    assert said["stanli"].startswith('engine="stanli" needs stanli')
    assert said["gibbs"].startswith('engine="gibbs" needs numba')
    assert said["density"].startswith("LogDensity needs stanli")
    assert "not installed. Fits need CmdStan" in doctor
    assert 'not installed. There is no engine="gibbs"' in doctor
    assert "a new fit needs CmdStan" in doctor


@pytest.mark.parametrize("chains", [1, 4])
def test_arvizs_diagnostics_are_stans(chains):
    draws = np.random.default_rng(0).normal(size=(chains, 1001, 3))
    draws[:, 1:, 1] += 0.9 * draws[:, :-1, 1]
    draws[..., 2] += np.linspace(0, 1.5, 1001)
    ours, theirs = arviz_diagnostics.convergence(draws), diagnostics.convergence(draws)
    np.testing.assert_allclose(ours["ess_bulk"], theirs["ess_bulk"], rtol=0.05)
    np.testing.assert_allclose(ours["ess_tail"], theirs["ess_tail"], rtol=0.05)
    assert (ours["r_hat"] > 1.01).tolist() == [False, False, True]
    if chains > 1:
        np.testing.assert_allclose(ours["r_hat"], theirs["r_hat"], atol=1e-4)


@pytest.mark.cmdstan
def test_cmdstan_fits_without_them(tmp_path):
    script = """
        from compositions import composition
        bd.sample(composition("paper"), seed=1, cores=1).save("fit.nc")"""
    without_them(script, tmp_path)
    fit = bd.load_fit(tmp_path / "fit.nc")
    assert fit.provenance["engine"] == "cmdstan"
    other = bd.sample(composition("paper"), engine="stanli", seed=2, cores=1)
    assert bd.cross_check(fit, other).verdict != "disagree"


@pytest.mark.parametrize(
    ("system", "machine", "python", "absent"),
    [
        ("linux", "x86_64", "3.11", set()),
        ("linux", "aarch64", "3.11", set()),
        ("darwin", "arm64", "3.11", set()),
        ("win32", "AMD64", "3.11", set()),
        ("darwin", "x86_64", "3.13", {"numba"}),
        ("win32", "ARM64", "3.11", {"numba", "stanli"}),
        ("win32", "ARM64", "3.13", {"stanli"}),
        ("linux", "ppc64le", "3.13", {"numba", "stanli"}),
    ],
)
def test_they_are_required_only_where_they_have_a_wheel(system, machine, python, absent):
    project = tomllib.loads((TESTS.parent / "pyproject.toml").read_text(encoding="utf-8"))[
        "project"
    ]
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    needs = map(Requirement, project["dependencies"])
    assert {
        each.name for each in needs if each.marker and not each.marker.evaluate(where)
    } == absent


def test_bridgestan_does_not_look_for_its_source_on_windows(monkeypatch):
    from bridgestan import compile as theirs

    monkeypatch.setattr(theirs, "IS_WINDOWS", True)
    monkeypatch.setattr(theirs, "get_bridgestan_path", lambda *_, **__: pytest.fail("It looked."))
    assert theirs.WINDOWS_PATH_SET is False
    assert bd.LogDensity(composition("paper")).subjects
    assert theirs.WINDOWS_PATH_SET is False


def test_a_blocked_parser_and_a_broken_arviz_are_explained(monkeypatch, capsys):
    from bdprem_stan.engines.stan import stanli

    def blocked(code):
        raise RuntimeError("could not run the bundled Stan compiler")

    def broken(name):
        raise AttributeError("module 'matplotlib.style' has no attribute 'core'")

    monkeypatch.setattr(stanli.stanli, "stan_to_mir", blocked)
    monkeypatch.setattr(arviz_import, "import_module", broken)
    with pytest.raises(bd.BdpremError, match=r"could not run the bundled.*stanli-compile\.exe"):
        stanli.parsed("// a program that was not read before")
    with pytest.raises(bd.BdpremError, match=r"ArviZ, which does not load.*matplotlib\.style"):
        arviz_import.import_arviz()
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    assert "does not run (could not run the bundled" in said
    assert "does not load (module 'matplotlib.style'" in said
    assert "a new fit needs CmdStan" in said


def test_the_doctor_gives_windows_its_own_commands(monkeypatch, capsys):
    monkeypatch.setattr("bdprem_stan.cli.doctor.sys", SimpleNamespace(platform="win32"))
    assert main(["doctor"]) == 0
    said = capsys.readouterr().out
    assert "conda activate" in said
    assert "export " not in said
