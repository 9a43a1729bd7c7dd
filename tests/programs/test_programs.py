"""Whole programs against an independent density, for every shape of model."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import stanli
from compositions import COMPOSITIONS, survey
from oracles import log_joint
from scipy import stats
from studies import study

from bdprem_stan import BdpremError, LogDensity, Model, priors, sample
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.programs.names import stan_names

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

WISHART = priors.normal(
    alpha={"Intercept": 1, "t": 0},
    alpha_covariance=[[1, 0.5], [0.5, 2]],
    D_beta=priors.inverse_wishart(5, [[1, 0.2], [0.2, 0.5]]),
    D_epsilon=priors.inverse_gamma(3, 1),
)
SHAPES = {
    "no effects": ("y ~ t", "~ arm", None),
    "intercept": ("y ~ t + (1 | id)", "~ arm", priors.normal(D_beta=priors.inverse_gamma(3, 2))),
    "random rate only": ("y ~ t", "~ 1 + (1 | id)", None),
    "slope and rate": ("y ~ t + offset(log(days)) + (1 + t | id)", "~ arm + (1 | id)", WISHART),
    "three effects": ("y ~ t + (1 + t + x | id)", "~ 1 + (1 | id)", None),
    "exact cases": ("y ~ t + (1 | id)", "~ arm + (1 | id)", "cases"),
}

GENERAL = {
    "everything": COMPOSITIONS["general"],
    "records": COMPOSITIONS["records"],
    "bias alone": {
        "formula": "y ~ t",
        "bias": "~ arm",
        "prior": priors.normal(bias={"Intercept": (0, 0.2), "arm": (0, 0.1)}),
    },
    "crossed slopes": {
        "formula": "y ~ t + (1 + t || id) + (1 + x | asker) + (1 | site)",
        "reporting": "~ (1 + t | id) + (1 | asker)",
    },
    "nb1 in bands": {"formula": "interval(y, top=12) ~ t", "family": "negbin", "heaping": [2]},
}


@cache
def general(shape):
    return Model(survey(subjects=6), **GENERAL[shape])


@cache
def build(shape, family="bdprem", marginalize="exact"):
    formula, reporting, prior = SHAPES[shape]
    data = study(subjects=5, visits=3).iloc[1:].sample(frac=1, random_state=1)
    if prior == "cases":
        prior = priors.from_cases(
            Model(data, formula, reporting=reporting),
            pd.DataFrame({"Z": [1.5, 4, 2], "t": [0, 1, 0.5]}),
            pd.DataFrame({"Y": [5, 0, 2], "Z": [2, 3, 9], "arm": [0, 1, 1]}),
            exact=True,
        )
    reporting = None if family == "prem" else reporting
    options = {"family": family, "reporting": reporting, "marginalize": marginalize}
    return Model(data, formula, prior=prior, **options)


def points(model, count=2):
    """Posterior draws, as named values."""
    fit = sample(model, engine="stanli", chains=1, draws=40, warmup=60, seed=1)
    cases = np.full((3 * model.prior.has_cases, 1), 0.2)
    for draw in range(0, 40, 40 // count):
        values = dict(zip(model.parameter_names, fit.parameter_draws()[0, draw], strict=True))
        for name, effects in fit.posterior.effects.items():
            values[name] = np.vstack([effects[0, draw], cases]) if cases.size else effects[0, draw]
        yield values


def assert_is_the_oracle(model, values):
    value, gradient = LogDensity(model)(values)
    assert value == pytest.approx(log_joint(model, values), abs=1e-8)
    rng, h = np.random.default_rng(0), 1e-4
    step = {name: rng.normal(size=np.shape(at)) * np.abs(at) for name, at in values.items()}
    moved = ({name: values[name] + k * h * step[name] for name in values} for k in (2, 1, -1, -2))
    slope = np.dot([-1, 8, -8, 1], [log_joint(model, each) for each in moved]) / (12 * h)
    found = sum(np.sum(gradient[name] * step[name]) for name in values)
    assert found == pytest.approx(slope, rel=1e-5, abs=1e-5)
    return value, gradient


@pytest.mark.parametrize("shape", SHAPES)
def test_exact_and_truncated_agree_with_each_other_and_the_oracle(shape):
    for values in points(build(shape)):
        value, gradient = assert_is_the_oracle(build(shape), values)
        other, other_gradient = LogDensity(build(shape, marginalize="truncated"))(values)
        assert other == pytest.approx(value, abs=1e-8)
        for name in gradient:
            assert other_gradient[name] == pytest.approx(gradient[name], abs=1e-7)


@pytest.mark.parametrize("family", ["prem", "negbin"])
@pytest.mark.parametrize("shape", ["no effects", "slope and rate", "three effects", "exact cases"])
def test_other_families_agree_with_the_oracle(shape, family):
    (values,) = points(build(shape, family), count=1)
    assert_is_the_oracle(build(shape, family), values)


@pytest.mark.parametrize("shape", ["intercept", "slope and rate", "three effects", *GENERAL])
def test_the_change_of_variables_keeps_the_posterior(shape):
    """The sampler's target is the joint density times a Jacobian found by differences."""
    model = general(shape) if shape in GENERAL else build(shape)
    data = {"mir": parsed(model.stan_code()), "data": model.stan_data()}
    program, density = stanli.bridgestan_model(**data), LogDensity(model)
    names = np.array([name.partition(".")[0] for name in program.param_names(include_tp=True)])
    rows = model.design.rows
    shapes = rows.shapes | {block.name: (-1, len(block.terms)) for block in rows.random}

    def natural(free):
        found = program.param_constrain(free, include_tp=True)
        at = {
            ours: found[names == theirs].reshape(shapes[ours], order="F")
            for ours, theirs in stan_names(rows).items()
        }
        values = dict(zip(model.parameter_names, rows.flatten(at), strict=True))
        return values | {block.name: at[block.name] for block in rows.random}

    def flat(free):
        return np.concatenate(list(natural(free).values()), axis=None)

    gaps, size, h = [], program.param_unc_num(), 1e-5
    for free in np.random.default_rng(1).normal(size=(3, size)):
        steps = h * np.eye(size)
        jacobian = [(flat(free + step) - flat(free - step)) / (2 * h) for step in steps]
        value, gradient = program.log_density_gradient(free)
        gaps.append(value - density(natural(free))[0] - np.linalg.slogdet(jacobian)[1])
        slopes = [program.log_density(free + s) - program.log_density(free - s) for s in steps]
        assert gradient == pytest.approx(np.array(slopes) / (2 * h), rel=1e-5, abs=1e-5)
    assert np.ptp(gaps) < 1e-5


@pytest.mark.parametrize("shape", GENERAL)
def test_a_general_program_is_the_likelihood_and_the_priors(shape):
    model, rng = general(shape), np.random.default_rng(2)
    design, prior, rows = model.design, model.prior, model.design.rows
    at, expected = {}, 0.0
    for block in rows.fixed:
        at[block.name], own = rng.normal(0, 0.3, len(block.terms)), getattr(prior, block.name)
        expected += stats.multivariate_normal.logpdf(at[block.name], own.mean, own.covariance)
    for block in rows.random:
        r = len(block.terms)
        at[block.variance] = D = np.diag(rng.uniform(0.2, 0.5, r)) + 0.1 * block.correlated
        at[block.name] = effects = rng.normal(0, 0.4, (design.levels(block), r))
        expected += stats.multivariate_normal.logpdf(effects, np.zeros(r), D).sum()
        own = prior.variances[block.variance]
        if block.correlated:
            expected += own.logpdf(D)
        else:  # half-t SDs, as variances
            sd = np.sqrt(np.diag(D))
            expected += np.sum(stats.t.logpdf(sd, own.joint.df, scale=own.joint.scale) - np.log(sd))
    expected += model.likelihood(rows.predictors(at)).sum()
    values = dict(zip(model.parameter_names, rows.flatten(at), strict=True))
    values |= {block.name: at[block.name] for block in rows.random}
    assert LogDensity(model)(values)[0] == pytest.approx(expected, abs=1e-8)


def test_bad_values_are_named():
    model = build("intercept")
    density = LogDensity(model)
    good = dict.fromkeys(model.parameter_names, 0.5) | {"beta": np.zeros(5)}
    assert density(good)[1]["beta"].shape == (5,)
    for change, message in [
        ({"alpha[T]": 1}, r"Did you mean 'alpha\[t\]'"),
        ({"beta": np.zeros(4)}, "beta must have shape"),
        ({"D_beta": -1}, "D_beta is not symmetric and positive"),
        ({"psi[arm]": np.nan}, r"psi\[arm\] must be finite"),
    ]:
        with pytest.raises(BdpremError, match=message):
            density(good | change)
    with pytest.raises(BdpremError, match="Give a value for alpha"):
        density({})
