import numpy as np
import pytest
from made_fits import made_fit, simulate_subjects, trial

from bdprem_stan import BdpremError, predictive_checks
from bdprem_stan.analysis.checks import replicate


def test_the_observed_statistics():
    data, table = trial(), predictive_checks(made_fit(thin_effects=3))
    pooled = np.sqrt(data.groupby("id")["y"].var().mean())
    np.testing.assert_allclose(
        table["observed"], [(data["y"] == 0).mean(), data["y"].max(), pooled]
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
