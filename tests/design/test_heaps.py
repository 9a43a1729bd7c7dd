"""The notice that reports are heaped."""

import numpy as np
import pandas as pd
import pytest

from bdprem_stan.analysis.checks.heaps import advised
from bdprem_stan.design import build_design
from bdprem_stan.design.notices.heaps import heaps


def notices(y, **options):
    return build_design(pd.DataFrame({"y": y}), "y ~ 1", **options).notices


@pytest.mark.parametrize("multiples", [[5], [7], [10], [5, 10], [7, 30]])
def test_the_multiples_are_named_until_the_model_has_them(multiples):
    rng = np.random.default_rng(3)
    recalled = rng.negative_binomial(2, 0.1, 2000)
    k = rng.choice([1, *multiples], len(recalled))
    y = (recalled + k // 2) // k * k
    (notice,) = notices(y)
    assert f"heaping={multiples}" in notice
    assert notices(y, heaping=multiples) == ()
    assert f"heaping={[2, *multiples]}" in notices(y, heaping=[2])[0]


def test_smooth_counts_have_no_heaps():
    rng = np.random.default_rng(4)
    for _ in range(60):
        logs = rng.normal(rng.uniform(0, 4), rng.uniform(0, 1.5), rng.choice([30, 300, 20_000]))
        assert heaps(rng.poisson(np.exp(logs))) == []


def test_days_in_a_year_from_a_rate_by_the_week_or_the_month():
    rng = np.random.default_rng(5)
    rate, unit = rng.geometric(0.4, 3000), rng.choice([1, 12, 52], 3000)
    (notice,) = notices(rate * unit)
    assert "heaping=[12, 52]" in notice


def test_the_advice_after_a_fit_is_that_given_before_it():
    rng = np.random.default_rng(3)
    y = rng.negative_binomial(2, 0.1, 2000)
    y = np.where(rng.random(2000) < 0.5, (y + 2) // 5 * 5, y)
    observed = np.bincount(y, minlength=1001)
    expected = np.where(np.arange(1001) % 7 == 0, 0.5, 1) * observed  # a fit that misses the sevens
    assert advised(build_design(pd.DataFrame({"y": y}), "y ~ 1"), observed, expected, 0.02) == [5]
    modelled = build_design(pd.DataFrame({"y": y}), "y ~ 1", heaping=[5])
    assert advised(modelled, observed, expected, 0.02) == [7]
