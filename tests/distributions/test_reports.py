"""The prepared likelihood, and the true counts given a report."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from reporting_oracles import (
    HARD_ROWS,
    HEAPING,
    MULTIPLES,
    assert_drawn_from,
    digits_for,
    joint,
    log_likelihood,
    point_of,
    ways,
)
from reporting_programs import law_at
from scipy import stats

from bdprem_stan import distributions as d
from bdprem_stan.distributions.birth_death.evaluator import Evaluator, report_moments
from bdprem_stan.distributions.birth_death.law import BirthDeathLaw
from bdprem_stan.distributions.reports import Reports

pytestmark = pytest.mark.filterwarnings("error")
FULL = {"dispersion": 0.3, "rate": 0.8, "bias": 0.7, "false_reports": 0.2}
LAWS = [{}, {"dispersion": 0.5}, {"rate": 1.0}, {"rate": 0.5, "bias": 1.3}, FULL]
BANDS = [
    (0, 0),
    (1, 1),
    (10, 10),
    (0, 3),
    (5, 19),
    (0, np.inf),
    (1, np.inf),
    (6, np.inf),
    (15, np.inf),
]
LOW, HIGH = np.transpose(BANDS)


@pytest.mark.parametrize("row", HARD_ROWS)
def test_hard_rows(row):
    low, high, record, multiples, _, parts = row
    point = point_of(row)
    expected = log_likelihood(*row[:4], parts, [mp.mpf(x) for x in point], digits_for(row))
    law = law_at(point, 1, parts, np.zeros(1, dtype=int))
    found = Evaluator(Reports([low], [high], [record], multiples)).log_likelihood(law)
    assert found[0] == pytest.approx(float(expected), abs=1e-9)


@pytest.mark.parametrize("multiples", [(), MULTIPLES])
@pytest.mark.parametrize("parts", LAWS)
def test_against_the_joint_table(parts, multiples):
    heaping = HEAPING if multiples else ()
    table, law = (
        joint(200, 5, multiples, heaping, **parts),
        BirthDeathLaw(5.0, **parts, heaping=heaping),
    )
    y = np.arange(table.shape[1])
    by_band = table @ ((y[:, None] >= LOW) & (y[:, None] <= HIGH))
    total, reports = by_band.sum(axis=0), Reports(LOW, HIGH, None, multiples)
    assert Evaluator(reports).log_likelihood(law) == pytest.approx(np.log(total), abs=1e-9)
    assert Evaluator(reports).true_mean(law) == pytest.approx(
        np.arange(200) @ by_band / total, abs=1e-8
    )
    many = BirthDeathLaw(np.full((10_000, 1), 5.0), **parts, heaping=heaping)
    draws = Evaluator(reports).draw_true(many, np.random.default_rng(1))
    for each, pmf in zip(draws.T, by_band.T, strict=True):
        assert_drawn_from(each, pmf)
    for z in 0, 1, 7:
        recorded = Reports(LOW, HIGH, np.full(LOW.size, z), multiples)
        assert np.exp(Evaluator(recorded).log_likelihood(law)) == pytest.approx(
            by_band[z], abs=1e-12
        )
        assert (Evaluator(recorded).true_mean(law) == z).all()
        assert (Evaluator(recorded).draw_true(law, np.random.default_rng(1)) == z).all()
    pmf = table.sum(axis=0)
    moments = y @ pmf, y**2 @ pmf - (y @ pmf) ** 2
    assert report_moments(law, multiples) == pytest.approx(moments, rel=1e-8)


def test_open_bands_whose_mass_is_far_out():
    law = BirthDeathLaw(np.tile([1e7, 0.01], (4000, 1)), dispersion=1.0)
    draws = Evaluator(Reports([10, 40], [np.inf] * 2)).draw_true(law, np.random.default_rng(0))
    assert stats.kstest(draws[:, 0] / 1e7, "expon").pvalue > 1e-4
    assert_drawn_from(draws[:, 1] - 40, stats.geom.pmf(np.arange(1, 9), 1 / 1.01))


@pytest.mark.parametrize(("mean", "dispersion"), [(2290, 1e-9), (400, 1), (6000, 0.01)])
def test_moments_of_large_heaped_reports(mean, dispersion):
    r = np.arange(12_000)
    pmf, sums = stats.nbinom.pmf(r, 1 / dispersion, 1 / (1 + mean * dispersion)), np.zeros(2)
    for each in r[pmf > 1e-14]:
        for y, chance in ways(int(each), MULTIPLES, HEAPING):
            sums += pmf[each] * float(chance) * np.array([y - mean, (y - mean) ** 2])
    found = report_moments(BirthDeathLaw(float(mean), dispersion, heaping=HEAPING), MULTIPLES)
    assert found == pytest.approx((mean + sums[0], sums[1] - sums[0] ** 2), rel=1e-5)


def test_nb1_is_a_dispersion():
    y, mean = np.array([0, 1, 7, 900]), np.array([2, 0.1, 9, 700])
    found = Evaluator(Reports(y)).log_likelihood(BirthDeathLaw(mean, 2 * 1.5 / mean))
    assert found == pytest.approx(stats.nbinom.logpmf(y, mean / 3, 0.25), abs=1e-10)


@pytest.mark.parametrize("parts", LAWS[2:])
def test_many_blocks_of_arrays_that_broadcast(parts):
    rng = np.random.default_rng(0)
    y = np.append(rng.poisson(4, 27), [150, 260, 300])
    z = np.where(np.arange(30) % 4 == 0, y + 2, -1)
    shapes = (3, 1, 30), (700, 1), (30,), (3, 700, 1)
    parts = {
        k: v * rng.uniform(0.5, 2, s) for (k, v), s in zip(parts.items(), shapes, strict=False)
    }
    mean = rng.uniform(1, 9, (3, 700, 30))
    recall = {name: value for name, value in parts.items() if name != "dispersion"}
    truth = d.marginal_logpmf(abs(z), mean, 0, dispersion=parts.get("dispersion", 0))
    recorded = truth + d.bd_logpmf(y, abs(z), **recall)
    expected = np.where(z < 0, d.marginal_logpmf(y, mean, **parts), recorded)
    found = Evaluator(Reports(y, y, z)).log_likelihood(BirthDeathLaw(mean, **parts))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("parts", LAWS)
def test_extreme_parts_give_log_probabilities(parts, banded):
    low = np.array([0, 1, 5, 40, 250] * 2)
    high = low + banded * np.array([0, np.inf, 9, np.inf, 0] * 2) if banded else low
    record = np.array([-1] * 5 + [3, 2, 9, 20, 1] if "rate" in parts else [-1] * 10)
    grid = np.array(list(itertools.product([0, 1e-20, 1, np.inf], repeat=1 + len(parts))))
    mean, *values = grid.T[..., None]
    heaping = (np.resize([-900.0, 0, 900], mean.shape), np.resize([-300.0, 300], mean.shape))
    law = BirthDeathLaw(mean, **dict(zip(parts, values, strict=True)), heaping=heaping * banded)
    reports = Reports(low, high, record, (5,) * banded)
    found = Evaluator(reports).log_likelihood(law)
    assert np.isfinite(found).all()
    assert found.max() < 1e-9
    assert np.isfinite(Evaluator(reports).true_mean(law)).all()
    assert np.isfinite(report_moments(law, reports.multiples)).all()
