"""The engine as a user meets it."""

import signal
import threading

import numpy as np
import pytest

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning
from bdprem_stan.cli import main
from bdprem_stan.engines import quadrature
from bdprem_stan.engines.quadrature import integrals, integrated, kernel, mode, tables
from bdprem_stan.engines.settings import Settings
from bdprem_stan.engines.stan import duration

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
EPIL = bd.datasets.epilepsy()


@pytest.fixture(scope="module")
def model():
    return bd.Model(EPIL, "y ~ trt + (1 | subject)", dispersion="~ 1", family="prem")


@pytest.fixture(scope="module")
def fit(model):
    return bd.sample(model, engine="quadrature", draws="auto", seed=1, cores=1)


def test_it_stops_once_it_has_converged_and_is_saved_whole(fit, tmp_path):
    assert fit.converged
    assert fit.provenance["stopped_by"] == "converged"
    assert "program_sha256" not in fit.provenance
    fit.save(tmp_path / "fit.nc")
    assert bd.load_fit(tmp_path / "fit.nc") == fit


def test_the_draws_depend_on_the_seed_and_not_on_the_cores(model, monkeypatch):
    monkeypatch.setattr(integrated, "_WORK_A_TASK", 20_000)
    one, two, other = (
        bd.sample(model, engine="quadrature", chains=1, draws=100, seed=seed, cores=cores).posterior
        for seed, cores in [(1, 1), (1, 2), (2, 2)]
    )
    assert one == two != other


def test_a_repeated_draw_counts_for_less_and_has_fresh_effects(model):
    fit = bd.sample(model, engine="quadrature", draws=500, thin=1, seed=1)
    repeated = (np.diff(fit.posterior["alpha"], axis=1) == 0).all(axis=-1)
    assert repeated.mean() == pytest.approx(
        1 - fit.provenance["acceptance"]["independent"], abs=0.01
    )
    assert fit.summary()["ess_bulk"].mean() < (1 - repeated.mean()) * fit.posterior.size
    assert (np.diff(fit.posterior["beta"], axis=1)[repeated] != 0).all()


def test_thinned_effects_belong_to_their_draws(model):
    fit = bd.sample(model, engine="quadrature", draws=500, thin_effects=3, seed=1)
    kept = fit.posterior.aligned()
    assert kept["beta"].shape == (4, 167, 59, 1)
    # Where the intercept is high the effects are low, as the data fix their sum.
    assert (
        np.corrcoef(kept["alpha"][..., 0].ravel(), kept["beta"].mean(axis=(2, 3)).ravel())[0, 1]
        < -0.5
    )


@pytest.mark.parametrize(
    ("formula", "settings", "message"),
    [
        ("y ~ 1 + (1 | subject) + (1 | period)", {}, "one grouping factor.*Stan"),
        ("y ~ 1 + (0 + factor(period) | subject)", {}, "at most 3 random effects.*has 4.*Stan"),
        ("y ~ 1", {"adapt_delta": 0.9}, "adapt_delta tunes Stan"),
    ],
)
def test_what_it_cannot_do_is_refused(formula, settings, message):
    with pytest.raises(BdpremError, match=message):
        bd.fit_prem(EPIL, formula, engine="quadrature", **settings)


def test_too_few_nodes_are_found_out(monkeypatch):
    """Subjects with nothing but zeros have a lopsided integrand, and three nodes will not do."""
    data = EPIL.assign(y=np.where(EPIL.subject % 2, 0, 5 * EPIL.y))
    model = bd.Model(data, "y ~ 1 + (1 | subject)", family="prem")
    assert bd.sample(model, engine="quadrature", draws=500, seed=1).converged
    monkeypatch.setattr(mode, "EFFORT", mode.EFFORT._replace(target=1e3))
    monkeypatch.setattr(mode, "_STRICT", mode.EFFORT)
    with pytest.warns(BdpremWarning, match="integrated out only to within"):
        fit = bd.sample(model, engine="quadrature", draws=500, seed=1)
    assert fit.provenance["repeated_with_care"]
    assert (fit.summary()["r_hat"] < 1.01).all()
    assert not fit.converged


def test_it_needs_no_compiler(fit, monkeypatch):
    monkeypatch.setattr(tables, "lacks", lambda library: "is not installed")
    monkeypatch.setattr(kernel, "add_rows", None)
    monkeypatch.setattr(kernel, "prepare", lambda: None)
    plain = bd.sample(fit.model, engine="quadrature", draws=300, seed=2)
    assert bd.cross_check(fit, plain).verdict != "disagree"


def test_only_the_first_use_says_that_it_compiles(monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(kernel, "is_cached", lambda function: False)
        kernel.prepare()
    kernel.prepare()
    assert capsys.readouterr().err == kernel.COMPILING + "\n"


def test_an_interrupt_leaves_no_thread_at_work(model, monkeypatch):
    calls, threads, real = [], threading.active_count(), integrals.Integrand.draw

    def draw(*arguments):
        calls.append(None)
        if len(calls) == 50:
            signal.raise_signal(signal.SIGINT)
        return real(*arguments)

    monkeypatch.setattr(integrated, "_WORK_A_TASK", 1000)
    monkeypatch.setattr(integrals.Integrand, "draw", draw)
    with pytest.raises(KeyboardInterrupt):
        bd.sample(model, engine="quadrature", draws=200, seed=1, cores=2)
    assert threading.active_count() == threads
    assert len(calls) < 400


def test_the_weights_give_the_marginal_likelihood(fit, epil_prem):
    held, bridged = (bd.log_marginal_likelihood(fit, method) for method in (None, "bridge"))
    assert held.method == "importance"
    assert abs(held.estimate - bridged.estimate) < 3 * np.hypot(held.error, bridged.error) < 0.2
    with pytest.raises(BdpremError, match="this fit has none"):
        bd.log_marginal_likelihood(epil_prem, "importance")


def test_the_command_checks_it_against_stan_and_stan_against_it(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bd.sample(model, engine="quadrature", seed=1).save("first.nc")
    assert main(["check", "first.nc", "--save", "second.nc"]) == 0
    assert main(["check", "second.nc", "--save", "third.nc"]) == 0
    engines = [bd.load_fit(name).provenance["engine"] for name in ("second.nc", "third.nc")]
    assert engines == ["stanli", "quadrature"]


def test_a_long_wait_for_stan_is_mentioned_only_where_quadrature_suits(model, recwarn):
    long = Settings(draws=10**6)
    crossed = bd.Model(EPIL, "y ~ 1 + (1 | subject) + (1 | period)")
    recwarn.clear()
    duration.suggest_quadrature(model, Settings())
    duration.suggest_quadrature(crossed, long)
    assert not recwarn
    with pytest.warns(BdpremWarning, match='engine="quadrature"'):
        duration.suggest_quadrature(model, long)
    assert not quadrature.suits(model, {"adapt_delta": 0.9})
