"""The README's picture: a fit to the seizure counts of Thall and Vail (1990).

    python examples/seizure_picture.py [FOLDER]

Writes seizures.png, by default under results. The README's copy is in docs/images.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bdprem_stan as bd

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
folder.mkdir(parents=True, exist_ok=True)

data, formula = bd.datasets.epilepsy(), "y ~ lbase + trt + lage + V4 + (1 | subject)"
fits = {
    "BDPREM": bd.fit_bdprem(data, formula, reporting="~ trt", seed=1),
    "PREM": bd.fit_prem(data, formula, seed=1),
}

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
terms = {
    "trt[progabide]": "Progabide",
    "V4": "Fourth visit",
    "lbase": "Log baseline count",
    "lage": "Log age",
}
bd.plots.forest(fits, ratios=True, terms=list(terms), ax=left).set_yticklabels(terms.values())
bd.plots.reported_against_true(fits["BDPREM"], ax=right)
figure.savefig(folder / "seizures.png", dpi=100)
print("Wrote", folder / "seizures.png")
