"""An earlier fit's prior in a model with other parts, and an earlier fit that assumed a bias."""

import re

import numpy as np
import pytest
from made_sites import invented, multisite, quiet_model

from bdprem_stan import BdpremError, BdpremWarning, Model, Prior, priors

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA, FORMULA = multisite(), "y ~ arm + wave + (1 | id)"
ASSUMED = priors.normal(bias={"Intercept": (-0.4, 0.2)})


def carried(model):
    table = model.prior.table()
    return set(table.index[table["source"].str.startswith("earlier fit")])


def with_records(**parts):
    return {"reporting": "~ 1", "recorded": "record", **parts}


EVERY = {"alpha[Intercept]", "alpha[arm[drug]]", "alpha[wave]", "psi[Intercept]", "D_beta"}
LOST = [
    ({"bias": "~ 1"}, {"alpha[Intercept]", "psi[Intercept]"}),
    ({"bias": "~ arm"}, {"alpha[Intercept]", "alpha[arm[drug]]", "psi[Intercept]"}),
    ({"bias": "~ (1 | id)"}, {"alpha[Intercept]", "psi[Intercept]", "D_beta"}),
    ({"dispersion": "~ 1"}, {"psi[Intercept]"}),
    ({"false_reports": "~ 1"}, EVERY),
]


@pytest.mark.parametrize(("part", "lost"), LOST)
def test_terms_that_a_part_changes_are_not_carried_either_way(part, lost, tmp_path):
    plain, fuller = with_records(), with_records(**part)
    for old, new in [(plain, fuller), (fuller, plain)]:
        earlier = invented(DATA, FORMULA, **old)
        priors.from_previous(earlier).save(tmp_path / "prior.toml")
        model = quiet_model(DATA, FORMULA, prior=priors.load(tmp_path / "prior.toml"), **new)
        assert EVERY - carried(model) == lost
        assert any(f"differ in `{next(iter(part))}`" in notice for notice in model.notices)
        vouched = priors.from_previous(earlier, same_meaning=True)
        assert carried(quiet_model(DATA, FORMULA, prior=vouched, **new)) >= EVERY
        same = quiet_model(DATA, FORMULA, prior=priors.from_previous(earlier), **old)
        assert carried(same) >= EVERY


def test_a_new_name_does_not_hide_the_change():
    prior = priors.from_previous(invented(DATA, FORMULA), rename={"arm[drug]": "drug"})
    data, options = DATA.assign(drug=1 * (DATA["arm"] == "drug")), with_records(bias="~ drug")
    model = quiet_model(data, "y ~ drug + wave + (1 | id)", prior=prior, **options)
    assert carried(model) == {"alpha[wave]", "D_beta"}
    with pytest.raises(BdpremError, match="same_meaning must be True or False"):
        priors.from_previous(invented(DATA, FORMULA), same_meaning="no")


def test_a_prior_stored_before_sources_named_the_parts():
    options = with_records(bias="~ 1")
    record = priors.from_previous(invented(DATA, FORMULA, **options)).to_record()
    for name in ("alpha", "psi", "bias"):
        record[name]["sources"] = [re.sub(", with.*", "", each) for each in record[name]["sources"]]
    old = Prior.from_record(record)
    assert carried(Model(DATA, FORMULA, prior=old, **options)) >= EVERY
    assert "alpha[Intercept]" not in carried(quiet_model(DATA, FORMULA, prior=old))


def confounded(**options):
    """Draws in which the reports fix the intercept plus the bias, whose own SD is 0.2."""
    fit = invented(DATA, FORMULA, spread=0.02, draws=2000, bias="~ 1", **options)
    bias = np.random.default_rng(5).normal(0, 0.2, (2, 2000))
    fit.posterior["bias"][..., 0] = bias - 0.4
    fit.posterior["alpha"][..., 0] -= bias
    fit.posterior["psi"][..., 0] -= bias
    return fit


def sd_once_the_sums_are_known(prior):
    table = prior.table().loc[["alpha[Intercept]", "psi[Intercept]", "bias[Intercept]"]]
    return (table["sd"] ** -2).sum() ** -0.5


@pytest.mark.parametrize("g", [1, 9])
def test_an_assumed_bias_is_carried_as_it_was_and_counted_once(g):
    fit = confounded(prior=ASSUMED)
    with pytest.warns(BdpremWarning, match=r"bias\[Intercept\].*alpha and psi.*counted twice"):
        prior = priors.from_previous(fit, g=g)
    table = prior.table()
    assert table.loc["bias[Intercept]", ["mean", "sd"]].tolist() == pytest.approx([-0.4, 0.2])
    assert table.loc["alpha[wave]", "sd"] == pytest.approx(0.02 * g**0.5, rel=0.05)
    for each in (prior, prior | ASSUMED):
        assert sd_once_the_sums_are_known(each) == pytest.approx(0.2, rel=0.03)


def test_a_bias_that_few_records_checked_is_counted_once():
    prior = priors.from_previous(confounded(recorded="record"), g=1)
    assert sd_once_the_sums_are_known(prior) == pytest.approx(0.2, rel=0.03)
    assert prior.table().loc["alpha[wave]", "sd"] == pytest.approx(0.02, rel=0.05)


def test_only_the_terms_without_records_are_assumptions():
    data = DATA.assign(record=DATA["record"].where(DATA["arm"] == "control"))
    assumed = priors.normal(bias={"arm[drug]": (0, 0.05)})
    fit = invented(data, FORMULA, bias="~ arm", recorded="record", prior=assumed)
    table = priors.from_previous(fit, g=4).table()
    assert table.loc["bias[arm[drug]]", ["mean", "sd"]].tolist() == pytest.approx([0, 0.05])
    assert table.loc["bias[Intercept]", "sd"] == pytest.approx(0.2, rel=0.1)


def test_an_assumed_variance_of_the_bias_is_counted_once():
    assumed = ASSUMED | priors.normal(D_bias=priors.half_t(3, 0.2))
    options = {"bias": "~ (1 | id)"}
    with pytest.warns(BdpremWarning, match="D_beta is not carried over"):
        prior = priors.from_previous(invented(DATA, FORMULA, prior=assumed, **options))
    found = quiet_model(DATA, FORMULA, prior=prior, **options).prior
    assert (found.D_bias, found.D_beta.source) == (assumed.D_bias, "default")
