"""The CmdStan engine, against a real CmdStan."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from compositions import COMPOSITIONS, READABLE, compiled, composition, programs, readable
from references import assert_matches_reference, reference_model

from bdprem_stan import BdpremError, cross_check, sample
from bdprem_stan.engines.choose import choose_engine
from bdprem_stan.engines.stan import cmdstan
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.engines.stan.stretch import Stretch
from bdprem_stan.model.export import export
from bdprem_stan.programs.names import stan_names

real = pytest.mark.cmdstan


def test_without_cmdstan_auto_is_stanli_and_asking_for_it_says_why(monkeypatch, tmp_path):
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    assert choose_engine("auto") == "stanli"
    with pytest.raises(BdpremError, match=r"which is no CmdStan.*bdprem doctor"):
        choose_engine("cmdstan")


@real
def test_epil_matches_the_reference():
    fit = sample(reference_model("epil", "bdprem"), seed=1)
    assert fit.provenance["engine"] == "cmdstan"
    assert fit.provenance["versions"]["cmdstan"] == cmdstan.version()
    assert_matches_reference(fit, "epil")


@real
def test_the_engines_agree():
    model = composition("paper")
    one, two = sample(model, engine="cmdstan", seed=1), sample(model, engine="stanli", seed=2)
    assert cross_check(one, two).verdict == "agree"


@real
@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
@pytest.mark.parametrize("name", COMPOSITIONS)
def test_the_engines_have_one_density_and_gradient(name, tmp_path):
    model = composition(name)
    export(model, tmp_path)
    ours = stanli.Model(mir=parsed(model.stan_code()), data=model.stan_data())
    points = np.random.default_rng(1).normal(size=(2, ours.n_unconstrained))
    (tmp_path / "points.json").write_text(json.dumps({"params_r": points.tolist()}))
    method = ["log_prob", "unconstrained_params=points.json", "data", "file=data.json"]
    command = [compiled(name), *method, "output", "file=found.csv", "sig_figs=15"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    found = pd.read_csv(tmp_path / "found.csv", comment="#").to_numpy()
    expected = [np.r_[ours.log_prob_grad(point)] for point in points]
    assert found == pytest.approx(np.array(expected), rel=1e-8, abs=1e-8)


@real
@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
def test_draws_follow_the_seed_and_not_the_cores():
    model = reference_model("epil", "bdprem")
    one, two = (sample(model, draws=20, thin=2, seed=3, cores=cores) for cores in (1, 2))
    assert one == two
    assert not np.array_equal(*one.posterior["alpha"][:2])
    assert sample(model, draws=20, chains=1, warmup=0, seed=3).summary().shape == (8, 7)


@real
def test_progress_is_reported_while_the_chains_run():
    model, seen = reference_model("epil", "bdprem"), []
    data = model.stan_data()
    size = data["G"] + data["r"] * data["n"]
    endless = Stretch(np.zeros((2, size)), 1, 0, 100, 10**6, 0.3, np.ones(size), 0.8, 10)

    def report(count):
        seen.append(count)
        if len(set(seen)) > 3 or len(seen) > 3000:
            raise KeyboardInterrupt

    run = cmdstan.sampler(model.program, data, {"free": (data["G"],), "free_effects": (59,)}, 1)
    with pytest.raises(KeyboardInterrupt):
        run(endless, report)
    assert seen == sorted(seen)
    assert seen[-1] > 0

    seen.clear()
    run(replace(endless, warmup=20, draws=15, thin=2), seen.append)
    assert seen[-1] == 2 * (20 + 15 * 2)


@real
def test_the_cache_key_follows_the_source_and_the_flags(monkeypatch):
    code = reference_model("epil", "prem").stan_code()
    assert "#include" not in code
    keys = {cmdstan.cache_key(code), cmdstan.cache_key(code + " ")}
    monkeypatch.setenv("CXXFLAGS", "-O0")
    assert len(keys | {cmdstan.cache_key(code)}) == 3


@real
def test_racing_jobs_build_one_program_in_a_path_with_spaces(monkeypatch, tmp_path):
    monkeypatch.setenv("BDPREM_CACHE", str(tmp_path / "my cache"))
    for name in ("CONDA_PREFIX", "CXX"):  # as in a conda environment that was never activated
        monkeypatch.delenv(name, raising=False)
    script = (
        "from bdprem_stan.engines.stan.cmdstan import executable;"
        "print(executable('parameters { real x; } model { x ~ std_normal(); }').stat().st_ino)"
    )
    jobs = [subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) for _ in "ab"]
    one, two = (job.communicate()[0] for job in jobs)
    assert int(one) == int(two)
    assert len(list((tmp_path / "my cache" / "cmdstan").glob("program_*[!k]"))) == 1


@real
def test_an_export_runs_in_cmdstan_alone(tmp_path):
    model = reference_model("epil", "bdprem")
    export(model, tmp_path)
    program = cmdstan.executable((tmp_path / "model.stan").read_text(), model.program.optimize)
    command = [program, "sample", "data", "file=data.json", "random", "seed=1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    lines = [line for line in (tmp_path / "output.csv").read_text().splitlines() if line[0] != "#"]
    draws = np.genfromtxt(lines, delimiter=",", names=True)
    assert json.loads((tmp_path / "labels.json").read_text())["alpha"][1] == "lbase"
    assert draws["alpha2"].mean() == pytest.approx(1.0063, abs=0.15 * 0.1174)


@real
@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
@pytest.mark.parametrize("name", READABLE)
def test_a_readable_export_runs_in_cmdstan_alone(name, tmp_path):
    model = readable(name)
    export(model, tmp_path, readable=True)
    assert (tmp_path / "model.stan").read_text() == programs()[f"readable-{name}"].code
    program = compiled(f"readable-{name}")
    sampling = ["sample", "num_warmup=0", "num_samples=3", "adapt", "engaged=0", "algorithm=hmc"]
    sampling += ["engine=nuts", "max_depth=2", "stepsize=0.01"]
    files = ["data", "file=data.json", "output", "sig_figs=15", "random", "seed=1", "init=0.3"]
    subprocess.run([program, *sampling, *files], cwd=tmp_path, check=True, capture_output=True)
    draw = pd.read_csv(tmp_path / "output.csv", comment="#").iloc[-1]
    found, rows = draw.groupby(lambda column: column.partition(".")[0]), model.design.rows
    at = {ours: found.get_group(theirs).to_numpy() for ours, theirs in stan_names(rows).items()}
    at |= {b.name: at[b.name].reshape(-1, len(b.terms), order="F") for b in rows.random}
    expected = model.likelihood(rows.predictors(at))
    assert found.get_group("log_lik").to_numpy() == pytest.approx(expected, abs=1e-8)
