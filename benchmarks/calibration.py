"""Simulation-based calibration of an engine, and of the true counts recovered from its draws.

    python benchmarks/calibration.py [--model NAME] [--sets 200] [--plot ranks.png]

Each data set is simulated from parameters drawn from the prior, and then fitted. If the draws are
from the posterior, the truth's rank among them is uniform. Functions of the data, such as the
log likelihood, are ranked too, since the parameters alone pass a sampler that returns the prior.
The exit status is 1 if any quantity's ranks are not uniform.
"""

import argparse
import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from bdprem_stan import BdpremWarning, Model, priors, sample, simulate
from bdprem_stan.distributions.reports import Reports
from bdprem_stan.runtime import progress_bar

SUBJECTS, VISITS = 25, 4
CHAINS, DRAWS, EVERY, RANKS = 2, 250, 5, 100  # the truth is ranked among 99 well-spaced draws
BINS, FALSE_ALARMS = 10, 0.01
COEFFICIENTS = priors.normal(
    alpha={"Intercept": (1, 0.5), "arm": (0, 0.5), "time": (0, 0.3)},
    psi={"Intercept": (-0.5, 0.8), "arm": (0, 0.8)},
)
ONE = priors.inverse_gamma(4, 1.2)
ESTIMATED = {
    "formula": "(1 | id)",
    "reporting": "~ arm",
    "recall": "estimate",
    "bias": "~ 1",
    "recorded": "record",
    "prior": priors.normal(
        psi={"Intercept": (-1, 0.3), "arm": (0, 0.2)},
        bias={"Intercept": (0, 0.3)},
        recall={"slope": (-0.1, 0.1), "wild": (-2.5, 0.7)},
        D_beta=ONE,
    ),
}
MODELS = {
    "paper": {"formula": "(1 | id)", "reporting": "~ arm", "prior": priors.normal(D_beta=ONE)},
    "full": {
        "formula": "(1 + time | id)",
        "reporting": "~ arm + (1 | id)",
        "prior": priors.normal(
            D_beta=priors.half_t(10, [0.5, 0.3]), D_epsilon=priors.half_t(10, 0.7)
        ),
    },
    "general": {
        "formula": "(1 | id)",
        "reporting": "~ arm",
        "dispersion": "~ 1",
        "bias": "~ arm + (1 | id)",
        "false_reports": "~ 1",
        "recorded": "record",
        "heaping": [5],
        "prior": priors.normal(
            dispersion={"Intercept": (-1.5, 0.7)},
            bias={"Intercept": (-0.3, 0.3), "arm": (0, 0.3)},
            false_reports={"Intercept": (-1.5, 0.7)},
            heaping={"5": (-1, 0.7), "size": (1, 0.5)},
            D_beta=ONE,
            D_bias=priors.half_t(10, 0.3),
        ),
    },
    "ceiling": {
        "formula": "(1 | id)",
        "reporting": "~ arm",
        "out_of": 14,
        "dispersion": "~ 1",
        "bias": "~ 1",
        "false_reports": "~ 1",
        "exact_reports": "~ 1",
        "recorded": "record",
        "prior": priors.normal(
            alpha={"Intercept": (-0.5, 0.5)},
            dispersion={"Intercept": (-1.5, 0.7)},
            bias={"Intercept": (0, 0.3)},
            false_reports={"Intercept": (-1.5, 0.7)},
            exact_reports={"Intercept": (-0.5, 0.7)},
            D_beta=ONE,
        ),
    },
    "estimate": ESTIMATED,
    "estimated days": ESTIMATED | {"out_of": 30},
    "crossed": {
        "formula": "(1 | id) + (1 | interviewer)",
        "reporting": "~ arm + (1 | interviewer)",
        "prior": priors.normal(
            D_beta={"id": ONE, "interviewer": priors.half_t(10, 0.4)},
            D_epsilon={"interviewer": priors.half_t(10, 0.5)},
        ),
    },
}


def build(name):
    options = dict(MODELS[name])
    who = np.repeat(np.arange(SUBJECTS), VISITS)
    time = np.tile(np.linspace(-1, 1, VISITS), SUBJECTS)
    rows = pd.DataFrame({"id": who, "arm": who % 2, "time": time, "y": who % 5})
    rows = rows.assign(interviewer=rows.index % 7, record=rows["y"].where(who % 3 == 2))
    formula, prior = f"y ~ arm + time + {options.pop('formula')}", options.pop("prior")
    return Model(rows, formula, prior=COEFFICIENTS | prior, **options)


def from_prior(model, rng):
    """One value of every parameter."""
    rows, prior = model.design.rows, model.prior
    normals = {block.name: prior.coefficients[block.name] for block in rows.fixed}
    values = {name: rng.multivariate_normal(b.mean, b.covariance) for name, b in normals.items()}
    values |= {name: variance.sample(1, rng)[0] for name, variance in prior.variances.items()}
    return pd.Series(rows.flatten(values), model.parameter_names)


def quantities(model, values, Z):
    """What is ranked, for arrays that lead with the draw."""
    design, logs = model.design, model.design.rows.predictors(values)
    y, unknown = design.y, design.reports.unknown
    route, ceiling = model.composition.route, design.rows.ceiling
    joint = [
        route.likelihood(Reports(y, None, z, design.spec.heaping, ceiling))(
            {part: log[k] for part, log in logs.items()}
        ).sum()
        for k, z in enumerate(Z)
    ]
    return dict(zip(model.parameter_names, design.rows.flatten(values).T, strict=True)) | {
        **{f"the first {block.name}": values[block.name][:, 0, 0] for block in design.rows.random},
        "log likelihood": model.likelihood(logs).sum(axis=1),
        "log P(Y, Z)": np.array(joint),
        "Z of the first row": Z[:, unknown[0]],
        "Z of the smallest report": Z[:, unknown[y[unknown].argmin()]],
        "Z of the largest report": Z[:, unknown[y[unknown].argmax()]],
        "sum of Z": Z.sum(axis=1),
    }


def rank(truth, draws, rng):
    """How many draws lie below the truth, with ties broken at random."""
    return np.sum(draws < truth) + rng.integers(np.sum(draws == truth) + 1)


def one_set(model, rng, **sampling):
    """Each quantity's rank in one simulated data set, and whether any draw diverged."""
    truth = from_prior(model, rng)
    made = simulate(model, truth, seed=rng)
    seed = int(rng.integers(2**31))
    fit = sample(made.model, chains=CHAINS, draws=DRAWS, seed=seed, progress=False, **sampling)
    raw = fit.posterior

    def stacked(true, drawn):
        return np.concatenate([true[None], np.concatenate(drawn[:, ::EVERY])[: RANKS - 1]])

    true = model.design.rows.unflatten(truth) | made.effects
    values = {name: stacked(one, raw[name]) for name, one in true.items()}
    found = quantities(made.model, values, stacked(made.true_counts, fit.sample_true_counts()))
    ranks = {name: rank(x[0], x[1:], rng) for name, x in found.items()}
    return ranks, bool(np.any(raw.stats.get("diverging", False)))


def uniformity(ranks, rng):
    """P-values: chi-square on ten bins for the shape, and Cramer-von Mises for a drift."""
    counts = np.bincount(ranks * BINS // RANKS, minlength=BINS)
    spread = (ranks + rng.random(len(ranks))) / RANKS
    return stats.chisquare(counts).pvalue, stats.cramervonmises(spread, "uniform").pvalue


def band_p(ranks, rng, tries=20_000):
    """The level at which the ranks' distribution function leaves its simultaneous band.

    The band is that of Sailynoja, Burkner and Vehtari (2022), found by simulation.
    """
    n, below = len(ranks), np.arange(1, RANKS) / RANKS
    counts = rng.multinomial(n, np.full(RANKS, 1 / RANKS), tries)
    counts[0] = np.bincount(ranks, minlength=RANKS)
    k = np.arange(n + 1)[:, None]
    tail = np.minimum(stats.binom.cdf(k, n, below), stats.binom.sf(k - 1, n, below))
    extreme = tail[counts.cumsum(axis=1)[:, :-1], np.arange(RANKS - 1)].min(axis=1)
    return np.mean(extreme <= extreme[0])


def draw_histograms(ranks, path):
    from matplotlib.figure import Figure

    from bdprem_stan.plots import style

    figure = Figure(layout="constrained")
    band = stats.binom.ppf([0.005, 0.995], len(ranks), 1 / BINS)
    for ax, name in zip(style.grid(figure, ranks.shape[1], 4, (2.1, 1.3)), ranks, strict=True):
        ax.axhspan(*band, color=style.FAINT, linewidth=0)
        ax.hist(ranks[name], BINS, range=(0, RANKS), histtype="step", color=style.INK)
        ax.set_title(name, fontsize="small")
    figure.supxlabel("Rank of the truth. The band holds 99% of a uniform's bins.", size="small")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", choices=MODELS, default="paper")
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--plot", metavar="FILE.png")
    args = parser.parse_args()
    if args.sets < 5 * BINS:
        parser.error(f"the tests need at least {5 * BINS} data sets")
    warnings.simplefilter("ignore", BdpremWarning)  # every fit is short, and none is left out
    model, rng, results = build(args.model), np.random.default_rng(args.seed), []
    with progress_bar("Data sets", args.sets) as show:
        for stream in rng.spawn(args.sets):
            results.append(one_set(model, stream, engine=args.engine, cores=args.cores))
            show(len(results))
    ranks = pd.DataFrame([each for each, _ in results])
    p = {name: uniformity(ranks[name].to_numpy(), rng) for name in ranks}
    band = {name: band_p(ranks[name].to_numpy(), rng) for name in ranks}
    print("| Quantity | Mean rank | p, chi-square | p, Cramer-von Mises | p, band |")
    print("|---|---|---|---|---|")
    for name, (shape, drift) in p.items():
        print(
            f"| {name} | {ranks[name].mean():.1f} | {shape:.3f} | {drift:.3f} | {band[name]:.3f} |"
        )
    smallest, bound = np.min(list(p.values())), FALSE_ALARMS / (2 * len(p))
    print(
        f"\n{args.sets} data sets, {sum(diverged for _, diverged in results)} with a divergence. "
        f"The smallest p is {smallest:.2g}, and the bound {bound:.2g}: "
        f"{'uniform' if smallest > bound else 'NOT uniform'}."
    )
    outside = [name for name in band if band[name] < FALSE_ALARMS]
    print(f"Outside their own simultaneous 99% bands: {outside or 'none'}, of {len(band)}.")
    if args.plot:
        draw_histograms(ranks, args.plot)
    return int(not smallest > bound)


if __name__ == "__main__":
    sys.exit(main())
