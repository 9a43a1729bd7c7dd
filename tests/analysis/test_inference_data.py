"""What `to_arviz` gives, tried on the installed ArviZ."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import trial
from scipy import stats
from scipy.special import logsumexp

from bdprem_stan import BdpremError, Model, loo, priors, to_arviz
from bdprem_stan.analysis import inference_data
from bdprem_stan.fit.arviz_import import import_arviz

az = import_arviz()
OLD = az.__version__.startswith("0.")
pytestmark = pytest.mark.filterwarnings("ignore")
DATA = trial(12)
MODELS = {
    "thinned": (DATA, {"formula": "y ~ arm + (1 + wave || id)", "thin_effects": 7}),
    "rows": (DATA, {"formula": "y ~ arm", "family": "prem", "dispersion": "~ 1"}),
    "everything": (survey(), EVERYTHING | {"thin_effects": 2}),
}


@pytest.fixture(scope="module")
def made():
    fits = {name: drawn_fit(data, spread=0.03, **more) for name, (data, more) in MODELS.items()}
    return {name: (fit, to_arviz(fit, draws=200, cores=1)) for name, fit in fits.items()}


@pytest.mark.parametrize("name", MODELS)
def test_arvizs_loo_is_ours(made, name):
    fit, data = made[name]
    ours, theirs = loo(fit, draws=200, cores=1), az.loo(data, pointwise=True)
    pointwise = theirs["loo_i" if OLD else "elpd_i"].to_series()
    np.testing.assert_allclose(pointwise, ours.subjects["elpd"][pointwise.index], atol=0.005)
    n = len(pointwise)  # the variance has the divisor n - 1 in newer versions of ArviZ
    assert theirs["se"] / ours.error in [pytest.approx((n / d) ** 0.5, 0.001) for d in (n, n - 1)]


@pytest.mark.parametrize("site", [0, 1])
def test_each_log_likelihood_is_the_integral_at_its_own_posterior_draw(site):
    data = survey()
    formula = "y ~ age + (1 | id)" + " + (1 | site)" * site
    found = to_arviz(drawn_fit(data, formula, family="prem", thin_effects=3), draws=130, cores=1)
    draw = int(found.log_likelihood["draw"][17])
    at, rows = found.posterior.sel(chain=1, draw=draw), data[data["id"] == "patient-005"]
    log = at["alpha"].values @ [np.ones(3), rows["age"]]
    if site:
        effects = found.posterior_effects["beta|site"]
        log += effects.sel(chain=1, draw=draw, site_level="s").item()
    beta = np.linspace(-5, 5, 2001)
    terms = stats.poisson.logpmf(rows["y"], np.exp(log + beta[:, None])).sum(axis=1)
    expected = logsumexp(terms + stats.norm.logpdf(beta, 0, at["D_beta"].item() ** 0.5), b=0.005)
    value = found.log_likelihood["y_by_subject"].sel(chain=1, draw=draw, subject="patient-005")
    assert value.item() == pytest.approx(expected, abs=0.005)


def test_arviz_compares_fits(made):
    fits = {"bdprem": made["thinned"][0], "prem": drawn_fit(DATA, "y ~ (1 | id)", family="prem")}
    table = az.compare({name: to_arviz(fit, draws=200, cores=1) for name, fit in fits.items()})
    ours = {name: loo(fit, draws=200, cores=1).estimate for name, fit in fits.items()}
    assert table["elpd_loo" if OLD else "elpd"].to_dict() == pytest.approx(ours, rel=0.05)
    assert table.index[0] == max(ours, key=ours.get)


@pytest.mark.parametrize("name", ["thinned", "everything"])
def test_arviz_draws_the_predictive_plots_and_the_prior(made, name):
    data = made[name][1]
    if OLD:
        assert az.plot_ppc(data, num_pp_samples=5, kind="cumulative").lines
        assert az.plot_bpv(data, kind="t_stat", t_stat="mean").lines
        assert az.plot_dist_comparison(data, var_names=["psi"]).flat[0].lines
    else:
        assert az.plot_ppc_rootogram(data, backend="matplotlib").viz["plot"]
        assert az.plot_ppc_tstat(data, backend="matplotlib").viz["plot"]
        assert az.plot_prior_posterior(data, var_names=["psi"], backend="matplotlib").viz["plot"]
    plt.close("all")


def test_bands_are_simulated_as_bands_and_a_row_with_no_report_is_left_out(made):
    data, given = made["everything"][1], survey().drop(4)
    assert data.observed_data["y"].to_series().to_dict() == given["low"].to_dict()
    assert data.constant_data["y_upper"].values.tolist() == given["high"].fillna(np.inf).tolist()
    assert data.posterior_predictive["row"].values.tolist() == given.index.tolist()
    assert np.unique(data.posterior_predictive["y"]).tolist() == [0, 1, 2, 3, 4, 8]


@pytest.mark.parametrize("subject", ["known", "new"])
def test_simulated_reports_have_their_own_draws_mean(subject):
    fit = drawn_fit(DATA, "y ~ (1 | id)", family="prem", spread=0.5, thin_effects=2)
    data = to_arviz(fit, subject=subject, cores=1)
    y = data.posterior_predictive["y"]
    at = data.posterior.sel(draw=y["draw"])
    effects = data.posterior_effects["beta"].values.repeat(3, axis=-1)
    other = effects if subject == "known" else at["D_beta"].values[..., None] / 2
    mu = np.exp(at["alpha"].values + other)
    variance = mu + mu**2 * np.expm1(2 * other) * (subject == "new")
    z = (y.values - mu) / np.sqrt(variance)
    assert (z.mean(), z.var()) == pytest.approx((0, 1), abs=0.1)


def test_the_prior_group_has_the_priors_moments(made):
    fit, data = made["everything"]
    assert set(data.prior.data_vars) == set(fit.posterior.parameters)
    for term in ("Intercept", "arm[b]"):
        mean, sd = fit.model.prior.table().loc[f"bias[{term}]", ["mean", "sd"]]
        drawn = data.prior["bias"].sel(bias_term=term).values.ravel()
        assert stats.kstest(drawn, stats.norm(mean, sd).cdf).pvalue > 0.001


def test_a_prior_of_exact_cases_is_sampled():
    """One case with a count of 20, under a flat pre-prior, makes mu a Gamma(20) variable."""
    model = Model(DATA, "y ~ 1", family="prem")
    prior = priors.from_cases(model, pd.DataFrame({"Z": [20]}), exact=True)
    fit = drawn_fit(DATA, "y ~ 1", family="prem", prior=prior)
    mu = np.exp(to_arviz(fit, cores=1).prior["alpha"].values)
    assert (mu.mean(), mu.std()) == pytest.approx((20, 20**0.5), rel=0.1)


def test_memory_is_estimated_before_any_work(made, monkeypatch):
    fit, data = made["rows"]
    held = sum(
        v.nbytes for g in ("log_likelihood", "posterior_predictive") for v in data[g].values()
    )
    monkeypatch.setattr(inference_data, "available_memory", lambda: held)
    monkeypatch.delattr(inference_data, "_log_likelihood")
    with pytest.raises(BdpremError, match=r"200 draws .* GB .* draws=100"):
        to_arviz(fit, draws=200)
