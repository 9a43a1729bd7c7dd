"""What earlier releases stored opens unchanged. The numbers here are those releases' own."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, BdpremWarning, Model, Survey, load_fit, priors
from bdprem_stan.design import Design
from bdprem_stan.prior.frozen import digest

FORMATS = Path(__file__).parent / "formats"
# A model's digest names it in a batch folder, and a design's is in each fit's provenance.
DIGESTS = {
    "fit-1": (
        "c38a6ef218fd5af24d6930fcc50ff3c901b54542a27dbac85cd7663f3adaf07a",
        "7db1225f3b9c0e5aed7ef3c96f9cf820256d87968a0c3be914b4d4e7c44ba52f",
    ),
    "fit-1-interaction": (
        "f46693c83a2de4b4e2023a9b0dae0c68f46ecce03959298b91d8171e8d4ad5a2",
        "cee397617adc16508524894294a80bdc0fc7c8884f96a04ed6234568dbf70cf2",
    ),
    "fit-2": (
        "c4722f6a647a5c67110ea4ebc24f51108d5663b5fc27c7eed6ded7ed031af8e8",
        "d8296908f1fbbb7ac7fc29b3c289a9b6317d4b49ea61c442c513c73a20f8db97",
    ),
    "fit-3": (
        "decc945e08763c7e1775b61715196a8cf5e985bb7385fd8de6e8f77cfae6a243",
        "dfe1a384d0e3fdfd9f005443b55a1ba0cdd39917cde4b5f7b58715e0383e9983",
    ),
    "fit-3-copies": (
        "6d91e10908d9d7009c765df9220659aa424d81ca7a3a7a0f6ac56dd085438f7c",
        "09a677033725e3c503828acd5a8b553965fd7aa1903126fff4defccaa1b5e5b9",
    ),
    "fit-3-ceiling": (
        "7a484fcc22cf3080cf4c430d5d910580041e4ce2ff03cd950ef7cab7709e92ec",
        "b2b8eaab6ec50e17256ed35f71205d0601c5977076835ce047de42b531089618",
    ),
}


@pytest.mark.parametrize("name", DIGESTS)
def test_a_stored_fit_keeps_its_checksum_and_digests(name, tmp_path):
    fit = load_fit(FORMATS / f"{name}.nc")  # which checks the draws against their checksum
    assert (digest(fit.model.to_record()), fit.model.design.digest) == DIGESTS[name]
    fit.save(tmp_path / "again.nc")
    assert load_fit(tmp_path / "again.nc") == fit


def test_a_stored_fit_keeps_the_default_prior_that_it_was_made_with():
    model = load_fit(FORMATS / "fit-1-interaction.nc").model
    sd = model.prior.table()["sd"]
    assert sd.iloc[:4].tolist() == pytest.approx([3090.954419, 2.5, 1.530931, 0.001238], abs=1e-6)
    assert sd["psi[arm[b]:year]"] == pytest.approx(0.001238, abs=1e-6)
    assert model.with_prior(None).prior.table().loc["alpha[arm[b]:year]", "sd"] > 1


def test_a_stored_prior_from_an_earlier_fit_is_unchanged(tmp_path):
    path = FORMATS / "prior-1-previous.toml"
    prior = priors.load(path)
    assert (prior.D_beta.df, prior.D_beta.scale[0, 0]) == (7, 1432723.7459898733)
    prior.save(tmp_path / "again.toml")
    assert (tmp_path / "again.toml").read_text() == path.read_text()
    data = pd.DataFrame({"id": [1, 1, 2, 2], "y": [1, 2, 3, 4]})
    with pytest.warns(BdpremWarning, match="build the prior again"):
        Model(data, "y ~ 1 + (1 | id)", prior=priors.normal(D_beta=prior.D_beta))


def test_a_stored_fit_of_the_general_model_keeps_its_data_and_draws():
    fit = load_fit(FORMATS / "fit-2.nc")
    design = fit.model.design
    assert design.y.tolist() == [0, 1, 5, 10, 1, 6, 0, 5, 10, 6, 0, 1]
    assert design.upper.tolist() == [0, 4, 5, np.inf, 4, 9, np.inf, 5, np.inf, 9, 0, 4]
    assert design.record.tolist() == [1, 3, -1, -1, 4, 9, 2, -1, 14, -1, -1, -1]
    assert design.subjects == ("a:1", "a:2", "b:1", "b:2", "c:1", "c:2")
    assert (design.labels["site"], design.spec.heaping) == (("a", "b", "c"), (5,))
    means = {"bias[Intercept]": -0.325905, "heaping[5]": 0.220126, "D_beta|site": 0.066518}
    means |= {"false_reports[Intercept]": -2.281199, "D_beta": 1.511776, "D_bias": 0.046013}
    assert fit.summary()["mean"][list(means)].to_dict() == pytest.approx(means, abs=1e-6)
    sites = fit.posterior["beta|site"][1, -1, :, 0]
    assert sites == pytest.approx([-0.02098567, -0.01246623, -0.00784845], abs=1e-8)


def test_a_stored_prior_of_the_general_model_is_unchanged():
    stated = priors.normal(
        dispersion={"Intercept": (-1, 0.5)},
        bias={"Intercept": (-0.2, 0.3)},
        heaping={"5": (0.5, 1)},
        D_beta={"site": priors.half_t(4, 0.5)},
        D_bias=priors.half_t(3, 0.2),
    )
    assert priors.load(FORMATS / "prior-2.toml") == stated
    table = load_fit(FORMATS / "fit-2.nc").model.prior.table()
    assert table.loc["bias[Intercept]", ["mean", "sd"]].tolist() == pytest.approx([-0.2, 0.3])


def test_a_stored_prior_of_format_3_keeps_its_factors():
    data = pd.DataFrame({"site": [1, 1, 2, 2] * 2, "person": [1, 2] * 4, "wave": [0] * 4 + [1] * 4})
    model = Model(
        data.assign(y=range(8)),
        "y ~ (1 + wave || site) + (1 | site:person)",
        subject="site",
        prior=priors.load(FORMATS / "prior-3.toml"),
    )
    means = model.prior.table()["mean"].filter(like="D_beta")
    assert list(means.index)[1:] == ["D_beta[wave, wave]", "D_beta|site:person"]
    assert means.tolist() == pytest.approx([0.1498 / 0.887, 0.02571 / 0.887, 0.6087 / 4], rel=1e-3)


def test_a_stored_fit_with_a_ceiling_keeps_its_parts_and_draws():
    fit = load_fit(FORMATS / "fit-3-ceiling.nc")
    assert fit.model.design.rows.ceiling.tolist() == [7, 30] * 6
    assert fit.model.composition.recall.erring.name == "estimate"
    means = {
        "exact_reports[Intercept]": -0.724479,
        "recall[slope]": -0.023979,
        "recall[wild]": -2.688822,
    }
    assert fit.summary()["mean"][list(means)].to_dict() == pytest.approx(means, abs=1e-6)
    record = json.loads((FORMATS / "design-3.json").read_text())
    assert record["version"] == 3
    assert Design.from_record(record) == fit.model.design


def test_a_stored_prior_of_format_4_keeps_its_scale():
    prior = priors.load(FORMATS / "prior-4.toml")
    assert np.exp(prior.table()["mean"]).tolist() == pytest.approx([6 / 24, 3 / 7, 0.9])
    data = pd.DataFrame({"y": [1, 2]})
    assert Model(data, "y ~ 1", family="prem", out_of=30, prior=prior).prior.alpha == prior.alpha
    with pytest.raises(BdpremError, match="stated for odds"):
        Model(data, "y ~ 1", family="prem", prior=prior)


def test_a_stored_survey_keeps_its_design():
    design = load_fit(FORMATS / "fit-survey.nc").model.design
    assert design.survey.survey == Survey("weight", "stratum", "psu", "age > 30")
    assert design.survey.weights.tolist() == [10, 20, 30, 50, 60, 70]
    assert design.survey.psu.tolist() == [0, 1, 2, 4, 5, 5]
    assert design.survey.stratum.tolist() == [0, 0, 0, 1, 1, 1]


def test_a_stored_fit_with_a_renamed_factor_has_its_own_name_again():
    fit = load_fit(FORMATS / "fit-3.nc")
    assert fit.summary().loc["D_beta|clinic/ward", "mean"] == pytest.approx(1.140001, abs=1e-6)
