import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bdprem_stan.analysis.planning.performance import performance_table


def estimates(means, sd, name="alpha[x]"):
    means = np.asarray(means, float)
    ends = {"lower": means - 1.96 * sd, "upper": means + 1.96 * sd}
    return pd.DataFrame({"parameter": name, "mean": means, "sd": sd, **ends})


def test_a_case_small_enough_to_work_out():
    row = performance_table(estimates([0.5, 1.5, 4], 0.5), {"alpha[x]": 1}).iloc[0]
    expected = {"mean": 2, "bias": 1, "mse": 9.5 / 3, "variance": 3.25, "posterior_variance": 0.25}
    expected |= {"coverage": 2 / 3, "power": 2 / 3, "t": stats.ttest_1samp([0.5, 1.5, 4], 1)[0]}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_the_monte_carlo_errors_are_those_of_normal_theory():
    n, bias, sd = 200_000, 0.3, 0.5
    means = np.random.default_rng(1).normal(1 + bias, sd, n)
    row = performance_table(estimates(means, sd), {"alpha[x]": 1}).iloc[0]
    coverage = stats.norm.cdf(1.96 - bias / sd) - stats.norm.cdf(-1.96 - bias / sd)
    variances = {
        "bias_error": sd**2,
        "variance_error": 2 * sd**4,
        "mse_error": 2 * sd**4 + 4 * bias**2 * sd**2,
        "coverage_error": coverage * (1 - coverage),
    }
    expected = {name: np.sqrt(variance / n) for name, variance in variances.items()}
    assert row[list(expected)].to_dict() == pytest.approx(expected, rel=0.02)


def test_what_has_no_meaning_is_left_empty():
    fits = pd.concat([estimates([1, 2], 1, "psi[x]"), estimates([1], 0.1, "D_beta")])
    table = performance_table(fits, {"psi[x]": None, "D_beta": 1, "alpha[x]": 0})
    assert table.loc["psi[x]", ["bias", "mse", "coverage", "t"]].isna().all()
    assert table.loc["psi[x]", "variance"] == 0.5
    assert table.loc["D_beta", ["power", "variance", "bias_error"]].isna().all()
    assert table.loc["alpha[x]"].drop("true_value").isna().all()


@pytest.mark.parametrize("truth", [5, 50])
def test_all_or_none_of_twenty_is_not_certain(truth):
    row = performance_table(estimates(np.linspace(4.9, 5.1, 20), 1), {"alpha[x]": truth}).iloc[0]
    assert (row["coverage"], row["power"]) == (truth == 5, 1)
    assert row["coverage_error"] == row["power_error"] == pytest.approx((22 * 2 / 24**3) ** 0.5)


def test_any_other_share_has_the_standard_error_of_a_mean():
    row = performance_table(estimates([0] + [5] * 19, 1), {"alpha[x]": 5}).iloc[0]
    assert row["coverage_error"] == row["power_error"] == pytest.approx(stats.sem([0] + [1] * 19))
