"""The integrated likelihood, against dense grids of likelihoods that are computed another way."""

import mpmath
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from bdprem_stan import BdpremWarning, Model, datasets
from bdprem_stan.analysis.evidence import integrated
from bdprem_stan.analysis.evidence.integrated import by_group, integrated_likelihood
from bdprem_stan.distributions import marginal_logpmf
from bdprem_stan.engines.quadrature import integrals, tables
from bdprem_stan.engines.quadrature.points import take

FAMILIES = ["prem", "bdprem", "negbin"]
pytestmark = pytest.mark.filterwarnings("ignore:(?!The random)")


@pytest.fixture(params=["tabulated", "exact"])
def route(request, monkeypatch):
    """Rows read from a table, however few they are, and rows worked out one by one."""
    monkeypatch.setattr(tables, "_EXACT_COST", 1e9 if request.param == "tabulated" else 0)
    monkeypatch.setattr(tables, "_POINTS_SERVED", 1e9)


def row_logpmf(family, y, mean, rate):
    if family == "bdprem":
        return marginal_logpmf(y, mean, rate)
    if family == "negbin":
        return stats.nbinom.logpmf(y, mean / (2 * rate), 1 / (1 + 2 * rate))
    return stats.poisson.logpmf(y, mean)


def panel(*counts):
    rows = [(i, t, y) for i, ys in enumerate(counts) for t, y in enumerate(ys)]
    return pd.DataFrame(rows, columns=["id", "t", "y"]).sample(frac=1, random_state=0)


def point(family, alpha, psi=0.0, root=(), sd_rate=0.0):
    psi = np.full((1, int(family != "prem")), psi)
    root = np.reshape(root, (1, len(root), len(root))).astype(float)
    at = {"alpha": np.array([alpha], dtype=float), "psi": psi, "D_beta": root}
    at["D_epsilon"] = np.full((1, 1, int(sd_rate > 0)), float(sd_rate))
    return {name: values for name, values in at.items() if values.size}


def by_subject(model, at):
    likelihood = integrated_likelihood(model, at)
    return likelihood.by_subject(at, np.arange(likelihood.size))[0], likelihood.error


def on_a_grid(model, at, axes):
    design = model.design
    u = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    weights = stats.norm.logpdf(u).sum(axis=1) + sum(np.log(a[1] - a[0]) for a in axes)
    beta = u[:, : len(design.beta_terms)] @ at.get("D_beta", np.zeros((1, 0, 0)))[0].T
    mean = np.exp(design.X @ at["alpha"][0] + design.offset + beta @ design.H.T)
    rate = np.exp(design.W @ at.get("psi", [[]])[0] + np.sum(at.get("D_epsilon", 0)) * u[:, -1:])
    rows = row_logpmf(model.family, design.y, mean, rate)
    own = [design.subject == i for i in range(len(design.subjects))]
    return np.array([logsumexp(rows[:, each].sum(axis=1) + weights) for each in own])


@pytest.fixture(scope="module", params=FAMILIES)
def independent_rows(request):
    counts = pd.DataFrame({"y": [0, 1, 2, 5, 31, 33, 46, 128, 129, 700, 5000, 10**6]})
    return Model(counts, "y ~ 1", family=request.param)


@given(log_mean=st.floats(-20, 14), log_rate=st.floats(-25, 8))
def test_without_random_effects_it_is_each_rows_likelihood(independent_rows, log_mean, log_rate):
    family, y = independent_rows.family, independent_rows.design.y
    found, error = by_subject(independent_rows, point(family, [log_mean], log_rate))
    if family == "negbin":  # SciPy loses digits as the rate goes to 0
        with mpmath.workdps(50):
            odds = 2 * mpmath.exp(log_rate)
            size, gamma = mpmath.exp(log_mean) / odds, mpmath.loggamma
            expected = [
                float(
                    gamma(size + n)
                    - gamma(size)
                    - gamma(n + 1)
                    + n * mpmath.log(odds)
                    - (size + n) * mpmath.log1p(odds)
                )
                for n in y.tolist()
            ]
    else:
        expected = row_logpmf(family, y, np.exp(log_mean), np.exp(log_rate))
    assert (np.abs(found - expected) <= 1e-9 + 1e-10 * y + 1e-12 * np.abs(expected)).all()
    assert error == 0


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("sd", [1e-9, 0.05, 1.0, 6.0])
def test_a_random_intercept_with_zeros_and_outliers(route, family, sd):
    data = panel([0] * 8, [0], [1, 0, 0], [0, 0, 60], [9, 4, 12])
    model = Model(data, "y ~ t + (1 | id)", family=family)
    at = point(family, [0.5, -0.1], -0.3, [[sd]])
    found, error = by_subject(model, at)
    expected = on_a_grid(model, at, [np.linspace(-12, 12, 3001) / max(1, sd / 4)])
    assert abs((found - expected).sum()) <= error + 1e-8 < 0.005
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("family", FAMILIES)
def test_counts_in_the_thousands_far_from_the_typical_subject(route, family):
    model = Model(panel([4100, 3900], [5200]), "y ~ 1 + (1 | id)", family=family)
    at = point(family, [0.0], 0.0, [[2.0]])
    expected = on_a_grid(model, at, [np.linspace(4.0, 4.5, 300)])
    np.testing.assert_allclose(by_subject(model, at)[0], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("family", "formula", "reporting", "root", "sd_rate"),
    [
        *((family, "y ~ t + (1 + t | id)", None, [[1, 0], [-0.3, 0.4]], 0) for family in FAMILIES),
        ("bdprem", "y ~ t + (1 + t | id)", None, [[1, 0], [-0.3, 1e-8]], 0),
        ("bdprem", "y ~ t + (1 | id)", "~ 1 + (1 | id)", [[1.2]], 1.5),
        ("negbin", "y ~ t + (1 | id)", "~ 1 + (1 | id)", [[1.2]], 1.5),
        ("bdprem", "y ~ t", "~ 1 + (1 | id)", [], 3.0),
    ],
)
def test_random_slopes_and_a_random_rate(route, family, formula, reporting, root, sd_rate):
    data = panel([0, 0, 0], [0, 25, 0], [3, 3, 3], [1])
    model = Model(data, formula, family=family, reporting=reporting)
    at = point(family, [0.7, -0.2], -0.5, root, sd_rate)
    expected = on_a_grid(model, at, [np.linspace(-7, 7, 101)] * 2)
    np.testing.assert_allclose(by_subject(model, at)[0], expected, atol=1e-3)


@pytest.mark.parametrize("r", [3, 5, 7])
def test_many_random_effects(r):
    """Each row has an effect of its own, so the integral is a product of one-dimensional ones."""
    counts = [0, 3, 12, 1, 0, 40, 2][:r]
    data = panel(counts, counts[::-1])
    data["t"] = [f"visit {t}" for t in data["t"]]
    model = Model(data, "y ~ 1 + (0 + t | id)", family="prem")
    found, error = by_subject(model, point("prem", [1.0], root=0.7 * np.eye(r)))
    apart = Model(panel(*([y] for y in counts)), "y ~ 1 + (1 | id)", family="prem")
    expected = on_a_grid(apart, point("prem", [1.0], root=[[0.7]]), [np.linspace(-8, 8, 801)])
    assert abs(found.sum() - 2 * expected.sum()) <= 3 * error < 0.05


def test_the_stated_error_holds_at_draws_that_did_not_choose_the_rules(route):
    model = Model(datasets.epilepsy(), "y ~ 1 + (1 | subject)", family="prem")
    rng = np.random.default_rng(1)
    root = np.exp(rng.normal(0, 0.15, (200, 1, 1)))
    draws = {"alpha": rng.normal(1.6, 0.15, (200, 1)), "D_beta": root}
    likelihood = integrated_likelihood(model, take(draws, np.s_[10:]))
    grid = [np.linspace(-8, 8, 801)]
    expected = [on_a_grid(model, take(draws, [s]), grid).sum() for s in range(10)]
    found = likelihood.total(take(draws, np.s_[:10]), lambda done: None)
    assert np.abs(found - expected).max() <= 3 * likelihood.error < 0.03


def test_rules_that_do_not_settle_are_warned_of(monkeypatch):
    ladder = integrals.ladder
    monkeypatch.setattr(integrals, "ladder", lambda *effects: ladder(*effects)[:4])
    model = Model(panel(*[[0] * 6] * 20, [3]), "y ~ 1 + (1 | id)", family="prem")
    with pytest.warns(BdpremWarning, match="integrated out only to within"):
        integrated_likelihood(model, point("prem", [0.0], root=[[8.0]]))


@pytest.mark.parametrize("cores", [1, 3])
def test_blocks_and_threads_leave_the_sums_of_groups_unchanged(monkeypatch, cores):
    model = Model(datasets.epilepsy(), "y ~ 1 + (1 | subject)")
    at, group = point("bdprem", [1.5], 0.0, [[1.0]]), np.arange(59) % 7 // 2
    expected = np.bincount(group, by_subject(model, at)[0])
    monkeypatch.setattr(integrated, "_CELLS_COMPUTED", 6)
    blocks = by_group(integrated_likelihood(model, at, cores), at, group, lambda done: None)
    np.testing.assert_allclose(np.hstack(list(blocks))[0], expected, rtol=1e-13)
