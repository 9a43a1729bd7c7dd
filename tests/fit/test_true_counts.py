"""The true counts of every kind of model and row, against sums over a table of (Z, Y)."""

from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from made_sites import invented
from reporting_fits import fit_at, quiet_model
from reporting_oracles import assert_drawn_from, joint

from bdprem_stan import BdpremError, BdpremWarning, decompose_residuals, plots, priors
from bdprem_stan.analysis.variation.residuals import row_means

NAN, DRAWS, SIZE = np.nan, 3000, 110
ROWS = pd.DataFrame(
    {
        "id": [1, 1, 2, 2, 3, 3, 4, 4],
        "site": list("aaaabbbb"),
        "y": [0, 5, 3, 10, 1, 10, NAN, 2],
        "low": [0, 5, 3, 10, 1, 10, NAN, 2],
        "high": [0, 9, 4, NAN, 1, NAN, NAN, 2],
        "record": [NAN, NAN, NAN, NAN, 2, 7, 4, NAN],
    },
    index=list("pqrstuvv"),
)
SUBJECTS, SITES, BIASES = (
    np.array([0.2, -0.3, 0.1, 0]),
    np.array([0.1, -0.2]),
    np.array([0.2, -0.1]),
)
PARTS = {"dispersion": 0.15, "bias": 0.7, "false_reports": 0.4}
HEAPING = (0.3, 0.8)
CASES = {
    "dispersion": ["dispersion"],
    "bias": ["bias"],
    "false reports": ["false_reports"],
    "records": ["recorded"],
    "heaping": ["heaping"],
    "bands": ["bands"],
    "everything": [*PARTS, "recorded", "heaping", "bands", "sites"],
}


@cache
def case(name):
    """A fit whose draws are all alike, its rows, and each row's mu and P(Z = z | what is known)."""
    has = CASES[name]
    rows = ROWS if "recorded" in has else ROWS.dropna(subset="y")
    options = {part: "~ 1" for part in PARTS if part in has}
    options["prior"] = priors.normal(**{part: {"Intercept": (0, 1)} for part in options})
    options |= {"recorded": "record"} if "recorded" in has else {}
    options |= {"heaping": [5]} if "heaping" in has else {}
    sites = "sites" in has
    if sites:
        options["bias"] = "~ 1 + (1 | site)"
        options["prior"] |= priors.normal(D_bias={"site": priors.half_t(3, 1)})
    left = "interval(low, high)" if "bands" in has else "y"
    model = quiet_model(rows, f"{left} ~ 1 + (1 | id)" + " + (1 | site)" * sites, **options)
    values = {part: np.log(value) for part, value in PARTS.items()}
    values |= {"alpha": np.log(4), "psi": np.log(0.5), "beta": SUBJECTS[:, None]}
    values |= {"beta|site": SITES[:, None], "bias_effects|site": BIASES[:, None]}
    means, pmfs = [], []
    for row in rows.itertuples():
        site = "ab".index(row.site)
        means.append(4 * np.exp(SUBJECTS[row.id - 1] + sites * SITES[site]))
        if "recorded" in has and row.record >= 0:
            pmfs.append(np.eye(SIZE)[int(row.record)])
            continue
        parts = {part: value for part, value in PARTS.items() if part in has}
        parts |= {"bias": 0.7 * np.exp(BIASES[site])} if sites else {}
        table = joint(SIZE, means[-1], (5,) * ("heaping" in has), HEAPING, rate=0.5, **parts)
        high = row.high if "bands" in has else row.y
        pmf = table[:, int(row.y) : None if np.isnan(high) else int(high) + 1].sum(axis=1)
        pmfs.append(pmf / pmf.sum())
    return fit_at(model, DRAWS, heaping=HEAPING, **values), rows, np.array(means), np.array(pmfs)


@pytest.mark.parametrize("name", CASES)
def test_the_draws_and_their_summary(name):
    fit, _, mu, pmfs = case(name)
    draws, table, z = fit.sample_true_counts()[0], fit.true_counts(), np.arange(SIZE)
    mean, below = pmfs @ z, pmfs.cumsum(axis=1)
    sd = np.sqrt(np.maximum(pmfs @ z**2 - mean**2, 0))
    for row in np.flatnonzero(sd):
        assert_drawn_from(draws[:, row], pmfs[row])
    assert (abs(table["mean"] - mean) <= 4 * sd / np.sqrt(DRAWS)).all()
    np.testing.assert_allclose(table["sd"], sd, rtol=0.1)
    for end, p in (("lower", 0.025), ("upper", 0.975)):
        assert (table[end] >= (below < p - 0.012).sum(axis=1)).all()
        assert (table[end] <= (below < p + 0.012).sum(axis=1)).all()
    np.testing.assert_allclose(table["mu"], mu)
    np.testing.assert_allclose(row_means(fit)["mean"], mean, rtol=1e-7)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.filterwarnings("ignore:.*a band or no report")
def test_residuals_are_of_the_exact_reports(name):
    fit, rows, mu, pmfs = case(name)
    exact = (rows["y"] == rows["high" if "bands" in CASES[name] else "y"]).to_numpy()
    y, z, mu = rows["y"].to_numpy()[exact], (pmfs @ np.arange(SIZE))[exact], mu[exact]
    expected = np.mean([(y - mu) ** 2, (y - z) ** 2, (z - mu) ** 2], axis=1)
    found = decompose_residuals(fit, breaks=[]).loc["all"]
    assert found["rows"] == exact.sum()
    np.testing.assert_allclose(found[["mrse", "measurement", "sampling"]], expected, rtol=1e-6)


def test_rows_without_a_residual_are_owned_up_to():
    with pytest.warns(BdpremWarning, match="5 of 8 rows have a band or no report"):
        decompose_residuals(case("everything")[0])
    model = quiet_model(ROWS.iloc[1:4], "interval(low, high) ~ 1")
    with pytest.raises(BdpremError, match="Every report is a band"):
        decompose_residuals(fit_at(model, 4))


def test_only_an_exact_report_is_called_the_report():
    plain = ["reported", "mean", "sd", "lower", "upper", "mu", "bd_rate"]
    assert case("heaping")[0].true_counts()["reported"].dtype == np.int64
    table = case("records")[0].true_counts()
    assert list(table) == plain
    np.testing.assert_array_equal(table["reported"], ROWS["y"])
    table = case("everything")[0].true_counts()
    assert list(table) == [*plain, "reported_low", "reported_high"]
    np.testing.assert_array_equal(table["reported"], [0, NAN, NAN, NAN, 1, NAN, NAN, 2])
    np.testing.assert_array_equal(table["reported_low"], ROWS["low"])
    np.testing.assert_array_equal(table["reported_high"], [0, 9, 4, np.inf, 1, np.inf, NAN, 2])
    assert table[["mean", "lower", "upper"]].iloc[4:7].T.to_numpy().tolist() == [[2, 7, 4]] * 3


def test_the_pictures_show_bands_as_bands():
    fit = case("everything")[0]
    panels = plots.true_counts(fit, rows=["q", "s", "t", "v"])
    starts = ["Y = 5 to 9, mean Z", "Y ≥ 10, mean Z", "Y = 1, record Z = 2", "No report", "Y = 2,"]
    assert all(map(str.startswith, (panel.get_title() for panel in panels), starts))
    assert [[line.get_xdata()[0] for line in p.lines] for p in panels] == [[], [], [1], [2], [2, 2]]
    assert not any("record" in panel.get_title() for panel in plots.true_counts(fit))
    ax = plots.reported_against_true(fit)
    top = ax.get_ylim()[1]
    assert ax.lines[0].get_ydata().tolist() == [0, 1, 2]
    bands = [each[:, 1].tolist() for each in ax.collections[0].get_segments()]
    assert bands == [[5, 9], [3, 4], [10, top], [10, top]]
    plt.close("all")


@pytest.mark.parametrize("seed", [None, 7])
def test_chosen_rows_get_the_same_independent_draws_in_one_call_or_in_several(seed):
    data = pd.DataFrame({"id": [1, 1, 2, 2], "y": 5})
    fit = invented(data, "y ~ 1 + (1 | id)", spread=1e-6, draws=2000)
    apart = np.concatenate([fit.sample_true_counts(seed, rows=[k]) for k in range(4)], axis=-1)
    np.testing.assert_array_equal(apart[..., [3, 1]], fit.sample_true_counts(seed, rows=[3, 1]))
    np.testing.assert_allclose(np.corrcoef(np.concatenate(apart).T), np.eye(4), atol=4 / 4000**0.5)
