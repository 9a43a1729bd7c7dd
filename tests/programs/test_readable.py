"""The readable program against the tuned one, and both routes of the tuned one."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import stanli
from compositions import READABLE, readable
from scipy import stats

from bdprem_stan import LogDensity, Model, Prior, fit_bdprem, priors
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.families import FAMILIES
from bdprem_stan.programs.names import stan_names

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

DATA = pd.DataFrame(
    {
        "id": [1, 1, 1, 2, 2, 2, 3],
        "t": [0, 1, 2, 0, 1, 2, 0],
        "y": [0, 5, 2, 1, 0, 3, 2],
        "low": [0, 4, 1, 1, 0, 3, 2],
        "high": [0, np.inf, 3, np.inf, 1, 3, np.inf],
        "days": [7, 5, 5, 7, 7, 4, 2],
        "record": [1, 3, None, None, None, 4, None],
    }
)
RECORDINGS = {
    "plain": {},
    "bands": {"formula": "interval(low, high) ~ t + (1 | id)"},
    "heaping": {"heaping": [2, 5]},
    "records": {"recorded": "record"},
    "all": {"formula": "interval(low, high) ~ t + (1 | id)", "heaping": [5], "recorded": "record"},
}
SLOW = pytest.mark.slow
NARROW = priors.normal(alpha={"Intercept": (0, 1)}, psi={"Intercept": (0, 0.5)})
KNOWN = priors.normal(
    alpha={"Intercept": (0, 2), "t": (0, 1)},
    psi={"Intercept": (-1, 1)},
    bias={"Intercept": (0, 0.2)},
    false_reports={"Intercept": (-1, 0.5)},
    exact_reports={"Intercept": (0, 1)},
    recall={"slope": (0, 0.2)},
)


def arguments_of(family):
    """Those of `Model` that ask for a family."""
    arguments = dict.fromkeys(list(family.regressions)[1:], "~ 1")
    arguments |= {"family": family.name, "recall": family.recall.name}
    slope = {} if "slope" in family.recall.constants else {"recall": Prior().recall}
    arguments["prior"] = Prior.of(KNOWN.coefficients | slope)
    return arguments | ({"out_of": "days"} if family.count.has_ceiling else {})


def every_composition():
    """Each family with each recording. Those that add least to the others are marked as slow."""
    for family, (name, recording) in product(FAMILIES, RECORDINGS.items()):
        if not family.recall.errs:
            recording = {key: each for key, each in recording.items() if key != "recorded"}
        parts = list(family.regressions)[1:]
        is_fullest = {"bias", "dispersion", "exact_reports"} <= set(parts)
        is_simplest = len(parts) <= 1
        is_quick = {"plain": is_simplest or "dispersion" in parts, "all": is_simplest or is_fullest}
        yield pytest.param(
            {"formula": "y ~ t + (1 | id)", **arguments_of(family), **recording},
            id="-".join([type(family.count).__name__, family.recall.name, *parts, name]),
            marks=() if is_quick.get(name, family.has_closed_forms and is_simplest) else SLOW,
        )


def readable_program(model, z_max=36):
    data = model.stan_data(readable=True)
    data["z_max"] = np.minimum(data["z_max"], z_max)  # far enough at these points, and quicker
    return stanli.bridgestan_model(mir=parsed(model.stan_code(readable=True)), data=data)


def at_some_points(model, program):
    """The log density without its Jacobian, and the parameters under a summary's names."""
    names = np.array([name.partition(".")[0] for name in program.param_names()])
    rows = model.design.rows
    for free in np.random.default_rng(1).normal(-0.3, 0.3, size=(3, program.param_unc_num())):
        found, log_jacobian = program.param_constrain(free), 0.0
        at = {ours: found[names == theirs] for ours, theirs in stan_names(rows).items()}
        for block in rows.random:
            size, variance = len(block.terms), at[block.variance]
            at[block.name] = at[block.name].reshape(-1, size, order="F")
            square = variance.size == size**2
            at[block.variance] = variance.reshape(size, size) if square else np.diag(variance)
            log_sd = np.log(np.diag(np.linalg.cholesky(at[block.variance])))
            log_jacobian += log_sd @ np.arange(size + 1, 1, -1) if square else 2 * log_sd.sum()
        values = dict(zip(model.parameter_names, rows.flatten(at), strict=True))
        values |= {block.name: at[block.name] for block in rows.random}
        yield program.log_density(free) - log_jacobian, values


def log_prior(model, values):
    table, variance = model.prior.table()[:-1], values["D_beta"]
    total = stats.norm.logpdf([values[name] for name in table.index], table["mean"], table["sd"])
    effects = stats.norm.logpdf(values["beta"], 0, np.sqrt(variance))
    return total.sum() + effects.sum() + model.prior.D_beta.logpdf(np.array([[variance]]))


@pytest.mark.parametrize("arguments", list(every_composition()))
def test_the_programs_of_every_composition_and_numpy_have_one_density(arguments):
    model, gaps = Model(DATA, **arguments), []
    tuned = summed = LogDensity(model)
    if model.composition.has_closed_forms:
        summed = LogDensity(Model(DATA, **arguments, marginalize="truncated"))

    def in_numpy(values):
        logs = model.design.rows.predictors(model.design.rows.unflatten(values) | values)
        return model.likelihood(logs).sum() + log_prior(model, values)

    for value, values in at_some_points(model, readable_program(model)):
        (expected, slopes), (truncated, its_slopes) = tuned(values), summed(values)
        assert truncated == pytest.approx(expected, abs=1e-8)
        for name in slopes:
            assert its_slopes[name] == pytest.approx(slopes[name], abs=1e-7)
        gaps.append([value - expected, in_numpy(values) - expected])
    step = {name: 1e-5 * np.cos(7 * np.asarray(x)) for name, x in values.items()}
    up, down = (in_numpy({n: values[n] + sign * step[n] for n in values}) for sign in (1, -1))
    along = sum(np.sum(slopes[name] * step[name]) for name in step)
    assert along == pytest.approx((up - down) / 2, abs=1e-11, rel=1e-6)
    assert np.ptp(gaps, axis=0).max() < 1e-8  # a sampling statement leaves out constants


@pytest.mark.parametrize("name", READABLE)
def test_every_kind_of_prior_and_of_effect_has_one_density(name):
    model = readable(name)
    tuned, points = LogDensity(model), at_some_points(model, readable_program(model, z_max=64))
    assert np.ptp([value - tuned(values)[0] for value, values in points]) < 1e-8


def test_it_samples_the_posterior_and_the_true_counts_as_it_stands():
    model = Model(DATA, "y ~ 1", recorded="record", z_max=30, marginalize="truncated", prior=NARROW)
    program = stanli.Model(
        stan_code=model.stan_code(readable=True), data=model.stan_data(readable=True)
    )
    draws = program.sample(chains=2, parallel_chains=2, samples=1000, seed=1, refresh=0)
    alpha, psi, log_lik, z = (
        draws.draws(name).reshape(2000, -1) for name in ("alpha", "psi", "log_lik", "Z")
    )
    expected = model.likelihood(model.design.rows.predictors({"alpha": alpha, "psi": psi}))
    assert log_lik == pytest.approx(expected, abs=1e-8)
    ours = fit_bdprem(DATA, "y ~ 1", recorded="record", prior=NARROW, draws=1000, seed=1)
    table, summary = ours.true_counts(), ours.summary()
    assert np.all(np.abs(z.mean(axis=0) - table["mean"]) <= 0.15 * table["sd"])
    assert np.all(np.abs([alpha.mean(), psi.mean()] - summary["mean"]) <= 0.15 * summary["sd"])
