"""The paper's four kinds of prior, for a trial of progabide against seizures.

The trial is real (Thall and Vail, 1990). The earlier studies, the ranges and the cases are made up
for the example, and a third of the patients stand in for a pilot study.

    python examples/four_priors.py [FOLDER]
"""

import sys
from pathlib import Path

import pandas as pd

from bdprem_stan import Model, datasets, fit_bdprem, plots, priors, sensitivity

FORMULA = "y ~ trt + lbase + (1 | subject)"  # lbase is the log baseline count, centred
DRUG = "trt[progabide]"

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "four_priors")
epil = datasets.epilepsy()
in_pilot = epil["subject"] % 3 == 0
model = Model(epil[~in_pilot], FORMULA)

# Previous studies: two are pooled for the drug, and every published error is doubled.
studies = pd.DataFrame(
    [
        [DRUG, 0.70, 0.52, 0.94, "made-up trial A"],
        [DRUG, 1.05, 0.74, 1.49, "made-up trial B"],
        ["lbase", 2.5, 1.9, 3.3, "made-up cohort C"],
    ],
    columns=["term", "ratio", "lower", "upper", "citation"],
)
published = priors.from_studies(studies, inflate=2)

# Elicitation: a best guess, and a value that would be a surprise.
elicited = priors.elicit(
    alpha={"Intercept": (5, 30), DRUG: (1, 1 / 3), "lbase": (2.7, 6)},
    psi={"Intercept": (0.5, 20)},
)

# Data augmentation: the true counts expected of three patients, and how two might be reported.
cases = priors.from_cases(
    model,
    mean_cases=pd.DataFrame(
        {"trt": ["placebo", "progabide", "placebo"], "lbase": [0, 0, 1], "Z": [6, 4.5, 16]}
    ),
    reporting_cases=pd.DataFrame({"Z": [4, 20], "Y": [6, 15]}),
)

# A previous data set: the pilot's 76 visits count as 20 new ones.
pilot = fit_bdprem(epil[in_pilot], FORMULA, seed=1)
previous = priors.from_previous(pilot, worth=20)

four = {
    "studies": elicited | published,  # the studies win where both speak
    "elicited": elicited,
    "cases": cases,
    "pilot": previous,
}
for name, prior in four.items():
    print(f"\n{name}\n{prior}")
    prior.save(folder / f"{name}.toml")
    axes = plots.prior_predictive(model.with_prior(prior), seed=1)
    axes[0].figure.savefig(folder / f"{name}.png", dpi=150)

print(f"\n{sensitivity(model, priors=four, seed=1)}")
print(f"\nThe priors and their pictures are in {folder}.")
