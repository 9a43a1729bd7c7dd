"""The bias and the false reports need records or the user's own prior, term by term."""

from dataclasses import replace

import numpy as np
import pytest
from made_sites import invented, multisite

from bdprem_stan import BdpremError, BdpremWarning, Model, priors

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")
DATA = multisite()
FORMULA = "y ~ arm + (1 | site/person)"
LEVEL, GAP = (priors.normal(bias={term: (0, 0.1)}) for term in ("Intercept", "arm[drug]"))


def model(where=None, record=DATA["y"] + 1, **options):
    """With records in the rows that a query picks."""
    data = DATA.assign(record=record.where(DATA.eval(where or "wave < 0")))
    return Model(data, FORMULA, recorded=where and "record", **options)


@pytest.mark.parametrize(
    ("where", "prior", "lacking"),
    [
        (None, None, r"bias\[Intercept\], bias\[arm\[drug\]\], and no row has a record"),
        (None, LEVEL, r"of bias\[arm\[drug\]\], and no row"),
        (None, GAP, r"of bias\[Intercept\], and no row"),
        ("arm == 'control'", None, r"of bias\[arm\[drug\]\], and the rows with a record do not"),
        ("arm == 'control'", LEVEL, r"of bias\[arm\[drug\]\]"),
        ("arm == 'drug'", None, r"of bias\[arm\[drug\]\]"),
    ],
)
def test_each_term_needs_records_or_a_prior(where, prior, lacking):
    with pytest.raises(BdpremError, match=rf"{lacking}.*recorded=.*priors\.normal\(bias="):
        model(where, bias="~ arm", prior=prior)


@pytest.mark.parametrize(
    ("where", "prior", "sources"),
    [
        (None, LEVEL | GAP, ("given", "given")),
        ("wave == 0", None, ("default", "default")),
        ("arm == 'control'", GAP, ("default", "given")),
        ("arm == 'drug'", LEVEL, ("given", "default")),
    ],
)
def test_records_and_priors_can_share_the_terms(where, prior, sources):
    assert model(where, bias="~ arm", prior=prior).prior.bias.sources == sources


def test_true_zeros_tell_the_false_reports_and_not_the_bias():
    zeros = {"where": "wave == 0", "record": 0 * DATA["y"], "false_reports": "~ 1"}
    assert model(**zeros).prior.false_reports.sources == ("default",)
    with pytest.raises(BdpremError, match=r"of bias\[Intercept\]"):
        model(**zeros, bias="~ 1")
    with pytest.raises(BdpremError, match=r"of false_reports\[Intercept\], and no row"):
        model(false_reports="~ 1")


def test_a_record_with_no_report_tells_nothing():
    data = DATA.assign(y=DATA["y"].mask(DATA["record"].notna() & (DATA["arm"] == "drug")))
    with pytest.raises(BdpremError, match=r"of bias\[arm\[drug\]\]"):
        Model(data, FORMULA, bias="~ arm", recorded="record")


@pytest.mark.parametrize(
    ("where", "bar", "message", "factor"),
    [
        (None, "1 | person", "of D_bias, and no row", "person"),
        ("id == 0", "1 | person", "two or more levels of person", "person"),
        ("site == 's1'", "1 | site", r"D_bias\|site.*D_bias=\{'site': priors", "site"),
        ("wave == 0", "1 + wave || person", "tell Intercept, wave apart", "person"),
    ],
)
def test_so_does_each_variance(where, bar, message, factor):
    with pytest.raises(BdpremError, match=message):
        model(where, bias=f"~ ({bar})", prior=LEVEL)
    prior = LEVEL | priors.normal(D_bias={factor: priors.half_t(3, 0.2)})
    table = model(where, bias=f"~ ({bar})", prior=prior).prior.table()
    assert set(table.filter(like="D_bias", axis=0)["source"]) == {"given"}
    assert model("wave < 2", bias=f"~ ({bar})").notices == ()


@pytest.mark.parametrize(
    ("reporting", "lacking"),
    [
        ("~ (1 + wave | person)", r"arm\[drug\]"),
        ("~ arm + (1 | person)", r"\(0 \+ wave \| person\)"),
        ("~ 0 + arm + (0 + wave | person)", r"\(1 \| person\)"),
    ],
)
def test_what_the_rate_lacks_draws_a_notice(reporting, lacking):
    options = {"bias": "~ arm + (1 + wave | person)", "reporting": reporting}
    with pytest.warns(BdpremWarning, match=rf"has {lacking}, which the reporting formula lacks"):
        model("wave < 2", **options)
    assert model("wave >= 0", **options).notices == ()


PARTS = {"bias": "~ arm + (1 | person)", "false_reports": "~ 1"}


@pytest.fixture(scope="module")
def validated():
    return invented(DATA, FORMULA, recorded="record", **PARTS)


def test_a_validation_study_can_stand_in_for_records(validated, tmp_path):
    priors.from_previous(validated, g=2).save(tmp_path / "prior.toml")
    prior = model(prior=priors.load(tmp_path / "prior.toml"), **PARTS).prior
    np.testing.assert_allclose(prior.bias.mean, validated.posterior["bias"].mean(axis=(0, 1)))


def test_its_default_prior_cannot(validated, tmp_path):
    validated.model.prior.save(tmp_path / "prior.toml")
    for prior in (validated.model.prior, priors.load(tmp_path / "prior.toml")):
        with pytest.raises(BdpremError, match="no row has a record"):
            model(prior=prior, **PARTS)


def test_nor_can_the_posterior_of_a_fit_that_lost_its_records(validated):
    hidden = validated.model.with_design(validated.model.design.with_records(None))
    with pytest.warns(BdpremWarning, match="is not carried over") as caught:
        prior = priors.from_previous(replace(validated, model=hidden))
    assert len(caught) == 4  # the bias, the false reports, D_bias, and D_beta, which holds it
    with pytest.raises(BdpremError, match="no row has a record"):
        model(prior=prior, **PARTS)
