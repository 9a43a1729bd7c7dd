import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from made_fits import alpha, made_fit, trial
from made_sites import invented, multisite
from reporting_fits import fit_at, quiet_model, validated

from bdprem_stan import BdpremError, bias_analysis, contrast, fit_bdprem, plots, priors

ENDS = ["median", "lower", "upper"]


@pytest.fixture(scope="module")
def fit():
    return made_fit(trial(), "y ~ arm * wave + (1 | id)")


@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
def test_a_real_fit_with_the_bias_held_by_its_prior_agrees():
    data, flat = validated().head(240), {"Intercept": (0, 10), "arm": (0, 10)}
    settings = {"reporting": "~ arm", "seed": 1, "cores": 1, "chains": 2}
    plain = fit_bdprem(data, "y ~ arm", prior=priors.normal(flat, flat), **settings)
    held = {"Intercept": (np.log(0.8), 0.001), "arm": (np.log(0.6), 0.001)}
    prior = priors.normal(flat, flat, bias=held)
    biased = fit_bdprem(data, "y ~ arm", bias="~ arm", prior=prior, **settings)
    for scale in ("ratio", "difference"):
        expected = contrast(biased, "arm", scale=scale).iloc[0]
        found = bias_analysis(plain, "arm", bias=0.6, reference_bias=0.8, scale=scale).table.iloc[0]
        # About 3 Monte Carlo errors of an interval's end, and a third of a posterior SD.
        error = 0.09 * (expected["upper"] - expected["lower"])
        assert found[ENDS].tolist() == pytest.approx(expected[ENDS].tolist(), abs=error)


def test_each_visits_effect_is_its_coefficients_less_the_log_bias(fit):
    found = bias_analysis(fit, "arm", by="wave", bias=[2, 0.7], level=0.8).table
    assert found.index.tolist()[:3] == [(0, "b", 0.7), (0, "b", 2), (0, "c", 0.7)]
    for (wave, arm, bias), row in found.iterrows():
        logs = alpha(fit, f"arm[{arm}]") + wave * alpha(fit, f"arm[{arm}]:wave") - np.log(bias)
        assert row[ENDS].tolist() == pytest.approx(np.quantile(np.exp(logs), [0.5, 0.1, 0.9]))
        assert row["p_lower"] == np.mean(logs < 0)


@pytest.mark.parametrize("scale", ["ratio", "difference"])
def test_at_the_tipping_points_there_is_no_effect(fit, scale):
    options = {"by": "wave", "scale": scale, "subject": "population", "at": "observed"}
    analysis, plain = bias_analysis(fit, "arm", **options), contrast(fit, "arm", **options)
    unbiased = analysis.table.xs(1.0, level="assumed_bias")
    pd.testing.assert_frame_equal(unbiased, plain.drop(columns="mean"))
    none, biases = float(scale == "ratio"), analysis.table.index.levels[-1]
    holds = (plain["lower"] < none) & (none < plain["upper"])
    assert 0 < holds.sum() < len(holds)
    for key, points in analysis.tipping_points.iterrows():
        assert biases.min() <= points["estimate"] <= biases.max()
        there = bias_analysis(fit, "arm", bias=points, **options).table.loc[key]
        assert there.loc[points["estimate"], "median"] == pytest.approx(none, abs=0.01)
        if holds[key]:
            assert points["interval"] == 1
        else:
            end = "lower" if plain.loc[key, "lower"] > none else "upper"
            assert there.loc[points["interval"], end] == pytest.approx(none, abs=0.01)


def test_false_reports_are_no_part_of_the_effect():
    prior = priors.normal(false_reports={"Intercept": (0, 1)})
    model = quiet_model(validated(), "y ~ arm", false_reports="~ 1", prior=prior)
    found = bias_analysis(fit_at(model, 4, alpha=[1, np.log(0.1)]), "arm")
    assert found.tipping_points.loc[1, "estimate"] == pytest.approx(0.1)
    assert found.table.loc[(1, 0.0625), "median"] == pytest.approx(1.6)


@pytest.mark.parametrize(
    "options",
    [{"recorded": "true"}, {"bias": "~ 1", "prior": priors.normal(bias={"Intercept": (0, 1)})}],
)
def test_a_fit_that_is_already_corrected_is_refused(options):
    model = quiet_model(validated().query("true > 0"), "y ~ arm", **options)
    with pytest.raises(BdpremError, match="correct them twice"):
        bias_analysis(fit_at(model, 4), "arm")


@pytest.mark.parametrize("name", ["bias", "reference_bias"])
@pytest.mark.parametrize("value", [0, -0.2, np.nan, np.inf, "0.8", [], True, [[1, 2]], [1, None]])
def test_a_bias_is_a_positive_number(fit, name, value):
    with pytest.raises(BdpremError, match=f"{name} takes"):
        bias_analysis(fit, "arm", **{name: value})


def test_the_picture_has_each_comparisons_curve_and_tipping_points(fit):
    analysis = bias_analysis(fit, "arm", by={"wave": [2]})
    panel = plots.bias_analysis(analysis)[1]
    assert panel.get_title() == "c against a, wave = 2"
    assert panel.lines[0].get_ydata().tolist() == analysis.table.loc[(2, "c"), "median"].tolist()
    marked = [line.get_xdata()[0] for line in panel.lines[-2:]]
    assert marked == analysis.tipping_points.loc[(2, "c"), ["interval", "estimate"]].tolist()
    plt.close("all")
    with pytest.raises(BdpremError, match="result of bias_analysis"):
        plots.bias_analysis(fit)


def test_an_interval_that_already_includes_no_effect_has_no_tipping_point():
    fit = invented(multisite(), "y ~ arm + (1 | id)")
    draws = fit.posterior["alpha"][..., 1]
    draws += 0.05 - draws.mean()
    analysis = bias_analysis(fit, "arm")
    low, high = np.exp(np.quantile(draws, [0.025, 0.975]))
    assert analysis.needs_no_bias.tolist() == [True]
    points = repr(analysis).partition("reach no effect:")[2]
    assert "1.00" not in points
    assert all(each in points for each in ("no tipping point", f"{low:#.3g}", f"{high:#.3g}"))
    panel = plots.bias_analysis(analysis)[0]
    assert "s" not in [line.get_marker() for line in panel.lines]
    assert "already includes" in panel.get_legend().get_texts()[0].get_text()
    plt.close("all")

    draws += np.log(1.0004 / low)
    assert "1.0004" in repr(bias_analysis(fit, "arm"))
