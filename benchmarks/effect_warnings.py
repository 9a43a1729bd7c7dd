"""How often a fit warns that an effect is off or too sure, and what the check costs.

    python benchmarks/effect_warnings.py [--sets 40] [--only TEXT] [--cost]

Data sets are simulated from each model, which is then fitted to them, so every warning is false.
In the last cases the reports' spread differs by arm and the fitted model says that it does not.
With --cost, the fits are of the default length, and the check's CPU time is set against theirs.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

from bdprem_stan import BdpremWarning, Model, priors, sample, simulate
from bdprem_stan.fit.robust.comparison import findings

SAMPLING = {"engine": "stanli", "chains": 1, "draws": 400, "warmup": 75, "progress": False}
TRUTH = {
    "alpha[Intercept]": 1.3,
    "alpha[arm]": -0.3,
    "alpha[age]": 0.3,
    "alpha[wave]": -0.1,
    "psi[Intercept]": 0.5,
    "dispersion[Intercept]": -1.0,
    "bias[Intercept]": -0.3,
    "heaping[size]": 1.0,
    "D_beta": 0.5,
    "D_beta|site": 0.2,
    "D_epsilon": 1.0,
    "D_beta[Intercept, Intercept]": 0.5,
    "D_beta[wave, wave]": 0.1,
}
FLAT, MIXED = "y ~ arm + age", "y ~ arm * wave + age + (1 | id)"
BANDED = "interval(y, top=6) ~ arm + wave + (1 | id)"
WRONG_PRIOR = priors.normal({"arm": (0.5, 0.1), "wave": (0.2, 0.03)})
# The formula, the model's options, and the true values that differ from those above.
TRUE_MODELS = {
    "No random effects": (FLAT, {}, {}),
    "An offset and 15 regions": ("y ~ arm + C(region) + offset(log(days))", {}, {}),
    "Rare events, noisy reports": (FLAT, {}, {"alpha[Intercept]": -1, "psi[Intercept]": 1.5}),
    "Random intercepts": (MIXED, {}, {}),
    "Random intercepts of variance 2": (MIXED, {}, {"D_beta": 2}),
    "Random slopes": ("y ~ arm * wave + (1 + wave | id)", {}, {}),
    "Random rates": (MIXED, {"reporting": "~ arm + (1 | id)"}, {"psi[arm]": 1}),
    "People within sites": (MIXED + " + (1 | site)", {}, {}),
    "Eight sites alone": (FLAT + " + (1 | site)", {}, {}),
    "A prior at odds with the data": (MIXED, {"prior": WRONG_PRIOR}, {}),
    "PREM": (MIXED, {"family": "prem"}, {}),
    "NB1": (MIXED, {"family": "negbin"}, {}),
    "NB2": (MIXED, {"family": "prem", "dispersion": "~ 1"}, {}),
    "A top band": (BANDED, {}, {}),
    "Heaping": (FLAT, {"heaping": [5]}, {}),
    "Records and a bias": (FLAT, {"recorded": "record", "bias": "~ 1"}, {}),
}
NOISY_ARM = {"psi[Intercept]": -1, "psi[arm]": 3}
WRONG_MODELS = {
    "One arm noisier, no random effects": FLAT,
    "One arm noisier, random intercepts": MIXED.replace("*", "+"),
    "One arm noisier, a top band": BANDED,
}


def study(people=100, waves=3):
    rng = np.random.default_rng(0)
    person, wave = np.indices((people, waves)).reshape(2, -1)
    data = pd.DataFrame({"id": person, "wave": wave, "arm": person % 2, "site": person % 8})
    data["age"] = rng.normal(size=people)[person]
    data["days"] = rng.uniform(0.3, 3, len(data))
    data["region"] = np.minimum(rng.geometric(0.15, len(data)), 15)
    data["y"] = np.minimum(rng.poisson(4, len(data)), 6)
    return data.assign(record=data["y"].where(person % 3 == 0))


def outcomes(source, fitted, values, sets, sampling):
    truth = {name: (TRUTH | values).get(name, 0.0) for name in source.parameter_names}
    for seed in range(1, sets + 1):
        model = simulate(source, truth, seed=seed).model
        if fitted is not None:
            model = Model(model.design.frame, fitted)
        start = time.process_time()
        fit = sample(model, seed=seed, cores=1, **sampling)
        sampled = time.process_time()
        found = findings(fit)
        check = time.process_time() - sampled
        yield {
            "off": any(each.shifted for each in found),
            "too narrow": any(not each.shifted for each in found),
            "either": bool(found),
            "share": check / (sampled - start - check),  # the fit ran the check too
        }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=40)
    parser.add_argument("--only", default="", help="run the cases whose name has this text")
    parser.add_argument("--cost", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", BdpremWarning)  # the chains are short on purpose
    cases = {name: (*case, None) for name, case in TRUE_MODELS.items()}
    cases |= {n: (f, {"reporting": "~ arm"}, NOISY_ARM, f) for n, f in WRONG_MODELS.items()}
    sampling = {"engine": "stanli", "progress": False} if args.cost else SAMPLING
    print(f"Data sets with a warning, of {args.sets} for each model")
    for name, (formula, options, values, fitted) in cases.items():
        if args.only in name:
            source = Model(study(), formula, **options)
            found = pd.DataFrame(outcomes(source, fitted, values, args.sets, sampling))
            shares = found.pop("share")
            line = ", ".join(f"{kind} {count}" for kind, count in found.sum().items())
            if args.cost:
                line += f"; the check adds {shares.mean():.1%}, and at most {shares.max():.1%}"
            print(f"{name}: {line}", flush=True)


if __name__ == "__main__":
    main()
