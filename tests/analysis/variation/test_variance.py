import numpy as np
import pandas as pd
import pytest
from made_fits import made_fit, simulate_subjects, trial
from made_sites import invented, multisite

from bdprem_stan import BdpremError, decompose_variance, visit_covariance

VISITS = trial().iloc[:3]


@pytest.fixture(scope="module")
def fit():
    return made_fit(spread=0, draws=4)


def assert_is_mean(value, simulated):
    assert abs(value - simulated.mean()) < 4 * simulated.std() / np.sqrt(len(simulated))


def test_each_source_matches_simulated_subjects(fit):
    mu, _, z, y = simulate_subjects(fit, VISITS, 500_000)
    table = decompose_variance(fit, VISITS)
    sources = {
        "poisson": z - mu,
        "reporting": y - z,
        "subjects": mu - mu.mean(axis=0),
        "total": y - y.mean(axis=0),
    }
    assert list(table.index) == list(sources)
    for name, deviations in sources.items():
        assert_is_mean(table.loc[name, "variance"], (deviations**2).mean(axis=1))
    np.testing.assert_allclose(table["share"], table["variance"] / table.loc["total", "variance"])


def test_the_covariance_matches_simulated_subjects(fit):
    y = simulate_subjects(fit, VISITS, 500_000)[-1]
    y = y - y.mean(axis=0)
    matrix = visit_covariance(fit, VISITS).to_numpy()
    for (j, k), value in np.ndenumerate(matrix):
        assert_is_mean(value, y[:, j] * y[:, k])
    sd = np.sqrt(np.diag(matrix))
    np.testing.assert_allclose(
        visit_covariance(fit, VISITS, correlation=True), matrix / np.outer(sd, sd)
    )


def test_a_model_has_only_its_own_sources():
    assert "reporting" not in decompose_variance(made_fit(family="prem")).index
    table = decompose_variance(made_fit(trial(), "y ~ arm", family="negbin"))
    assert list(table.index) == ["poisson", "overdispersion", "total"]


def test_bad_input_is_named(fit):
    with pytest.raises(BdpremError, match="no rows"):
        decompose_variance(fit, VISITS.iloc[:0])
    with pytest.raises(BdpremError, match="one subject's visits"):
        visit_covariance(fit, trial(100))
    with pytest.raises(BdpremError, match="A Fit is needed here, not list"):
        decompose_variance([fit])


@pytest.mark.parametrize("subject", ["wave", "id"])
@pytest.mark.parametrize("items", [1, 2])
def test_an_effect_for_each_visit_is_its_own_whichever_factor_is_the_subject(subject, items):
    data = multisite().loc[lambda frame: frame.index.repeat(items)].reset_index(drop=True)
    fit = invented(data, "y ~ 1 + (1 | id/wave)", family="prem", subject=subject)
    names = ("D_beta|id", "D_beta") if subject == "wave" else ("D_beta", "D_beta|wave")
    person, visit = (fit.posterior[name].ravel() for name in names)
    nu = np.exp(fit.posterior["alpha"].ravel() + (person + visit) / 2)
    between, both = ((nu**2 * np.expm1(each)).mean() for each in (person, person + visit))
    matrix = visit_covariance(fit, pd.DataFrame({"id": 1, "wave": [0, 1, 0]})).to_numpy()
    assert matrix[0, 1:] == pytest.approx([between, both])
    if items == 1:
        unnamed = visit_covariance(fit, pd.DataFrame({"id": [1, 1]}))
        assert unnamed.iloc[0, 1] == pytest.approx(between)
    table = decompose_variance(fit)["variance"]
    assert table.iloc[1:3].tolist() == pytest.approx([between, both - between])
    assert list(table.index[1:3]) == ["id" if subject == "wave" else "subjects", "wave"]
