import numpy as np
import pytest
from scipy.signal import lfilter

from bdprem_stan.analysis.samplers.differences import differences, limit
from bdprem_stan.fit.diagnostics import effective_draws


def autoregressive(rho, shape, seed):
    """Standard normal chains with this correlation between successive draws."""
    noise = np.random.default_rng(seed).standard_normal((shape[0], shape[1] + 200, shape[2]))
    return lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise, axis=1)[:, 200:]


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_effective_draws_of_an_autoregression(rho):
    found = effective_draws(autoregressive(rho, (4, 2000, 40), 1))
    assert found.mean() == pytest.approx(8000 * (1 - rho) / (1 + rho), rel=0.08)


def test_chains_that_have_not_met_count_for_little():
    apart = autoregressive(0, (4, 1000, 1), 1) + 3 * np.arange(4)[:, None, None]
    assert effective_draws(apart) < 10


SHAPES = {
    "normal": lambda x: x,
    "heavy-tailed": lambda x: np.exp(1.5 * x),
    "rare counts": lambda x: (x > 2.7).astype(int) + 3,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_equal_distributions_stay_within_the_limit(shape):
    """400 unrelated quantities, with a short, sticky run set against a longer one."""
    a, b = autoregressive(0.7, (2, 1000, 400), 1), autoregressive(0, (4, 1000, 400), 2)
    table = differences(SHAPES[shape](a), SHAPES[shape](b), list(map(str, range(400))))
    assert table["z"].abs().max() < limit(len(table), 600, 0.01)
    if shape == "normal":
        np.testing.assert_allclose(table["z"].groupby("statistic").std(), 1, atol=0.12)
        errors = table.groupby("statistic").agg({"mcse": "mean", "difference": "std"})
        np.testing.assert_allclose(errors["mcse"], errors["difference"], rtol=0.15)


def test_constant_draws():
    a = np.full((2, 50, 2), 3)
    table = differences(a, a + np.array([0, 1]), ["same", "other"])
    assert (table.loc["same", "z"] == 0).all()
    assert table.loc[("other", "mean"), "z"] == -np.inf


def test_the_limit_grows_with_comparisons_and_with_doubt():
    assert limit(1, 1e9, 0.05) == pytest.approx(1.96, abs=0.001)
    assert limit(1, 60, 0.05) == pytest.approx(2.228, abs=0.001)
    assert limit(50, 1e9, 0.05) == pytest.approx(3.291, abs=0.001)
