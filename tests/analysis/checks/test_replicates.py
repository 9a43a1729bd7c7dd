"""Checks and their pictures, where reports are rounded, in bands or absent."""

import numpy as np
import pandas as pd
import pytest
from made_fits import fit_at, rounded
from matplotlib.figure import Figure
from references import in_bands
from reporting_oracles import joint
from scipy import stats

from bdprem_stan import BdpremError, Model, plots, predictive_checks, prior_predictive, priors

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
ROWS = 200
DATA = pd.DataFrame({"y": np.random.default_rng(0).poisson(5, ROWS), "id": np.arange(ROWS) // 4})
LEVEL, FIVE = {"alpha[Intercept]": np.log(5)}, stats.poisson(5)
BANDS = "interval(low, high) ~ 1"


def axes(*size):
    return Figure(size or None, layout="constrained").subplots()


def bars(ax):
    """The observed and the expected frequencies in a picture."""
    return np.square([bar.get_height() for bar in ax.patches]), ax.lines[0].get_ydata() ** 2


def assert_shares(found, expected, rows=ROWS):
    """Within four standard errors of 200 replicates."""
    error = np.sqrt(np.multiply(expected, np.subtract(1, expected)) / (200 * rows))
    assert (np.abs(np.subtract(found, expected)) <= 4 * error + 1e-4).all()


def test_replicates_follow_every_part_of_the_model():
    parts = {"dispersion": 0.2, "bias": 0.8, "false_reports": 0.3}
    truth = LEVEL | {f"{name}[Intercept]": np.log(value) for name, value in parts.items()}
    truth |= {"psi[Intercept]": np.log(0.4), "heaping[5]": -0.5, "heaping[size]": 1}
    data = DATA.assign(y=rounded(DATA["y"], {5: 0, "size": 1}), z=DATA["y"].where(DATA["id"] < 25))
    fit = fit_at(truth, data, "y ~ 1", heaping=[5], recorded="z", **dict.fromkeys(parts, "~ 1"))
    pmf = joint(70, 5, (5,), (-0.5, 1), rate=0.4, **parts).sum(axis=0)
    table = predictive_checks(fit).loc[["zeros", "multiples_of_five"]]
    assert_shares(table["mean"], [pmf[0], pmf[5::5].sum()])
    assert table["observed"].iloc[1] == data["y"].isin([5, 10, 15]).mean()
    observed, expected = bars(plots.heaps(fit, largest=12, ax=axes()))
    np.testing.assert_allclose(observed, np.bincount(data["y"], minlength=13)[1:13])
    assert_shares(expected / ROWS, pmf[1:13])


def test_replicates_are_put_in_the_bands():
    data = in_bands(DATA, [0, 3, 6, 9])
    fit = fit_at(LEVEL, data, BANDS, family="prem")
    table = predictive_checks(fit)
    assert list(table.index) == ["top_band"]
    assert table["observed"].item() == (DATA["y"] >= 9).mean()
    assert_shares(table["mean"], FIVE.sf(8))
    ax = plots.rootogram(fit, ax=axes())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["0-2", "3-5", "6-8", "9+"]
    np.testing.assert_allclose(bars(ax)[0], data["low"].value_counts().sort_index())
    assert_shares(bars(ax)[1] / ROWS, np.diff(FIVE.cdf([-1, 2, 5, 8, np.inf])))
    with pytest.raises(BdpremError, match="rootogram"):
        plots.heaps(fit)


def test_each_wave_keeps_its_own_bands():
    waves = [in_bands(DATA, [0, 4, 8]), DATA.assign(low=DATA["y"], high=DATA["y"])]
    data = pd.concat([each.assign(wave=k) for k, each in enumerate(waves)], ignore_index=True)
    fit = fit_at(LEVEL | {"alpha[wave]": 0}, data, f"{BANDS} + wave", family="prem")
    ax = plots.rootogram(fit, largest=4, ax=axes())
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels == ["0", "0-3", "1", "2", "3", "4", "4-7", "5+"]
    p, middle = FIVE.pmf(range(5)), FIVE.cdf(7) - FIVE.cdf(3)
    shares = [p[0], FIVE.cdf(3), *p[1:], middle, FIVE.sf(4) + FIVE.sf(7)]
    assert_shares(bars(ax)[1] / (2 * ROWS), np.divide(shares, 2), 2 * ROWS)
    np.testing.assert_allclose(
        bars(plots.heaps(fit, largest=4, ax=axes()))[0], np.bincount(DATA["y"])[1:5]
    )


def test_rows_with_no_report_are_left_out():
    absent = (DATA["id"] < 10) | (DATA.index % 4 == 0)
    data, given = DATA.assign(z=DATA["y"].where(absent), y=DATA["y"].mask(absent)), DATA[~absent]
    truth = LEVEL | {"psi[Intercept]": -20, "D_beta": 0.1}
    fit = fit_at(truth, data, "y ~ (1 | id)", recorded="z")
    pooled = np.sqrt(given.groupby("id")["y"].var().mean())
    table, zeros = predictive_checks(fit), (given["y"] == 0).mean()
    np.testing.assert_allclose(table["observed"][:3], [zeros, given["y"].max(), pooled])
    np.testing.assert_allclose(np.sum(bars(plots.rootogram(fit, ax=axes())), axis=1), len(given))
    observed = prior_predictive(fit, draws=5, seed=1).summary()["observed"]
    np.testing.assert_allclose(observed.iloc[[0, 2]], [zeros, given["y"].mean()])


def test_each_factor_is_known_or_new():
    truth = LEVEL | {"D_beta": 1e-12, "D_beta|site": 1e-12}
    data, effects = DATA.assign(site=DATA["id"] // 10), {"beta": -1, "beta|site": -0.5}
    fit = fit_at(truth, data, "y ~ (1 | site/id)", family="prem", effects=effects)
    for subject, shift in ("known", -1.5), ({"site": "known", "id": "new"}, -0.5), ("new", 0):
        zeros = predictive_checks(fit, subject=subject).loc["zeros", "mean"]
        assert_shares(zeros, np.exp(-5 * np.exp(shift)))


def test_the_prior_is_checked_in_the_datas_bands():
    data, prior = in_bands(DATA, [0, 3, 6]), priors.normal({"Intercept": (np.log(5), 1e-6)})
    drawn = prior_predictive(Model(data, BANDS, family="prem", prior=prior), seed=1)
    table = drawn.summary()
    assert table.loc["reported: share of zeros"].tolist() == [0] * 4
    assert table.loc["reported: largest count"].tolist() == [6] * 4
    mean = table.loc["reported: mean count", "median"]
    assert mean == pytest.approx(3 * FIVE.sf(2) + 3 * FIVE.sf(5), abs=0.03)
    (ax,) = plots.prior_predictive(drawn, ax=axes())
    assert ax.lines[0].get_ydata()[[3, 6]] == pytest.approx([FIVE.sf(5), 0], abs=0.01)


def test_a_wild_prior_for_the_bias_is_held():
    prior = priors.normal({"Intercept": (15, 1)}, bias={"Intercept": (25, 1)})
    assert prior_predictive(
        Model(DATA, "y ~ 1", bias="~ 1", prior=prior), draws=5, seed=1
    ).capped.all()


@pytest.mark.parametrize("size", [(6.4, 3.6), (3.6, 2.2)])
@pytest.mark.parametrize("picture", [plots.rootogram, plots.heaps])
def test_the_legend_covers_no_bar(picture, size):
    ax = picture(fit_at(LEVEL, DATA, "y ~ 1", family="prem"), largest=4, ax=axes(*size))
    ax.set_title("A title takes room too")
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert not any(legend.overlaps(bar.get_window_extent()) for bar in ax.patches)
