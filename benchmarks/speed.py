"""Measure every speed target side by side, in one run. docs/speed.md holds the results.

    pip install ".[benchmark]"          (Python 3.12 or later, for Bambi)
    apt install r-cran-glmmtmb
    python benchmarks/speed.py [SECTION ...] [--seeds 3]

ESS is the smallest bulk ESS among alpha, psi and the variances. A fit's time is that of the whole
call, from the frame to the summary. It has draws="auto" against glmmTMB and for the truncated
program, and default settings otherwise. Each engine has its own process, and a short untimed fit
first. CmdStan is measured where it is installed, with draws="auto" on rwm5yr.
"""

import argparse
import os
import platform
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import measures
import numpy as np
import pandas as pd

from bdprem_stan.engines import choose
from bdprem_stan.engines.stan import cmdstan
from bdprem_stan.runtime import available_cores


def apart(function, *arguments):
    """Run in a new process, so that peak memory and caches are the measurement's own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def show(rows):
    print(pd.DataFrame(rows).T.to_string(float_format="{:.4g}".format), flush=True)


def target(name, value, least=None, most=None):
    met = value >= least if most is None else value <= most
    bound = f"at least {least}" if most is None else f"at most {most}"
    print(f"  {name}: {value:.3g} ({bound}: {'met' if met else 'MISSED'})", flush=True)


def race(study, engines, seeds, draws=1000, chains=4):
    """Each engine's medians over the seeds."""
    medians = {}
    for engine in engines:
        runs = pd.DataFrame(apart(measures.fits, study, engine, range(1, seeds + 1), draws, chains))
        runs["ess/s"], runs["ess/cpu s"] = runs["ess"] / runs["s"], runs["ess"] / runs["cpu s"]
        print(engine, "ESS a second by seed:", runs["ess/s"].round(1).tolist(), flush=True)
        medians[engine] = runs.median()
    show(medians)
    return medians


def against_glmmtmb(study, seeds, most):
    """The whole call with draws="auto" and glmmTMB's fit take turns, to share any load."""
    ours, theirs = [], []
    for seed in range(1, seeds + 1):
        ours += apart(measures.fits, study, "stanli", [seed], "auto")
        theirs += measures.glmmtmb(study)
    print("Seconds by seed:", [round(run["s"], 2) for run in ours])
    found = {"auto": pd.DataFrame(ours).median(), "glmmTMB": pd.DataFrame(theirs).median()}
    show(found)
    target("Time over glmmTMB's", found["auto"]["s"] / found["glmmTMB"]["s"], most=most)


def glmmtmb_clear(args):
    against_glmmtmb("clear", args.seeds, 0.7)


def glmmtmb_rwm5yr(args):
    against_glmmtmb("rwm5yr", args.large_seeds, 1)


def with_cmdstan(args):
    if obstacle := cmdstan.obstacle():
        print(obstacle)
        return
    for study, seeds, draws in (("clear", args.seeds, 1000), ("rwm5yr", 1, "auto")):
        found = race(study, ["stanli", "cmdstan"], seeds, draws)
        ratio = found["stanli"]["ess/s"] / found["cmdstan"]["ess/s"]
        target(f"CmdStan's time for the same ESS on {study}, over stanli's", ratio, most=1.5)


def compiling(args):
    print(cmdstan.obstacle() or f"CmdStan takes {apart(measures.compile_seconds):.0f} s")


def clear(args):
    found = race("clear", ["stanli", "bambi", "gibbs"], args.seeds)
    target("ESS a second over Bambi's", found["stanli"]["ess/s"] / found["bambi"]["ess/s"], 30)
    ratio = found["stanli"]["ess/cpu s"] / found["gibbs"]["ess/cpu s"]
    target("ESS a CPU second over the hand-coded sampler's", ratio, 50)


def rwm5yr(args):
    found = race("rwm5yr", ["stanli", "bambi"], args.large_seeds)
    target("ESS a second over Bambi's", found["stanli"]["ess/s"] / found["bambi"]["ess/s"], 30)
    target("Peak GB with true_counts()", found["stanli"]["peak GB"], most=2)


def rows(args):
    """Two tenfold steps: the first outgrows the CPU's cache, and the second starts past it."""
    for names in (("20,000 rows", "200,000 rows"), ("100,000 rows", "1,000,000 rows")):
        small, large = found = [apart(measures.costs, name) for name in names]
        show(dict(zip(names, found, strict=True)))
        for name in small:
            target(f"Growth in {name}", large[name] / small[name], most=12)


def large_fit(args):
    names = ("20,000 rows", "200,000 rows")
    small, large = (race(name, ["stanli"], 1, args.large_draws)["stanli"] for name in names)
    target("Growth in peak memory", large["peak GB"] / small["peak GB"], most=12)
    target("Largest R-hat", large["r_hat"], most=1.01)


def counts(args):
    names = ["5,000 rows", "counts x 10", "counts x 100", "one report of 100,000"]
    found = {name: apart(measures.costs, name) for name in names}
    show(found)
    for name in ("gradient ms", "added MB"):
        growth = [found[b][name] / found[a][name] for a, b in (names[:2], names[1:3])]
        target(f"Growth in {name}", max(growth), most=10)
    ratio = found[names[3]]["gradient ms"] / found[names[0]]["gradient ms"]
    print(f"  Gradient time with one huge report, over that without: {ratio:.2f}")


def truncated(args):
    names = ("clear", "clear, truncated")
    costs = {name: apart(measures.costs, name) for name in names}
    show(costs | {"clear, readable": apart(measures.costs, "clear", True)})
    exact, summed = (race(name, ["stanli"], args.seeds, "auto")["stanli"] for name in names)
    target("Time for the same ESS, over the exact", exact["ess/s"] / summed["ess/s"], most=10)


def general(args):
    """The gradients of the general model's parts, on rwm5yr."""
    both = "dispersion, heaping"
    changes = ["dispersion", both, f"{both}, tenfold"]
    changes += [f"{part}{ends}" for part in ("", "dispersion, ") for ends in measures.ENDS]
    found = {each: apart(measures.costs, f"rwm5yr, {each}") for each in changes}
    found["paper"] = apart(measures.costs, "rwm5yr")
    show(found)
    ratios = [("dispersion", "paper", 3), (both, "paper", 5), (changes[2], both, 10)]
    for part in ("", "dispersion, "):
        ratios += [(f"{part}10 or more", f"{part}10", 3), (f"{part}10 to 60", f"{part}60", 3)]
    for one, other, most in ratios:
        ratio = found[one]["gradient ms"] / found[other]["gradient ms"]
        target(f"Gradient of {one}, over {other}", ratio, most=most)
    target("Tenfold memory", found[changes[2]]["added MB"] / found[both]["added MB"], most=10)


def rates(name, one, other, least):
    for unit in ("ess/s", "ess/cpu s"):
        target(f"{name}, in {unit}", one[unit] / other[unit], least)


def dispersion(args):
    found = race("rwm5yr, dispersion", ["stanli", "bambi"], args.large_seeds, chains=args.chains)
    rates("Over Bambi", found["stanli"], found["bambi"], 4)


def sites(args):
    without = race("trial without sites", ["stanli"], args.large_seeds, chains=args.chains)
    found = race("trial", ["stanli", "bambi"], args.large_seeds, chains=args.chains)
    rates("Over the same without sites", found["stanli"], without["stanli"], 0.5)
    rates("Over Bambi", found["stanli"], found["bambi"], 6)


def geometry(args):
    found = {}
    for name in measures.GEOMETRIES:
        runs = pd.DataFrame(apart(measures.fits, name, "stanli", range(1, args.seeds + 1)))
        found[name] = runs.max().to_dict() | {"ess": runs["ess"].min()}
    print("The worst over the seeds, each with its own data:")
    show(found)
    target("Largest R-hat", max(each["r_hat"] for each in found.values()), most=1.01)


def start_up(args):
    commands = {
        "import pandas": ["-c", "import pandas"],
        "import bdprem_stan": ["-c", "import bdprem_stan"],
        "bdprem --help": ["-m", "bdprem_stan", "--help"],
    }
    seconds = dict.fromkeys(commands, np.inf)
    for name in list(commands) * 5:
        start = time.perf_counter()
        subprocess.run([sys.executable, *commands[name]], check=True, capture_output=True)
        seconds[name] = min(seconds[name], time.perf_counter() - start)
    for name in list(commands)[1:]:
        target(f"{name} over import pandas", seconds[name] / seconds["import pandas"], most=1.5)


SECTIONS = [start_up, glmmtmb_clear, glmmtmb_rwm5yr, with_cmdstan, compiling, clear]
SECTIONS += [truncated, counts, rows, geometry, rwm5yr, large_fit, general, dispersion, sites]

if __name__ == "__main__":
    by_name = {section.__name__: section for section in SECTIONS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(by_name))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--large-seeds", type=int, default=3, help="the seeds for rwm5yr")
    parser.add_argument("--large-draws", type=int, default=1000, help="the draws for large_fit")
    parser.add_argument("--chains", type=int, default=4, help="for dispersion and sites")
    args = parser.parse_args()
    print(platform.platform(), f"{available_cores()} cores, load {os.getloadavg()[0]:.1f}")
    print(choose.versions("stanli"), cmdstan.obstacle() or choose.versions("cmdstan"))
    for name in args.sections or by_name:
        print(f"\n== {name}", flush=True)
        by_name[name](args)
