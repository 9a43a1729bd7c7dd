"""The effects' draws, the chains, the prior's cases and the derivatives, each by a second route."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bdprem_stan as bd
from bdprem_stan.distributions import marginal_logpmf
from bdprem_stan.engines.quadrature import accuracy, cases, chains, tables
from bdprem_stan.engines.quadrature.groups import Study
from bdprem_stan.engines.quadrature.mode import EFFORT, find_mode
from bdprem_stan.engines.quadrature.placement import place
from bdprem_stan.engines.quadrature.points import take
from bdprem_stan.engines.quadrature.proposal import Proposal
from bdprem_stan.engines.quadrature.rules import lattice

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
COUNTS = [[0, 0, 0, 0], [0, 25, 0, 1], [30, 41, 28, 35]]


@pytest.mark.parametrize("random_rate", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_effects_follow_their_conditional_distribution(random_rate):
    data = pd.DataFrame({"id": np.repeat([0, 1, 2], 4), "y": np.ravel(COUNTS)})
    model = bd.Model(data, "y ~ 1 + (1 | id)", reporting="~ 1" + " + (1 | id)" * random_rate)
    one = {"alpha": [0.5], "psi": [-0.3], "D_beta": [[2.0]]} | {"D_epsilon": [[1.2]]}
    at = {name: np.array([one[name]] * 10_000) for name in model.design.rows.shapes}
    study, trial = Study(model.design, model.composition), take(at, [0, 1])
    placement = place(study, take(at, [0]))
    found = accuracy.for_subjects(study, tables.candidates(study), placement, trial, EFFORT, 1)
    beta, epsilon = np.linspace(-11, 5, 801), np.linspace(-7, 7, 141)
    rate = np.exp(-0.3 + random_rate * epsilon)
    for subjects, prepared, level in found.pieces:
        nodes = lattice(1 + random_rate, level)
        drawn = found.quadrature.at(at).draw(prepared, nodes, np.random.default_rng(1))
        for column, subject in enumerate(subjects):
            log_p = stats.norm(0, 2).logpdf(beta)[:, None] + stats.norm(0, 1.2).logpdf(epsilon)
            for y in COUNTS[subject]:
                log_p += marginal_logpmf(y, np.exp(0.5 + beta)[:, None], rate)
            for j, grid in enumerate([beta, epsilon][: 1 + random_rate]):
                cdf = integrate.cumulative_simpson(np.exp(log_p).sum(axis=1 - j), initial=0)
                uniform = np.interp(drawn[:, j, column], grid, cdf / cdf[-1])
                assert stats.kstest(uniform, "uniform").pvalue > 0.001


def banana(x, report=None):
    """The first is the log of a gamma(2), and the second is normal about the gamma itself."""
    with np.errstate(over="ignore"):
        return 2 * x[:, 0] - np.exp(x[:, 0]) - (x[:, 1] - np.exp(x[:, 0])) ** 2 / 2


@pytest.mark.parametrize("kind", [chains.Independent, chains.Local])
def test_the_chains_are_exact_from_a_poor_first_proposal(kind):
    rng = np.random.default_rng(1)
    pilot = chains.adapt(banana, Proposal.around(np.array([0.7, 2.0]), 0.5 * np.eye(2)), rng)
    running = kind(banana, pilot, 20, rng)
    x, heights = running.advance(250, 4 * running.thin, lambda share: None)
    x = np.concatenate(x)
    np.testing.assert_allclose(heights.ravel(), banana(x), atol=1e-9)
    assert stats.kstest(np.exp(x[:, 0]), stats.gamma(2).cdf).pvalue > 0.001
    assert stats.kstest(x[:, 1] - np.exp(x[:, 0]), "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("z", "log_mu", "sd"), [(0, 0, 3), (2.5, 1, 0.5), (400, 0, 1), (3, 1, 1e-5)]
)
def test_a_prior_case_has_its_own_effect_integrated_out(z, log_mu, sd):
    u = np.linspace(-12, 12, 200_001)
    terms = z * (log_mu + sd * u) - np.exp(log_mu + sd * u) - u**2 / 2
    expected = terms.max() + np.log(np.trapezoid(np.exp(terms - terms.max()), u))
    found = cases._log_poisson_normal(np.array([z]), np.array([[log_mu]]), np.array([[sd**2]]))
    assert found + np.log(cases._NODES[1] - cases._NODES[0]) == pytest.approx(expected, abs=1e-3)


def test_the_mode_scores_and_curvature_of_a_weighted_poisson_regression():
    data = bd.datasets.epilepsy()
    prior = bd.priors.normal(alpha={"Intercept": (0, 2), "age": (0, 0.1)})
    model = bd.Model(data, "y ~ age", family="prem", prior=prior)
    weights = np.random.default_rng(1).gamma(4, 1 / 4, len(data))
    mode, X = find_mode(model, weights), model.design.X
    mu, of_prior = np.exp(X @ mode.centre), np.diag([1 / 4, 100])
    scores, curvature = X * (data.y.to_numpy() - mu)[:, None], X.T * (weights * mu) @ X + of_prior
    gradient = weights @ scores - of_prior @ mode.centre
    assert gradient @ np.linalg.solve(curvature, gradient) < 0.01
    np.testing.assert_allclose((mode.scores() - scores) / scores.std(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(np.linalg.inv(mode.root @ mode.root.T), curvature, rtol=0.01)
