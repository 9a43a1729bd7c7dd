import numpy as np
import pytest
from scipy.optimize import fsolve

from bdprem_stan.fit.robust.equations import Equations


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(1)
    sizes = rng.integers(1, 5, 40)
    cluster = np.repeat(np.arange(40), sizes)
    X = np.column_stack([np.ones(len(cluster)), cluster % 2, rng.normal(size=len(cluster))])
    return sizes, cluster, X, rng.negative_binomial(1, 1 / (1 + np.exp(X @ [1, 0.8, 0.3])))


def test_with_poisson_weights_it_is_poisson_regression_with_a_cluster_sandwich(rows):
    sizes, cluster, X, y = rows
    start = np.array([1.5, 0.0, 0.1])
    mean = np.exp(X @ start)
    shift, errors, _ = Equations(X, mean, np.zeros((len(y), 0)), sizes).solve(y / mean)

    best = fsolve(lambda b: X.T @ (y - np.exp(X @ b)), start)
    mu = np.exp(X @ best)
    bread = np.linalg.inv(X.T * mu @ X)
    scores = np.array([X[cluster == k].T @ (y - mu)[cluster == k] for k in range(40)])
    assert start + shift == pytest.approx(best, abs=1e-4)
    assert errors.T @ errors == pytest.approx(bread @ scores.T @ scores @ bread, rel=0.01)


def test_the_weighting_inverts_the_covariance_within_clusters(rows):
    sizes, cluster, X, y = rows
    Z, weights = X[:, [0, 2]] * [0.7, 0.2], 1.0 + y
    covariance = np.diag(1 / weights) + Z @ Z.T * (cluster[:, None] == cluster)
    found = Equations(X, weights, Z, sizes).weighted(X)
    assert found == pytest.approx(np.linalg.solve(covariance, X))
