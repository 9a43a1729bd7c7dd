"""The quadrature engine's speed, and its agreement with Stan. docs/speed.md holds the results.

    python benchmarks/quadrature.py [SECTION ...] [--seeds 3] [--rival-seeds 3]

It needs what speed.py does, and measures in the same way.
"""

import argparse
import sys
import time
import warnings

import measures
import pandas as pd
from speed import apart, race, rates, show, target

import bdprem_stan as bd


def both_times(name, ours, theirs, most):
    for unit in ("s", "cpu s"):
        target(f"{name}, in {unit}", ours[unit] / theirs[unit], most=most)


def glmmtmb(args):
    study = "rwm5yr, dispersion"
    ours = race(study, ["quadrature"], args.seeds, "auto")["quadrature"]
    runs = [measures.glmmtmb(study, "nbinom2")[0] for _ in range(args.rival_seeds)]
    show({"glmmTMB": (theirs := pd.DataFrame(runs).median())})
    both_times("Time over glmmTMB's nbinom2", ours, theirs, 0.25)


def against_stan(study, args, least):
    ours = race(study, ["quadrature"], args.seeds, "auto")["quadrature"]
    theirs = race(study, ["stanli"], args.rival_seeds, "auto")["stanli"]
    target("ESS a CPU second over stanli's", ours["ess/cpu s"] / theirs["ess/cpu s"], least)


def dispersion(args):
    against_stan("rwm5yr, dispersion", args, 30)


def heaping(args):
    against_stan("rwm5yr, dispersion, heaping", args, 20)


def clear(args):
    ours = race("clear", ["quadrature", "stanli"], args.seeds)["quadrature"]
    rates("Over Bambi", ours, race("clear", ["bambi"], args.rival_seeds)["bambi"], 50)


def rows(args):
    names = ("100,000 rows", "1,000,000 rows")
    small, large = (race(name, ["quadrature"], 1, "auto")["quadrature"] for name in names)
    for name in ("s", "cpu s", "peak GB"):
        target(f"Growth in {name}", large[name] / small[name], most=12)
    target("Peak GB", large["peak GB"], most=4)
    target("Largest R-hat", large["r_hat"], most=1.01)


def agreement(args):
    """Both engines on each hard geometry that has one grouping factor."""
    warnings.simplefilter("ignore", bd.BdpremWarning)
    names = [name for name, case in measures.GEOMETRIES.items() if "sites" not in case]
    for name in names:
        model, fits, row = bd.Model(**measures.study(name, 1)), {}, {}
        for engine in ("stanli", "quadrature"):
            start = time.process_time()
            fits[engine] = fit = bd.sample(model, engine=engine, draws="auto", ess=900, seed=1)
            row[f"{engine} cpu s"] = round(time.process_time() - start, 1)
            row[f"{engine} ess"] = round(fit.summary()["ess_bulk"].min())
        check = bd.cross_check(*fits.values())
        largest = (round(t["z"].abs().max(), 1) for t in (check.parameters, check.true_counts))
        row |= dict(zip(["z", "z of Z"], largest, strict=True))
        row |= {"converged": fit.converged, "verdict": check.verdict}
        print(name, row, flush=True)
        if not check:
            print(check, file=sys.stderr)


def compiling(args):
    target("Seconds for the first fit", apart(measures.first_quadrature_seconds), most=20)


SECTIONS = [compiling, glmmtmb, dispersion, heaping, clear, rows, agreement]

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(by_name))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--rival-seeds", type=int, default=3, help="for the slower side")
    args = parser.parse_args()
    for name in args.sections or by_name:
        print(f"\n== {name}", flush=True)
        by_name[name](args)
