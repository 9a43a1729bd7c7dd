"""Settings, seeds, interrupts and the cache."""

import os
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from made_fits import FORMULA, REPORTING, trial

from bdprem_stan import BdpremError, Model, Prior, load_fit, sample
from bdprem_stan.engines import gibbs
from bdprem_stan.engines.gibbs import chain, schedule
from bdprem_stan.engines.settings import Settings
from bdprem_stan.prior.cases import ReportingCases
from bdprem_stan.prior.coefficients import Coefficients

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
SHORT = {"chains": 3, "draws": 10, "warmup": 2000, "thin": 20, "seed": 1, "cores": 1}


@pytest.fixture(scope="module")
def model():
    return Model(trial().sample(frac=1, random_state=1), FORMULA, reporting=REPORTING)


def run(model, **settings):
    return gibbs.run(model, Settings(**SHORT | settings)).posterior


def test_the_seed_decides_the_draws_and_the_cores_do_not(model):
    one = run(model)
    assert one == run(model, cores=2)
    assert one != run(model, seed=2)
    assert len(np.unique(one["alpha"][:, -1, 0])) == 3


def test_thin_effects_keeps_the_same_draws(model):
    whole, thinned = run(model), run(model, thin_effects=4)
    np.testing.assert_array_equal(thinned["alpha"], whole["alpha"])
    for name in ("beta", "epsilon", "true_counts"):
        np.testing.assert_array_equal(thinned.arrays()[name], whole.arrays()[name][:, ::4])


def test_a_fit_gives_its_own_true_counts_in_the_datas_order(model, tmp_path):
    fit = sample(model, engine="gibbs", **SHORT)
    own = fit.posterior.true_counts
    assert own.dtype == np.int32
    assert (own[..., model.design.y > 0] > 0).all()
    assert (own == 0).any()
    fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(load_fit(tmp_path / "fit.nc").sample_true_counts(), own)
    assert fit.provenance["settings"]["thin"] == 20
    assert "numba" in fit.provenance["versions"]


@pytest.mark.parametrize("warmup", [0, 1999, 2000])
def test_any_warmup_gives_a_thinning(model, warmup):
    details = gibbs.run(model, Settings(chains=1, draws=4, warmup=warmup, seed=1)).details
    assert details["warmup"] == warmup
    assert details["thin"] == 100 if warmup < 2000 else details["thin"] >= 20


@pytest.mark.parametrize(
    ("y", "formula"),
    [
        ([0, 0, 0, 0], "y ~ (1 | id)"),
        ([10**7, 10**7 - 5000, 3, 0], "y ~ (1 | id)"),
        ([1, 5, 2, 0], "y ~ t + (0 + t | id)"),
    ],
)
def test_extreme_data_give_finite_draws(y, formula):
    rows = pd.DataFrame({"y": y, "id": [1, 1, 2, 2], "t": [0, 0, 1, 2]})
    assert all(np.isfinite(x).all() for x in run(Model(rows, formula), chains=1).arrays().values())


def test_no_more_threads_work_than_there_are_cores(model, monkeypatch):
    threads, scan = set(), chain.scan

    def watched(*arguments):
        threads.add(threading.get_ident())
        scan(*arguments)

    monkeypatch.setattr(chain, "scan", watched)
    run(model, warmup=0)
    assert len(threads) == 1


def test_an_interrupt_stops_every_chain(model, monkeypatch):
    def interrupt(done):
        raise KeyboardInterrupt

    monkeypatch.setattr(schedule, "progress_bar", contextmanager(lambda *_: (yield interrupt)))
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        run(model, warmup=10**8, cores=2)
    assert threading.active_count() == before


def test_progress_reaches_its_total(model, monkeypatch):
    seen = {}

    @contextmanager
    def bar(label, total, show):
        yield lambda done: seen.update({label: (done, total)})

    monkeypatch.setattr(schedule, "progress_bar", bar)
    run(model)
    assert seen == {"Warming up": (6000, 6000), "Sampling": (600, 600)}


def test_what_it_cannot_do_is_refused(model):
    with pytest.raises(BdpremError, match="negative binomial"):
        run(Model(trial(), FORMULA, family="negbin"))
    cases = ReportingCases([3], [2], [[1.0]])
    prior = Prior(psi=Coefficients(("Intercept",), [0], [[4]], ("given",), cases=cases))
    with pytest.raises(BdpremError, match="exact=False"):
        run(Model(trial(), FORMULA, prior=prior))
    for setting in ({"adapt_delta": 0.9}, {"max_treedepth": 12}):
        with pytest.raises(BdpremError, match=next(iter(setting))):
            run(model, **setting)


@pytest.mark.slow
def test_compiled_code_is_cached_outside_the_package(tmp_path):
    code = (
        "from bdprem_stan.engines.gibbs.count_step import proposal_range as f;"
        "f(3, 1); print(len(f.stats.cache_hits), f.stats.cache_path)"
    )
    env = os.environ | {"BDPREM_CACHE": str(tmp_path)}
    for hits in "01":
        out = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
        assert out.startswith(f"{hits} {tmp_path}")
