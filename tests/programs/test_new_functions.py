"""The Stan functions of estimates and of a ceiling, against references and their differences."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import LogDensity, Model, priors

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")

REFERENCE = json.loads((Path(__file__).parents[1] / "wider.json").read_text())["probabilities"]
ESTIMATE, CAPPED = REFERENCE["estimate"], REFERENCE["birth-death out of 30"]
CASES = [
    *(({"recall": "estimate", "out_of": each["out_of"]}, each) for each in ESTIMATE["values"]),
    *(({"false_reports": "~ 1", "out_of": 30}, each) for each in CAPPED["values"]),
]
AT = {
    "estimate": {
        "psi[Intercept]": np.log(ESTIMATE["sigma"]),
        "bias[Intercept]": ESTIMATE["log_m"],
        "recall[slope]": np.log(ESTIMATE["b"]),
        "recall[wild]": np.log(ESTIMATE["w"] / (1 - ESTIMATE["w"])),
    },
    "birth-death": {
        "psi[Intercept]": np.log(CAPPED["lambda"]),
        "bias[Intercept]": np.log(CAPPED["m"]),
        "false_reports[Intercept]": np.log(CAPPED["nu"]),
    },
}


def standard_normals(names):
    blocks = {}
    for part, _, term in (name[:-1].partition("[") for name in names):
        blocks.setdefault(part, {})[term] = 0, 1
    return priors.normal(**blocks)


@pytest.mark.parametrize(("options", "case"), CASES)
def test_a_report_of_a_record_has_the_reference_probability_and_numpys_slopes(options, case):
    at = {"alpha[Intercept]": 0.3} | AT[options.get("recall", "birth-death")]
    data = pd.DataFrame({"y": [case["r"]], "z": [case["z"]]})
    model = Model(data, "y ~ 1", bias="~ 1", recorded="z", prior=standard_normals(at), **options)
    rows, composition = model.design.rows, model.composition
    value, gradient = LogDensity(model)(at)
    count = composition.count.log_pmf(
        case["z"], composition.quantities(rows.predictors(rows.unflatten(at)))
    )
    prior = -sum(x**2 + np.log(2 * np.pi) for x in at.values()) / 2
    assert value - prior - count.item() == pytest.approx(case["log_p"], abs=1e-9)
    for name, x in at.items():
        up, down = (rows.predictors(rows.unflatten(at | {name: x + h})) for h in (1e-5, -1e-5))
        slope = (model.likelihood(up) - model.likelihood(down)).item() / 2e-5
        assert gradient[name] + x == pytest.approx(slope, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("family", ["prem", "bdprem"])
@pytest.mark.parametrize("options", [{"out_of": 365}, {"recall": "estimate"}])
def test_a_vanishing_dispersion_gives_the_model_without_one(family, options):
    options = options if family == "bdprem" else {"out_of": 365}
    data, at = (
        pd.DataFrame({"y": [0, 12, 50]}),
        {"alpha[Intercept]": 2.0 - 4 * ("out_of" in options)},
    )
    at |= {"psi[Intercept]": 0.0} if family == "bdprem" else {}
    at |= {"recall[wild]": -1.0} if "recall" in options else {}

    def likelihood(at, **more):
        model = Model(data, "y ~ 1", family=family, prior=standard_normals(at), **options, **more)
        return LogDensity(model)(at)[0] + sum(x**2 + np.log(2 * np.pi) for x in at.values()) / 2

    expected = likelihood(at)
    for log_phi in (-20.0, -45.0):
        found = likelihood(at | {"dispersion[Intercept]": log_phi}, dispersion="~ 1")
        assert found == pytest.approx(expected, abs=1e-3)
