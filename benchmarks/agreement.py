"""Cross-check Stan against the hand-coded sampler, each at its default settings.

    python benchmarks/agreement.py [CASE ...] [--cores N] [--seed N]

Prints a row of docs/validation.md's table for each case. The exit status is 1 unless all agree.
"""

import argparse
import sys
import time

from bdprem_stan import Model, cross_check, datasets, priors, sample

EPIL = "y ~ lbase + progabide + lage + V4 + (1 | subject)"
REFERENCE_PRIOR = priors.normal(
    alpha=dict.fromkeys(["Intercept", "lbase", "progabide", "lage", "V4"], (0, 2.5)),
    psi=dict.fromkeys(["Intercept", "progabide"], (0, 2)),
    D_beta=priors.inverse_gamma(3, 2),
)
SLOPE = "y ~ lbase + progabide + period + (1 + period | subject)"
RANDOM_RATE = "~ progabide + (1 | subject)"
CONJUGATE = priors.normal(
    D_beta=priors.inverse_wishart(5, [[0.6, 0], [0, 0.04]]), D_epsilon=priors.inverse_gamma(3, 2)
)
CASES = {
    "epil": lambda: Model(
        datasets.epilepsy(), EPIL, reporting="~ progabide", prior=REFERENCE_PRIOR
    ),
    "epil-prem": lambda: Model(datasets.epilepsy(), EPIL, family="prem", prior=REFERENCE_PRIOR),
    "clear-ps/pe": lambda: Model(datasets.simulated_clear(), prior="ps/pe"),
    "clear-da": lambda: Model(datasets.simulated_clear(), prior="da"),
    "clear-ds": lambda: Model(datasets.simulated_clear(), prior="ds"),
    "slope-conjugate": lambda: Model(
        datasets.epilepsy(), SLOPE, reporting=RANDOM_RATE, prior=CONJUGATE
    ),
}


def largest(table):
    return f"{table['z'].abs().max():.1f} ({table['limit'].iloc[0]:.1f})" if len(table) else "none"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    print("| Case | Verdict | Parameters | True counts | ESS, Stan | ESS, gibbs | thin | CPU s |")
    print("|---" * 8 + "|")
    agreed = True
    for name in args.cases or CASES:
        model = CASES[name]()
        stan = sample(model, seed=args.seed, cores=args.cores)
        start = time.process_time()
        gibbs = sample(model, engine="gibbs", seed=args.seed, cores=args.cores)
        seconds = time.process_time() - start
        check = cross_check(stan, gibbs)
        cells = [name, check.verdict, largest(check.parameters), largest(check.true_counts)]
        cells += [f"{fit.summary()['ess_bulk'].min():.0f}" for fit in (stan, gibbs)]
        cells += [str(gibbs.provenance["settings"]["thin"]), f"{seconds:.0f}"]
        print(f"| {' | '.join(cells)} |", flush=True)
        if not check:
            agreed = False
            print(check, file=sys.stderr)
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
