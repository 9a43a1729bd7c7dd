"""The Stan functions of dispersion, bias, false reports, records, heaping and bands."""

import numpy as np
import pytest
from reporting_oracles import (
    HARD_ROWS,
    HEAPING,
    MULTIPLES,
    REFERENCE,
    digits_for,
    parts_of,
    point_of,
    with_slopes,
)
from reporting_programs import PARTS, density, law_at
from scipy import stats

from bdprem_stan import distributions as d
from bdprem_stan.distributions.birth_death.evaluator import Evaluator
from bdprem_stan.distributions.reports import Reports


def study(size, parts, multiples, bands, share, level=1.0, cells=3):
    """Simulated reports, their cells, and a point near the truth."""
    rng = np.random.default_rng(size)
    cell, log_mu = rng.permutation(size) % cells, rng.normal(level, 1, size)
    rest = rng.normal(-0.4, 0.3, cells * len(parts) + len(multiples) + bool(multiples))
    point = np.concatenate([log_mu, rest])
    law = law_at(point, size, parts, cell)
    z = law.draw_true(rng)
    low = law.draw_recalled(z, rng)
    high = low.astype(float)
    if bands:
        kind = rng.integers(4, size=size)
        low, high = np.where(kind < 2, low * 3 // 4, low), high + np.array([np.inf, 4, 0, 0])[kind]
    return Reports(low, high, np.where(rng.random(size) < share, z, -1), multiples), cell, point


@pytest.mark.parametrize("case", REFERENCE["probabilities"])
def test_reference(case):
    parts = parts_of(case)
    logs = np.log(list(parts.values()))

    def check(reports, expected, heaping=()):
        point = [*np.full(len(expected), np.log(case["mu"])), *logs, *heaping]
        assert density(reports, parts)(point)[0] == pytest.approx(sum(expected), abs=1e-9)

    def column(table, name):
        return [row[name] for row in case[table]]

    check(Reports(column("recalled", "r")), column("recalled", "log_p"))
    check(Reports(column("heaped", "y"), None, None, MULTIPLES), column("heaped", "log_p"), HEAPING)
    z = column("given_z", "z")
    truth = d.marginal_logpmf(z, case["mu"], 0, dispersion=case["phi"])
    check(Reports(column("given_z", "r"), None, z), truth + column("given_z", "log_p"))


@pytest.mark.parametrize("row", HARD_ROWS)
def test_hard_rows(row):
    low, high, record, multiples, _, parts = row
    value, gradient = density(Reports([low], [high], [record], multiples), parts)(point_of(row))
    expected = with_slopes(*row[:4], parts, point_of(row), digits_for(row))
    assert value == pytest.approx(expected[0], abs=1e-9)
    assert gradient == pytest.approx(expected[1:], abs=1e-8, rel=1e-9)


@pytest.mark.parametrize("low", [2, 10, 200])
@pytest.mark.parametrize("phi", [0.01, 1, 10])
def test_an_open_band_from_likely_to_far_in_the_tail(low, phi):
    evaluate = density(Reports([low], [np.inf]), ["dispersion"])
    mean = low * np.geomspace(3e-4, 3, 400)
    count = stats.nbinom(1 / phi, 1 / (1 + phi * mean))
    tail = count.sf(low - 1)
    kept = tail > 1e-250
    slope = low * count.pmf(low)[kept] / tail[kept]
    found = [evaluate(np.log([each, phi])) for each in mean[kept]]
    assert [value for value, _ in found] == pytest.approx(np.log(tail[kept]), abs=1e-9)
    assert [gradient[0] for _, gradient in found] == pytest.approx(slope, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("size", "parts", "multiples", "bands", "share", "level", "cells"),
    [
        (20_000, ("dispersion", "rate"), (), False, 0, 1, 2),
        (20_000, tuple(PARTS), (5, 10), True, 0.01, 1, 3),
        (5000, (), (7, 30), True, 0, 2, 1),
        (5000, ("dispersion",), (), True, 0, 2, 5000),
        (5000, ("rate",), (5,), False, 0.3, 1, 1),
        (1700, ("rate", "bias"), (), False, 1, 4.5, 1700),
        (1700, tuple(PARTS), (), False, 0.3, 4.5, 1700),
        (300, ("dispersion", "rate", "bias"), (5, 12), True, 0.5, 2, 300),
    ],
)
def test_a_study_against_numpy(size, parts, multiples, bands, share, level, cells):
    reports, cell, point = study(size, parts, multiples, bands, share, level, cells)
    evaluate = density(reports, parts, cell)
    evaluate(point + 0.1)  # nothing may be left over from an earlier point
    value, gradient = evaluate(point)
    # The steps: none, every row's mean at once, and a random direction in the other parameters.
    steps = np.zeros((3, point.size))
    steps[1, :size], steps[2, size:] = (
        1e-4,
        np.random.default_rng(0).normal(0, 1e-4, point.size - size),
    )
    up, down = (
        Evaluator(reports).log_likelihood(law_at(point + s, size, parts, cell))
        for s in (steps, -steps)
    )
    assert value == pytest.approx(up[0].sum(), rel=1e-11)
    assert gradient[:size] == pytest.approx((up - down)[1] / 2e-4, abs=1e-5, rel=1e-5)
    assert gradient @ steps[2] == pytest.approx(np.sum((up - down)[2]) / 2, rel=1e-5)


def test_wild_values_never_look_probable():
    evaluate = density(Reports([40]), ["rate", "false_reports"])
    for point in [(60, 0, 0), (-200, -200, -200), (0, 0, 60), (-900, 900, 0)]:
        assert evaluate(point)[0] < -100
