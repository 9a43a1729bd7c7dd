"""How often a fit says that it misses heaps or overdispersion, when its model is the true one.

    python benchmarks/notices.py [--sets 50]

Each model is fitted to the seizure counts. Data sets are simulated at its posterior means, or with
counts five times as large, and the model is fitted to each of them again.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from bdprem_stan import BdpremWarning, Model, datasets, sample, simulate
from bdprem_stan.analysis.checks.misfit import misfits

TERMS = "~ lbase + progabide + (1 | subject)"
CASES = {
    "BDPREM": ("y", "bdprem", 1),
    "BDPREM, large counts": ("y", "bdprem", 5),
    "PREM, large counts": ("y", "prem", 5),
    "PREM, 10 or more": ("interval(top, top=10)", "prem", 1),
}
SAMPLING = {"engine": "stanli", "chains": 1, "draws": 400, "warmup": 75, "progress": False}


def notices(response, family, scale, sets):
    data = datasets.epilepsy()
    model = Model(data.assign(top=data["y"].clip(upper=10)), f"{response} {TERMS}", family=family)
    truth = sample(model, seed=0, **SAMPLING).summary()["mean"]
    truth["alpha[Intercept]"] += np.log(scale)
    for seed in range(1, sets + 1):
        text = " ".join(
            misfits(sample(simulate(model, truth, seed=seed).model, seed=seed, **SAMPLING))
        )
        yield {"heaps": "heap on" in text, "overdispersion": "overdisp" in text, "any": bool(text)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=50)
    sets = parser.parse_args().sets
    warnings.simplefilter("ignore", BdpremWarning)  # the chains are short on purpose
    found = {name: pd.DataFrame(notices(*case, sets)).sum() for name, case in CASES.items()}
    print(f"Data sets with a notice, of {sets} for each model\n{pd.DataFrame(found).T}")


if __name__ == "__main__":
    main()
