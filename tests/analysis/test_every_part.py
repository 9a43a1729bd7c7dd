"""Tables, pictures and checks of fits with every part, several factors, bands or records."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from made_sites import FULL, invented, multisite, point, quiet_model
from scipy import stats

import bdprem_stan as bd
from bdprem_stan import BdpremError, priors
from bdprem_stan.analysis.samplers.same_model import model_difference

DATA = multisite()


@pytest.fixture(scope="module")
def fit():
    yield invented(heaping=[5])
    plt.close("all")


@pytest.mark.parametrize(
    ("part", "rows"),
    [
        ("bias", ["bias[Intercept]", "bias[arm[drug]]", "D_bias", "D_bias|interviewer"]),
        ("dispersion", ["dispersion[Intercept]"]),
        ("false_reports", ["false_reports[Intercept]"]),
        ("heaping", ["heaping[5]", "heaping[size]"]),
    ],
)
def test_each_part_has_its_table_and_its_ratios(fit, part, rows):
    table = bd.estimates_table({"a": fit}, part)
    assert list(table.index) == rows
    np.testing.assert_allclose(table["posterior", "a"], fit.summary().loc[rows, ["mean", "sd"]])
    drawn = bd.plots.forest(fit, part, ratios=True).lines[0].get_xdata()
    np.testing.assert_allclose(np.log(drawn), np.median(fit.posterior[part], axis=(0, 1)))


def test_each_factor_has_its_own_sd_in_a_forest(fit):
    ax = bd.plots.forest(fit, "bias")
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels[2:] == ["SD(Intercept)", "SD(Intercept | interviewer)"]
    expected = [np.sqrt(fit.posterior[name]).mean() for name in ("D_bias", "D_bias|interviewer")]
    np.testing.assert_allclose(ax.lines[0].get_xdata()[2:], expected)


def test_trajectories_are_of_the_true_mean_for_the_levels_asked_for():
    fit, subject = invented(spread=0, draws=4), {"site": "population", "person": "typical"}
    (ax,) = bd.plots.trajectories(fit, subject=subject | {"interviewer": "typical"})
    at, h = point(fit), np.array([[1, 0], [1, 1], [1, 2]])
    expected = np.exp(h @ at["alpha"][[0, 2]] + np.diag(h @ at["D_beta|site"] @ h.T) / 2)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), expected)
    assert ax.get_ylabel() == "Mean true count"
    banded = invented(DATA.assign(high=DATA["y"] + 2), "interval(y, high) ~ wave + (1 | id)")
    assert bd.plots.trajectories(banded)[0].get_ylabel() == "Mean count"


def test_sensitivity_judges_every_parameter(fit):
    prior = priors.normal(bias={"arm[drug]": (3, 0.2)}, D_beta={"interviewer": priors.half_t(3, 2)})
    table = bd.sensitivity({"weak": fit, "own": invented(heaping=[5], prior=prior)}).table
    assert list(table.xs("own", level="prior").index) == fit.model.parameter_names
    row = table.loc["bias[arm[drug]]", "own"]
    assert row["shift"] == pytest.approx((fit.posterior["bias"][..., 1].mean() - 3) / 0.2)
    assert row["conflict"]
    z = stats.norm.ppf(2 * stats.t.cdf(np.sqrt(fit.posterior["D_beta|interviewer"]) / 2, 3) - 1)
    assert table.loc["D_beta|interviewer", "own"]["shift"] == pytest.approx(z.mean(), abs=0.05)
    for other in (
        invented(heaping=[10]),
        invented(DATA.assign(record=DATA["record"] + 1), heaping=[5]),
    ):
        with pytest.raises(BdpremError, match="not only in their priors"):
            bd.sensitivity(fit, other)


@pytest.mark.parametrize(
    ("data", "options", "difference"),
    [
        (DATA.assign(high=DATA["y"] + 3), {}, "the counts differ"),
        (DATA.assign(record=DATA["record"] + 1), {}, "the records differ in 24 rows"),
        (DATA.assign(interviewer=np.roll(DATA["interviewer"], 1)), {}, "levels of interviewer"),
        (DATA, {"heaping": [10]}, "only one has heaping[10], heaping[5]"),
        (DATA, {"prior": priors.normal(D_bias={"interviewer": priors.half_t()})}, None),
    ],
)
def test_models_that_differ_beyond_the_papers_parts(data, options, difference):
    usual = FULL | {
        "formula": FULL["formula"].replace("y ~", "interval(y, high) ~"),
        "heaping": [5],
    }
    one, two = (
        quiet_model(each if "high" in each else each.assign(high=DATA["y"] + 2), **usual | own)
        for each, own in [(DATA, {}), (data, options)]
    )
    found = model_difference(one, two)
    assert difference in found if difference else found is None


def test_a_model_under_an_earlier_fits_prior_is_itself(fit):
    model = fit.model.with_prior(priors.from_previous(fit))
    assert model_difference(model, model) is None
    assert "different priors" in model_difference(model, fit.model)
