"""A count and a recall that the package has never seen, against sums over a table of their own."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy import special, stats
from toy import TOY

import bdprem_stan as bd
from bdprem_stan.families.counts.poisson import Poisson
from bdprem_stan.families.recall.birth_death import BirthDeath

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

Z, R = np.arange(13), np.arange(70)
NODES, WEIGHTS = hermegauss(61)[0], hermegauss(61)[1] / np.sqrt(2 * np.pi)
TRUTH = {
    "alpha[Intercept]": -0.5,
    "alpha[arm]": 0.8,
    "psi[Intercept]": -0.3,
    "heaping[5]": -0.5,
    "heaping[size]": 0.5,
    "D_beta": 0.8,
}
FORMULA = "interval(low, high) ~ arm + (1 | id)"


@pytest.fixture(scope="module", autouse=True)
def _toy_is_in_the_table():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bdprem_stan.families.FAMILIES", (*bd.families.FAMILIES, TOY))
        yield


def p_true(logit):
    """P(z), along a last axis."""
    return stats.binom.pmf(Z, 12, special.expit(logit)[..., None])


def p_written(values):
    """P(y | z), as (z, y)."""
    recalled = stats.poisson.pmf(R, Z[:, None] + np.exp(values["psi[Intercept]"]))
    if "heaping[5]" not in values:
        return recalled
    odds = np.exp(values["heaping[5]"]) * (np.maximum(R, 1) / 5) ** values["heaping[size]"]
    rounds = np.where(R >= 3, odds / (1 + odds), 0)
    to_five = np.minimum((R + 2) // 5 * 5, R[-1])
    return recalled @ (np.diag(1 - rounds) + rounds[:, None] * (to_five[:, None] == R))


def p_known(rows, values):
    """P(what is known of each row's report and record | z), as (row, z)."""
    inside = (rows["low"].to_numpy()[:, None] <= R) & (rows["high"].to_numpy()[:, None] >= R)
    record = rows["record"].to_numpy()[:, None]
    return inside @ p_written(values).T * (np.isnan(record) | (record == Z))


def logits(rows, values):
    return values["alpha[Intercept]"] + values["alpha[arm]"] * rows["arm"].to_numpy()


def by_subject(rows, values):
    """Each subject's likelihood, with its effect integrated out."""
    eta = logits(rows, values) + np.sqrt(values["D_beta"]) * NODES[:, None]
    each = (p_true(eta) * p_known(rows, values)).sum(axis=-1)
    return WEIGHTS @ each.reshape(NODES.size, -1, 3).prod(axis=-1)


def draws_of(fit):
    flat = fit.parameter_draws().reshape(-1, len(fit.model.parameter_names))
    return [dict(zip(fit.model.parameter_names, row, strict=True)) for row in flat]


@pytest.fixture(scope="module")
def rows():
    rng, who = np.random.default_rng(1), np.repeat(np.arange(30), 3)
    frame = pd.DataFrame({"id": who, "arm": who % 2})
    beta = rng.normal(0, np.sqrt(TRUTH["D_beta"]), 30)
    z = rng.binomial(12, special.expit(logits(frame, TRUTH) + beta[who]))
    y = np.array([rng.choice(R, p=p / p.sum()) for p in p_written(TRUTH)[z]])
    low, high = np.where(y >= 12, 12, y), np.where(y >= 12, np.inf, y)
    in_band = (y >= 7) & (y <= 9)
    return frame.assign(
        y=y,
        low=np.where(in_band, 7, low),
        high=np.where(in_band, 9, high),
        record=np.where(who % 5 == 0, z, np.nan),
    )


@pytest.fixture(scope="module")
def fit(rows):
    with warnings.catch_warnings(action="ignore"):
        model = bd.Model(rows, FORMULA, family="toy", heaping=[5], recorded="record")
        return bd.sample(model, engine="stanli", seed=1, chains=2, draws=300)


def test_the_fit_is_the_posterior_on_a_grid(rows):
    prior = bd.priors.normal(alpha={"Intercept": (0, 1)}, psi={"Intercept": (0, 0.5)})
    fit = bd.sample(bd.Model(rows, "y ~ 1", family="toy", prior=prior), engine="stanli", seed=1)
    alpha, psi = np.linspace(-1.5, 1, 201), np.linspace(-2.5, 2.5, 201)
    given = np.array([p_written({"psi[Intercept]": each})[:, rows["y"]] for each in psi])
    log_p = np.log(np.einsum("az,pzn->apn", p_true(alpha), given)).sum(axis=-1)
    weights = special.softmax(log_p - alpha[:, None] ** 2 / 2 - 2 * psi**2)
    for name, grid, axis in [("alpha[Intercept]", alpha, 1), ("psi[Intercept]", psi, 0)]:
        margin, found = weights.sum(axis=axis), fit.summary().loc[name]
        mean = margin @ grid
        sd = np.sqrt(margin @ (grid - mean) ** 2)
        assert found["mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert found["sd"] == pytest.approx(sd, rel=0.1)


def test_the_density_with_records_bands_and_heaping(fit, rows):
    density, gaps = bd.LogDensity(fit.model), []
    for seed in range(3):
        beta = np.random.default_rng(seed).normal(size=30)
        terms = p_true(logits(rows, TRUTH) + beta[rows["id"]]) * p_known(rows, TRUTH)
        expected = np.log(terms.sum(axis=1))
        arrays = fit.model.design.rows.unflatten(TRUTH) | {"beta": beta[:, None]}
        by_row = fit.model.likelihood(fit.model.design.rows.predictors(arrays))
        assert by_row == pytest.approx(expected, abs=1e-9)
        prior = stats.norm.logpdf(beta, 0, np.sqrt(TRUTH["D_beta"])).sum()
        gaps.append(density(TRUTH | {"beta": beta})[0] - expected.sum() - prior)
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("known", [{"count": Poisson()}, {"recall": BirthDeath()}])
def test_a_new_part_beside_a_known_one_takes_no_closed_form(rows, known, monkeypatch):
    monkeypatch.setattr("bdprem_stan.families.FAMILIES", (replace(TOY, **known),))
    model, z, y = bd.Model(rows, "y ~ 1", family="toy"), R[:, None], rows["y"].to_numpy()
    density, prior, gaps = bd.LogDensity(model), model.prior.table(), []
    for alpha, psi in [(0.5, -1), (1, 0.3)]:
        if "count" in known:
            terms = stats.poisson.pmf(z, np.exp(alpha)) * stats.poisson.pmf(y, z + np.exp(psi))
        else:
            recalled = np.exp(bd.distributions.bd_logpmf(y, z, np.exp(psi)))
            terms = stats.binom.pmf(z, 12, special.expit(alpha)) * recalled
        expected = np.log(terms.sum(axis=0)).sum()
        expected += stats.norm.logpdf([alpha, psi], prior["mean"], prior["sd"]).sum()
        gaps.append(density({"alpha[Intercept]": alpha, "psi[Intercept]": psi})[0] - expected)
    assert gaps == pytest.approx([0, 0], abs=1e-8)


def test_true_counts(fit, rows):
    beta = fit.posterior["beta"].reshape(-1, 30)[:, rows["id"]]
    prior = np.array(
        [p_true(logits(rows, v) + b) for v, b in zip(draws_of(fit), beta, strict=True)]
    )
    terms = prior * np.array([p_known(rows, values) for values in draws_of(fit)])
    posterior = (terms / terms.sum(axis=-1, keepdims=True)).mean(axis=0)
    mean, found = posterior @ Z, fit.true_counts()
    sd = np.sqrt(np.maximum(posterior @ Z**2 - mean**2, 0))
    assert np.all(np.abs(found["mean"] - mean) <= 4 * sd / np.sqrt(len(beta)) + 1e-9)
    assert found["mu"].to_numpy() == pytest.approx((prior @ Z).mean(axis=0))


def test_simulate():
    rows = pd.DataFrame({"id": np.arange(20_000), "arm": np.arange(20_000) % 2, "y": 1})
    model = bd.Model(rows, "y ~ arm + (1 | id)", family="toy", heaping=[5])
    drawn = bd.simulate(model, TRUTH, seed=1)
    eta = logits(rows[:2], TRUTH) + np.sqrt(TRUTH["D_beta"]) * NODES[:, None]
    expected = 20_000 * (WEIGHTS @ p_true(eta).mean(axis=1))[:, None] * p_written(TRUTH)
    seen = np.zeros_like(expected)
    np.add.at(seen, (drawn.true_counts, drawn.data["y"]), 1)
    common = expected > 10
    gap = np.sum((seen - expected)[common] ** 2 / expected[common])
    assert stats.chi2.sf(gap, common.sum()) > 0.001


def test_leaving_out_a_subject(fit, rows):
    likelihoods = np.array([by_subject(rows, values) for values in draws_of(fit)])
    expected = -np.log(np.mean(1 / likelihoods, axis=0))  # importance sampling, with no smoothing
    found = bd.loo(fit).subjects.loc[list(fit.model.design.subjects)]
    steady = found["pareto_k"].to_numpy() < 0.5  # elsewhere the two estimators differ
    assert steady.sum() > 20
    assert found["elpd"].to_numpy()[steady] == pytest.approx(expected[steady], abs=0.03)


def test_means_and_variances(fit, rows):
    found = {name: [] for name in ("mean", "reported_mean", "subjects", "total")}
    for values in draws_of(fit):
        p = p_true(logits(rows[:1], values) + np.sqrt(values["D_beta"]) * NODES)
        recalled = p @ (Z + np.exp(values["psi[Intercept]"]))
        square = p @ p_written({"psi[Intercept]": values["psi[Intercept]"]}) @ R**2
        found["mean"].append(WEIGHTS @ p @ Z)
        found["reported_mean"].append(WEIGHTS @ p @ p_written(values) @ R)
        found["subjects"].append(WEIGHTS @ recalled**2 - (WEIGHTS @ recalled) ** 2)
        found["total"].append(WEIGHTS @ square - (WEIGHTS @ recalled) ** 2)
    expected = {name: pytest.approx(np.mean(each), rel=1e-4) for name, each in found.items()}
    for quantity in ("mean", "reported_mean"):
        predicted = fit.predict(rows[:1], quantity, subject="population")
        assert predicted["mean"].item() == expected[quantity]
    variances = bd.decompose_variance(fit, rows[:1])["variance"]
    assert (variances["subjects"], variances["total"]) == (expected["subjects"], expected["total"])
    assert bd.visit_covariance(fit, rows[:2]).iloc[0, 1] == expected["subjects"]


def test_the_report(fit, tmp_path):
    bd.write_report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert TOY.count.words in page
    assert "birth-death" not in page.partition("<footer>")[0]
