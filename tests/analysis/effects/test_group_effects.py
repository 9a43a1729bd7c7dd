import matplotlib.pyplot as plt
import numpy as np
import pytest
from made_sites import invented, multisite

from bdprem_stan import BdpremError, group_effects, plots

pytestmark = pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
DATA = multisite().iloc[4:].sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def fit():
    return invented(DATA, thin_effects=2)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_every_effect_of_the_other_factors_is_listed(fit):
    assert list(group_effects(fit).index.droplevel("level").unique()) == [
        ("interviewer", "mean", "Intercept"),
        ("interviewer", "reporting", "Intercept"),
        ("interviewer", "bias", "Intercept"),
        ("site", "mean", "Intercept"),
        ("site", "mean", "wave"),
    ]
    assert len(group_effects(fit, part="bias")) == 3
    assert len(group_effects(invented(DATA, "y ~ (1 | id)"))) == DATA["id"].nunique()


@pytest.mark.parametrize(
    ("factor", "part", "quantity"),
    [("site", "mean", "mean"), ("interviewer", "bias", "bias"), ("person", "reporting", "bd_rate")],
)
def test_a_ratio_is_a_known_levels_prediction_over_a_typical_ones(factor, part, quantity):
    fit, rows = invented(DATA, spread=0, draws=4), DATA.iloc[:9]
    typical = dict.fromkeys(["site", "person", "interviewer"], "typical")
    known, usual = (fit.predict(rows, quantity, s) for s in (typical | {factor: "known"}, typical))
    table = group_effects(fit, factor, part=part)["median"].droplevel([0, 1]).unstack(0)
    labels = rows["site"] + ":" + rows["person"].astype(str) if factor == "person" else rows[factor]
    own = table.reindex(columns=["Intercept", "wave"], fill_value=1.0).loc[labels].to_numpy()
    np.testing.assert_allclose(known["mean"] / usual["mean"], own[:, 0] * own[:, 1] ** rows["wave"])


def test_intervals_and_sizes(fit):
    table = group_effects(fit, "INTERVIEWER", level=0.8).loc["interviewer", "bias", "Intercept"]
    draws = fit.idata["posterior_effects"]["bias_effects|interviewer"]
    for name, rows in DATA.groupby("interviewer"):
        own = draws.sel(interviewer_level=name).to_numpy()
        ends = np.exp(np.quantile(own, [0.5, 0.1, 0.9]))
        expected = [*ends, np.mean(own > 0), len(rows), rows["id"].nunique()]
        assert table.loc[name].tolist() == pytest.approx(expected)


def test_bad_requests_are_named(fit):
    with pytest.raises(BdpremError, match="Did you mean 'site'"):
        group_effects(fit, "sites")
    with pytest.raises(BdpremError, match="no random effects of site in the bias"):
        group_effects(fit, "site", part="bias")
    with pytest.raises(BdpremError, match="part"):
        group_effects(fit, part="dispersion")
    with pytest.raises(BdpremError, match="level must lie"):
        group_effects(fit, level=95)
    with pytest.raises(BdpremError, match=r"no random effects\. Add"):
        group_effects(invented(DATA, "y ~ arm"))


def test_each_named_line_is_its_levels_interval(fit):
    panels, table = plots.group_effects(fit, "site"), group_effects(fit, "site")
    for panel, term in zip(panels, ["Intercept", "wave"], strict=True):
        labels = [label.get_text() for label in panel.get_yticklabels()]
        lines = [line for each in panel.collections for line in each.get_segments()]
        assert len(lines) == 4
        for (lower, y), (upper, _) in lines:
            name, size = labels[int(y)].split()
            row = table.loc["site", "mean", term, name]
            assert (lower, upper, size) == (row["lower"], row["upper"], f"({row['subjects']:.0f})")


def test_of_many_levels_only_the_extremes_are_named():
    fit = invented(multisite(200, 2, 1), "y ~ (1 | site/person)", draws=50)
    (panel,) = plots.group_effects(fit)
    ranked = group_effects(fit)["median"].sort_values().index.get_level_values("level")
    highest, lowest = (text.get_text().split()[1:] for text in panel.texts)
    assert (highest, lowest) == (list(ranked[:-6:-1]), list(ranked[:5]))
    assert sum(len(each.get_segments()) for each in panel.collections) == 200
