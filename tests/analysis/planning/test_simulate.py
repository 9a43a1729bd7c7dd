import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, Model, simulate

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

SUBJECTS = 20_000
MEAN = {"alpha[Intercept]": 0.4, "alpha[wave]": 0.5, "D_beta": 0.2}
RATE = {"psi[Intercept]": -0.3, "psi[wave]": 0.8}
FORMULA = "y ~ wave + offset(log(days)) + (1 | id)"


def visits(subjects=SUBJECTS):
    ids, wave = np.repeat(np.arange(subjects), 2), np.tile([0, 1], subjects)
    return pd.DataFrame({"id": ids, "wave": wave, "days": 2, "y": 1})


def assert_mean(terms, expected):
    """Within four standard errors, for independent terms."""
    assert abs(terms.mean() - expected) < 4 * terms.std() / np.sqrt(len(terms))


@pytest.mark.parametrize(
    ("family", "reporting", "rate"),
    [
        ("prem", None, {}),
        ("bdprem", "~ wave", RATE),
        ("negbin", "~ wave", RATE),
        ("bdprem", "~ wave + (1 | id)", RATE | {"D_epsilon": 0.5}),
    ],
)
def test_the_moments_are_those_of_section_2_3(family, reporting, rate):
    model = Model(visits(), FORMULA, family=family, reporting=reporting)
    y = simulate(model, MEAN | rate, seed=1).data["y"].to_numpy().reshape(-1, 2)
    nu = 2 * np.exp(np.array([0.4, 0.9]) + 0.2 / 2)
    lam = np.exp(np.array([-0.3, 0.5]) + rate.get("D_epsilon", 0) / 2) * bool(rate)
    variance = (2 * lam + 1) * nu + nu**2 * np.expm1(0.2)
    for wave in (0, 1):
        assert_mean(y[:, wave], nu[wave])
        assert_mean((y[:, wave] - nu[wave]) ** 2, variance[wave])
    assert_mean((y - nu).prod(axis=1), nu.prod() * np.expm1(0.2))


@pytest.mark.parametrize(
    ("family", "zeros"), [("bdprem", np.exp(-3 / (1 + 2))), ("negbin", (1 + 4) ** (-3 / 4))]
)
def test_each_family_has_its_own_share_of_zeros(family, zeros):
    truth = {"alpha[Intercept]": np.log(3), "psi[Intercept]": np.log(2)}
    assert_mean(simulate(Model(visits(), "y ~ 1", family=family), truth, seed=2).data.y == 0, zeros)


def test_random_slopes_have_the_given_covariance_and_reach_their_rows():
    model = Model(visits(), "y ~ 1 + (1 + wave | id)", family="prem")
    names = ["Intercept, Intercept", "Intercept, wave", "wave, wave"]
    truth = {f"D_beta[{name}]": value for name, value in zip(names, [0.5, -0.2, 0.3], strict=True)}
    drawn = simulate(model, truth | {"alpha[Intercept]": 1.0}, seed=3)
    level, slope = drawn.beta.T
    for terms, expected in [(level**2, 0.5), (level * slope, -0.2), (slope**2, 0.3)]:
        assert_mean(terms, expected)
    mean = np.exp(1 + level + slope)
    assert_mean((drawn.true_counts[1::2] - mean) ** 2 / mean, 1)


def test_the_prem_s_counts_are_the_bdprem_s_true_counts():
    prem = simulate(Model(visits(50), FORMULA, family="prem"), pd.Series(MEAN), seed=4)
    bdprem = simulate(Model(visits(50), FORMULA, reporting="~ wave"), MEAN | RATE, seed=4)
    assert (prem.model.design.y == bdprem.true_counts).all()
    assert (prem.model.design.y != bdprem.model.design.y).any()


def test_a_variance_of_zero_gives_no_random_effects():
    model = Model(visits(50), FORMULA, family="prem")
    assert not simulate(model, MEAN | {"D_beta": 0}, seed=5).beta.any()


@pytest.mark.parametrize(
    ("truth", "message"),
    [
        (MEAN | {"alpha[wav]": 1}, r"Did you mean 'alpha\[wave\]'"),
        ({"D_beta": 1}, r"needs a value for alpha\[Intercept\], alpha\[wave\]"),
        (MEAN | {"D_beta": -1}, "D_beta is no covariance"),
        (MEAN | {"D_beta": np.nan}, "D_beta must be a finite number"),
        (MEAN | {"alpha[wave]": 400}, "too large to simulate"),
        ([1, 2, 3], "must map parameters to numbers"),
    ],
)
def test_a_bad_truth_is_named(truth, message):
    with pytest.raises(BdpremError, match=message):
        simulate(Model(visits(50), FORMULA, family="prem"), truth, seed=1)
