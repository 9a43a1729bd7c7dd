from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from made_fits import made_fit, simulate_subjects, trial

from bdprem_stan import BdpremError, fit_prem, predictive_checks
from bdprem_stan.analysis.checks.predictive import replicate

QUICK = {"chains": 2, "draws": 150, "warmup": 100, "cores": 1, "seed": 1, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


def test_the_observed_statistics():
    data, table = trial(), predictive_checks(made_fit(thin_effects=3))
    pooled = np.sqrt(data.groupby("id")["y"].var().mean())
    np.testing.assert_allclose(
        table["observed"][:3], [(data["y"] == 0).mean(), data["y"].max(), pooled]
    )


def test_the_prem_misses_the_spread_of_real_counts_and_the_bdprem_does_not(epil_prem, epil_bdprem):
    prem, bdprem = predictive_checks(epil_prem), predictive_checks(epil_bdprem)
    assert prem.loc["within_sd", "p_above"] < 0.01
    assert bdprem.loc["within_sd", "mean"] > prem.loc["within_sd", "upper"]


@pytest.mark.parametrize("family", ["bdprem", "prem", "negbin"])
def test_replicates_have_the_familys_share_of_zeros(family):
    fit = made_fit(trial(), "y ~ 1", family=family, spread=0)
    mu, rate = np.e, np.exp(-0.5)
    p = {
        "bdprem": np.exp(-mu / (1 + rate)),
        "prem": np.exp(-mu),
        "negbin": (1 + 2 * rate) ** (-mu / 2 / rate),
    }[family]
    table = predictive_checks(fit)
    assert list(table.index) == ["zeros", "maximum"]
    assert table.loc["zeros", "mean"] == pytest.approx(p, abs=4 * np.sqrt(p / (90 * 800)))


def test_new_subjects_come_from_the_population():
    fit = made_fit(spread=0)
    y = simulate_subjects(fit, trial(), 20_000)[-1]
    frequencies = replicate(fit, "new", 800, 1, largest=3).frequencies[1:]
    expected = np.bincount(np.minimum(y, 4).ravel()) / len(y)
    error = frequencies.std(axis=0) / np.sqrt(800)
    assert (abs(frequencies.mean(axis=0) - expected) < 4.5 * error).all()


@pytest.mark.parametrize("options", [{"subject": "typical"}, {"replicates": 0}, {"seed": 0.5}])
def test_bad_options_are_named(options):
    with pytest.raises(BdpremError, match=next(iter(options))):
        predictive_checks(made_fit(), **options)


def test_groups_have_their_own_statistics():
    data, fit = trial(), made_fit(trial(), "y ~ arm * wave + offset(log(days))", spread=0)
    table = predictive_checks(fit, by=["arm", "wave"])
    assert table.index.names == ["arm", "wave", "statistic"]
    cells = data.groupby(["arm", "wave"])["y"]
    for name, right in {"mean": cells.mean(), "sd": cells.std(), "maximum": cells.max()}.items():
        np.testing.assert_allclose(table.xs(name, level="statistic")["observed"], right)
    expected = fit.predict(data)["mean"].groupby([data["arm"], data["wave"]]).mean()
    np.testing.assert_allclose(table.xs("mean", level="statistic")["mean"], expected, rtol=0.04)


def test_a_series_groups_the_rows_by_their_labels():
    data = trial()
    data.loc[5, "y"] = np.nan
    old = (data["age"] > 0).rename("old")
    table = predictive_checks(made_fit(data, "y ~ arm"), by=old[::-1], replicates=20)
    means = table.xs("mean", level="statistic")["observed"]
    assert means.to_dict() == pytest.approx(data["y"].groupby(old).mean().to_dict())


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"by": "amr"}, "Did you mean 'arm'"),
        ({"time": "date"}, r"time=data\['date'\]"),
        ({"by": 3}, "name or a Series"),
        ({"by": pd.Series([1, 2])}, "index of the data"),
        ({"by": pd.Series(np.r_[np.nan, np.ones(299)])}, "no value in row 0"),
        ({"by": "days"}, "300 groups.*qcut"),
    ],
)
def test_bad_groups_are_explained(options, said):
    with pytest.raises(BdpremError, match=said):
        predictive_checks(made_fit(trial(100), draws=5), **options)


def waves(persistence, people=120, visits=5):
    """Each person's log mean drifts from visit to visit, unless `persistence` is 1."""
    rng = np.random.default_rng(1)
    lags = np.abs(np.subtract.outer(range(visits), range(visits)))
    effects = rng.multivariate_normal(np.zeros(visits), 0.4 * persistence**lags, people)
    person, wave = np.indices(effects.shape).reshape(2, -1)
    return pd.DataFrame({"id": person, "wave": wave, "y": rng.poisson(np.exp(2 + effects)).ravel()})


def test_the_fall_in_correlation_is_that_of_the_pairs_in_any_order_of_rows():
    data = waves(0.6, people=30).sample(frac=0.7, random_state=1)
    own = data[data.groupby("id")["y"].transform("size") >= 3].sort_values("wave")
    x = np.log1p(own["y"]) - np.log1p(own["y"]).groupby(own["wave"]).transform("mean")
    pairs = {True: [], False: []}
    for _, values in x.groupby(own["id"]):
        for (i, a), (j, b) in combinations(enumerate(values), 2):
            pairs[j == i + 1].append((2 * a * b, a**2 + b**2))
    near, far = (np.divide(*np.sum(pairs[kind], axis=0)) for kind in (True, False))
    for formula, time in (("y ~ wave + (1 | id)", None), ("y ~ (1 | id)", data["wave"])):
        table = predictive_checks(made_fit(data, formula, draws=5), time=time)
        assert table.loc["correlation_fall", "observed"] == pytest.approx(near - far)


@pytest.mark.parametrize("persistence", [0.6, 1])
def test_a_random_intercept_misses_a_correlation_that_fades(persistence):
    fit = fit_prem(waves(persistence), "y ~ (1 | id)", dispersion="~ 1", **QUICK)
    p = predictive_checks(fit).loc["correlation_fall", "p_above"]
    assert p < 0.005 if persistence < 1 else 0.01 < p < 0.99


@pytest.mark.parametrize("bands", [[(10, np.inf)], [(2, 4), (3, 8), (7, np.inf)]])
def test_counts_that_are_only_sometimes_banded_are_simulated_so(bands):
    rng = np.random.default_rng(1)
    y, offered = rng.poisson(8, 1500), rng.integers(len(bands) + 1, size=1500)
    data = pd.DataFrame({"low": y, "high": y.astype(float)})
    for k, (low, high) in enumerate(bands):
        data.loc[(offered == k) & (low <= y) & (y <= high)] = low, high
    fit = fit_prem(data, "interval(low, high) ~ 1", **QUICK)
    assert predictive_checks(fit)["p_above"].between(0.01, 0.99).all()
    drawn = replicate(fit, "known", 200, 1)
    seen, simulated = drawn.frequencies[0], drawn.frequencies[1:]
    assert (abs(seen - simulated.mean(axis=0)) <= 4 * simulated.std(axis=0)).all()
