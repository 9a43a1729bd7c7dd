"""Ceilings, exact reports and estimated counts in NumPy, against tables built from SciPy alone."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from wider_oracles import count_table, recall_table, written_table

from bdprem_stan.distributions.reports import Reports
from bdprem_stan.families import FAMILIES, compose
from bdprem_stan.families.recording import Recording
from bdprem_stan.families.summed import Summed

REFERENCE = json.loads((Path(__file__).parents[1] / "wider.json").read_text())["probabilities"]
SUMMED = [family for family in FAMILIES if not family.has_closed_forms]
AT = {
    "dispersion": 0.3,
    "reporting": 0.35,
    "bias": 1.3,
    "false_reports": 0.4,
    "exact_reports": 0.25,
    "recall[slope]": 0.85,
    "recall[wild]": 0.1,
    "heaping[5]": 0.6,
    "heaping[size]": 1.5,
}
LOW = np.array([0, 1, 5, 10, 14, 3, 11, 0, 5, 14, 9, 0])
HIGH = np.array([0, 1, 5, 10, 14, 7, np.inf, np.inf, 5, 14, np.inf, np.inf])
RECORD = np.array([-1] * 8 + [5, 12, 2, 4])


def label(family):
    return "-".join(
        [type(family.count).__name__, family.recall.name, *list(family.regressions)[1:]]
    )


def quantities(family, ceiling=14):
    used = [*family.count.reads, *family.recall.reads]
    used += ["heaping[5]", "heaping[size]"] if family.recording.multiples else []
    given = AT | {"mean": 0.4 if family.count.has_ceiling else 5.0, "out_of": 1.0 * ceiling}
    return {part: given[part] for part in used}


def joint(family, at):
    """P(z, y)."""
    return count_table(at)[:, None] * recall_table(family.recall.name, at) @ written_table(at)


def predictors(family, at):
    odds = {part: x / (1 - x) for part, x in at.items() if family.link(part).name == "logit"}
    return {part: np.log([x]) for part, x in (at | odds).items()}


@pytest.mark.parametrize("case", REFERENCE["estimate"]["values"])
def test_an_estimate_matches_the_reference(case):
    own, ceiling = REFERENCE["estimate"], case["out_of"]
    at = {"reporting": own["sigma"], "bias": np.exp(own["log_m"]), "out_of": ceiling}
    at |= {"recall[slope]": own["b"], "recall[wild]": own["w"] / (1 - own["w"])}
    recall = compose("bdprem", ["bias"], ceiling is not None, "estimate").recall
    found = recall.log_pmf(np.array(case["r"]), np.array(case["z"]), at)
    assert found == pytest.approx(case["log_p"], abs=1e-9)


@pytest.mark.parametrize("case", REFERENCE["birth-death out of 30"]["values"])
def test_birth_death_under_a_ceiling_matches_the_reference(case):
    own = REFERENCE["birth-death out of 30"]
    at = {"reporting": own["lambda"], "bias": own["m"], "false_reports": own["nu"], "out_of": 30.0}
    recall = compose("bdprem", ["bias", "false_reports"], True).recall
    found = recall.log_pmf(np.array(case["r"]), np.array(case["z"]), at)
    assert found == pytest.approx(case["log_p"], abs=1e-9)


@pytest.mark.parametrize("multiples", [(), (5,)])
@pytest.mark.parametrize("family", SUMMED, ids=label)
def test_the_likelihood_true_counts_and_moments_are_those_of_the_joint_table(family, multiples):
    family = replace(family, recording=Recording(multiples))
    at, record = quantities(family), RECORD if family.recall.errs else -np.ones_like(RECORD)
    ceiling = np.full(LOW.size, 14) if family.count.has_ceiling else None
    reports, table = Reports(LOW, HIGH, record, multiples, ceiling), joint(family, at)
    z, y = np.arange(len(table))[:, None], np.arange(table.shape[1])[:, None]
    terms = table @ ((y >= LOW) & (y <= HIGH))
    terms[:, np.isinf(HIGH)] += (count_table(at) - table.sum(axis=1))[:, None]
    terms *= (record < 0) | (record == z)
    for route in (family.route, Summed(family)):
        found = route.likelihood(reports)(predictors(family, at))
        assert found == pytest.approx(np.log(terms.sum(axis=0)), abs=1e-9)
    arrays = {part: np.array([x]) for part, x in at.items()}
    expected = (z * terms).sum(axis=0) / terms.sum(axis=0)
    assert family.route.mean_true(reports, arrays) == pytest.approx(expected, abs=1e-8)
    if not multiples:
        p = table.sum(axis=0)
        mean, variance = family.route.recalled_moments(arrays)
        assert mean == pytest.approx(p @ y, rel=1e-4)
        assert variance == pytest.approx(p @ y**2 - (p @ y) ** 2, rel=0.01)


@pytest.mark.parametrize("family", [SUMMED[k] for k in (1, 7, 15, 22, 27, 39, -1)], ids=label)
def test_draws_follow_the_joint_table(family):
    family = replace(family, recording=Recording((5,)))
    at, rng, size = quantities(family), np.random.default_rng(1), 40_000
    arrays = {part: np.full((size, 1), x) for part, x in at.items()}
    table, (z, y) = joint(family, at), family.draw(arrays, rng)
    ceiling = [14] if family.count.has_ceiling else None
    given_ten = family.route.draw_true(Reports([10], None, None, (5,), ceiling), arrays, rng)
    seen = np.zeros(table.shape)
    np.add.at(seen, (z, np.minimum(y, table.shape[1] - 1)), 1)
    posterior = (
        np.bincount(given_ten.ravel(), minlength=len(table)),
        table[:, 10] / table[:, 10].sum(),
    )
    for counts, p in [(seen, table), posterior]:
        common = size * p > 10
        gap = np.sum((counts - size * p)[common] ** 2 / (size * p)[common])
        assert stats.chi2.sf(gap, common.sum()) > 0.001


def test_a_few_nodes_give_the_sum_over_large_counts():
    family, y = compose("bdprem", ["dispersion", "bias"], recall="estimate"), np.array([0, 40, 900])
    for mean, dispersion, sigma in [(50, 0.7, 0.25), (800, 1e-4, 0.6), (300, 0.05, 0.03)]:
        at = quantities(family) | {"mean": mean, "dispersion": dispersion, "reporting": sigma}
        z = np.arange(20_000)[:, None]
        given = family.recall.log_pmf(y, z, at)
        terms = stats.nbinom.pmf(z, 1 / dispersion, 1 / (1 + dispersion * mean)) * np.exp(given)
        expected = np.log(terms.sum(axis=0))
        found = family.route.likelihood(Reports(y))(predictors(family, at))
        assert found[expected > -60] == pytest.approx(expected[expected > -60], abs=1e-8)


@pytest.mark.parametrize("sigma", [0.05, 0.25, 1.2])
@pytest.mark.parametrize(("mean", "dispersion"), [(2, 0.1), (50, 0.7)])
def test_many_estimates_that_differ_only_in_bias_have_the_sum(mean, dispersion, sigma):
    family = compose("bdprem", ["dispersion", "bias"], recall="estimate")
    low = np.r_[np.arange(60), 100, 333, 1000, 0, 10, 10]
    reports = Reports(low, np.r_[low[:-3], np.inf, 19, np.inf])
    at = quantities(family) | {"mean": mean, "dispersion": dispersion, "reporting": sigma}
    logs = predictors(family, at) | {"bias": np.linspace(-2, 2, 30)[:, None]}
    expected, found = (route.likelihood(reports)(logs) for route in (Summed(family), family.route))
    assert found[expected > -60] == pytest.approx(expected[expected > -60], abs=1e-6)


@pytest.mark.parametrize("dispersed", [False, True])
def test_as_the_ceiling_grows_the_model_tends_to_the_unbounded_one(dispersed):
    parts, y = ["dispersion"] if dispersed else [], np.array([0, 2, 9])
    logs = {
        "mean": np.log([3.0] * 3),
        "reporting": np.log([0.5] * 3),
        "dispersion": np.log([0.4] * 3),
    }
    expected, gaps = compose("bdprem", parts).route.likelihood(Reports(y))(logs), []
    for n in (100, 1000):  # the beta-binomial's size is 1 / phi, of which Z has the share p
        own = logs | {"mean": np.log([3 / (n - 3)]), "dispersion": np.log([0.4 * 3 / n])}
        reports = Reports(y, None, None, (), np.full(3, n))
        found = compose("bdprem", parts, True).route.likelihood(reports)(own)
        gaps.append(np.abs(found - expected).max())
    assert gaps[1] == pytest.approx(gaps[0] / 10, rel=0.2)
    assert gaps[1] < 0.01
