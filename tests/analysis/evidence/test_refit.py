import numpy as np
import pytest

from bdprem_stan import BdpremError, BdpremWarning, datasets, refit_without
from bdprem_stan.analysis.evidence import refit


@pytest.fixture
def unsampled(monkeypatch):
    """Make `refit_without` give the model and the settings that it would sample with."""
    monkeypatch.setattr(refit, "sample", lambda model, **settings: (model, settings))


@pytest.mark.parametrize("subjects", [[49, 25], ("49", "25", "25"), np.array([25.0, 49.0])])
def test_only_the_subjects_change(unsampled, epil_bdprem, subjects):
    model, settings = refit_without(epil_bdprem, subjects)
    data = datasets.epilepsy()
    assert list(model.design.y) == list(data.y[~data.subject.isin([25, 49])])
    assert model.prior == epil_bdprem.model.prior
    assert "subjects left out (8)" in model.design.describe()
    kept = {"chains": 4, "draws": 1000, "thin_effects": 1, "seed": 1}
    assert settings == kept | {"engine": "quadrature"}


@pytest.mark.parametrize("asked", [{"engine": "stanli"}, {"adapt_delta": 0.8}])
def test_stan_keeps_its_tuning_where_it_is_asked_for(unsampled, epil_prem, asked):
    _, settings = refit_without(epil_prem, 49, **asked)
    assert settings == epil_prem.provenance["settings"] | {"engine": "stanli", "seed": 1}


def test_another_engine_gets_its_own_tuning(unsampled, epil_prem):
    _, settings = refit_without(epil_prem, 49, engine="gibbs", draws=200)
    assert (settings["engine"], settings["draws"], settings["seed"]) == ("gibbs", 200, 1)
    assert "warmup" not in settings


def test_a_term_that_loses_its_data_is_warned_of(unsampled, epil_bdprem):
    treated = datasets.epilepsy().query("progabide == 1").subject
    with pytest.warns(BdpremWarning, match=r"alpha\[progabide\], psi\[progabide\]"):
        refit_without(epil_bdprem, treated)


@pytest.mark.parametrize(
    ("subjects", "message"),
    [
        ([3, 999], "'subject'.*999"),
        ("nobody", "nobody"),
        (None, "missing"),
        ([3, float("nan")], "missing"),
        ([], "No subjects"),
        ([True, False], "not True or False"),
        (range(1, 60), "no rows"),
    ],
)
def test_bad_subjects_are_named(unsampled, epil_prem, subjects, message):
    with pytest.raises(BdpremError, match=message):
        refit_without(epil_prem, subjects)
