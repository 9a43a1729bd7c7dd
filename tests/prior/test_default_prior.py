"""The default prior is the same wherever the covariates have their zeros, and in any units."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdprem_stan import BdpremWarning, Model, distributions, fit_bdprem, fit_prem, priors

RNG = np.random.default_rng(1)
WHO = np.repeat(np.arange(120), 4)
DATA = pd.DataFrame(
    {
        "id": WHO,
        "year": np.tile([-1.5, -0.5, 0.5, 1.5], 120),
        "arm": np.array(["control", "drug", "talk"])[WHO % 3],
        "treated": 1 * (WHO % 3 > 0),
        "sex": RNG.choice(["f", "m"], 120)[WHO],
        "dose": RNG.uniform(1, 9, WHO.size),
        "y": RNG.poisson(3, WHO.size),
    }
)
CALENDAR = DATA.assign(year=DATA["year"] + 2019.5)
TERMS = [
    "arm * year",
    "year + I(year^2)",
    "I(year^2) + year",
    "0 + arm + year",
    "0 + year + arm + sex + sex:year",
    "0 + arm + arm:year",
    "arm * (year + I(year^2))",
    "arm * sex * year",
    "treated * year * dose",
    "year + dose + I(year * dose)",
    "arm * log(dose) + I(log(dose)^2)",
    "0 + treated + I(treated * year)",
]
QUICK = {"chains": 2, "draws": 600, "seed": 1, "cores": 1, "progress": False}


def implied(matrix, block):
    """The prior's mean and covariance of the linear predictor in some rows."""
    root = matrix[::37] @ block.cholesky()
    return np.c_[matrix[::37] @ block.mean, root @ root.T]


@pytest.mark.parametrize("terms", TERMS)
@given(shift=st.sampled_from([0, 1.5, -40, 2019.5]), unit=st.sampled_from([1, -1, 0.01, 365]))
def test_predictions_do_not_depend_on_zeros_or_units(terms, shift, unit):
    moved = DATA.assign(year=(DATA["year"] + shift) * unit, dose=DATA["dose"] * 1000)
    found = []
    for data in (DATA, moved):
        data = data.assign(period=data["dose"].rank())
        with warnings.catch_warnings(action="error", category=BdpremWarning):
            model = Model(data, f"y ~ {terms} + offset(log(period))", reporting=f"~ {terms}")
        design, prior = model.design, model.prior
        found.append([implied(design.X, prior.alpha), implied(design.W, prior.psi)])
    np.testing.assert_allclose(*found, atol=1e-4)


@pytest.mark.parametrize("terms", ["year + I(year^2)", "treated * year", "0 + sex + year"])
def test_nor_do_the_random_effects(terms):
    found = []
    for data in (DATA, DATA.assign(year=7 * DATA["year"] + 30)):
        model = Model(data, f"y ~ 1 + ({terms} | id)")
        H = model.design.H[:12]
        found.append(H @ model.prior.D_beta.sample(3, np.random.default_rng(1)) @ H.T)
    np.testing.assert_allclose(*found, rtol=1e-6, atol=1e-8)


def test_without_an_intercept_each_arm_has_the_level_at_the_other_terms_means():
    model = Model(CALENDAR.assign(days=7), "y ~ 0 + arm + sex + year + offset(log(days))")
    row, alpha = np.r_[0, 1, 0, model.design.X[:, 3:].mean(axis=0)], model.prior.alpha
    assert row @ alpha.mean == pytest.approx(-np.log(7))
    assert np.linalg.norm(row @ alpha.cholesky()) == pytest.approx(5)
    assert model.prior.table().loc["alpha[sex[m]]", "sd"] == pytest.approx(2.5)


def test_a_given_term_keeps_its_prior_beside_centred_ones():
    prior = priors.normal({"year": (0.1, 0.2), "arm[drug]:year": (-0.3, 0.4)})
    model = Model(CALENDAR, "y ~ arm * year", prior=prior)
    table, alpha, mean = model.prior.table(), model.prior.alpha, model.design.X.mean(axis=0)
    found = table.loc[["alpha[year]", "alpha[arm[drug]:year]"], ["mean", "sd"]]
    np.testing.assert_allclose(found, [[0.1, 0.2], [-0.3, 0.4]])
    assert (mean @ alpha.mean, np.linalg.norm(mean @ alpha.cholesky())) == pytest.approx(
        (0, 5), abs=1e-6
    )


def test_a_prior_that_is_singular_to_rounding_survives_a_file(tmp_path):
    model = Model(CALENDAR, "y ~ arm * (year + I(year^2)) + (treated * dose | id)")
    model.prior.save(tmp_path / "prior.toml")
    assert priors.load(tmp_path / "prior.toml") == model.prior
    assert Model.from_record(model.to_record()) == model


@pytest.mark.parametrize(
    ("terms", "term", "effect"),
    [
        ("treated * year", "treated:year", lambda d: d["year"] * d["treated"]),
        ("year + I(year^2)", "I(year^2)", lambda d: d["year"] ** 2),
        ("0 + arm + year", "year", lambda d: d["year"]),
    ],
)
def test_calendar_years_keep_their_effects(terms, term, effect):
    y = np.random.default_rng(2).poisson(np.exp(1.5 - 0.3 * effect(DATA)))
    raw, centred = (
        fit_prem(data.assign(y=y), f"y ~ {terms} + (1 | id)", **QUICK)
        .summary()
        .loc[f"alpha[{term}]"]
        for data in (CALENDAR, DATA)
    )
    assert raw["mean"] == pytest.approx(-0.3, abs=3 * centred["sd"])
    assert raw["mean"] == pytest.approx(centred["mean"], abs=0.2 * centred["sd"])
    assert raw["sd"] == pytest.approx(centred["sd"], rel=0.15)


def test_and_so_they_do_in_the_rate():
    rate = np.exp(0.3 - 0.8 * DATA["year"] * DATA["treated"])
    y = distributions.marginal_sample(12.0, rate.to_numpy(), seed=2)
    fit = fit_bdprem(CALENDAR.assign(y=y), "y ~ 1", reporting="~ treated * year", **QUICK)
    found = fit.summary().loc["psi[treated:year]"]
    assert found["lower"] < -0.8 < found["upper"] < 0


@pytest.mark.parametrize(
    ("terms", "given", "message"),
    [
        ("year", {"Intercept": (1, 2)}, "effect of year in alpha: it also fixes Intercept"),
        ("year", {"Intercept": (1, 2), "year": (0, 1)}, "it also fixes Intercept"),
        ("treated * year", {"treated": (0, 1)}, "treated:year in alpha: it also fixes treated"),
        ("year + squared", {}, r"effect of squared in alpha.*I\(year\^2\)"),
    ],
)
def test_a_slope_that_the_prior_pins_is_pointed_out(terms, given, message):
    raw, centred = (data.assign(squared=data["year"] ** 2) for data in (CALENDAR, DATA))
    with pytest.warns(BdpremWarning, match=message):
        Model(raw, f"y ~ {terms}", prior=priors.normal(given))
    assert not Model(centred, f"y ~ {terms}", prior=priors.normal(given)).notices


@pytest.mark.parametrize("given", [{"year": (0, 0.001)}, {"treated": (0, 0.01)}])
def test_a_prior_that_is_tight_on_purpose_is_not(given):
    assert not Model(CALENDAR, "y ~ treated + year", prior=priors.normal(given)).notices


def test_an_interaction_may_be_named_in_either_order():
    model = Model(DATA, "y ~ arm * dose", prior=priors.normal({"dose:arm[drug]": (0, 0.123)}))
    assert model.prior.table().loc["alpha[arm[drug]:dose]", "sd"] == pytest.approx(0.123)
