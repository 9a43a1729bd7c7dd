"""Sentences that are true of some models and data, and must not be said of others."""

import numpy as np
import pytest
from made_fits import alpha, with_draws
from made_sites import invented, multisite
from written_page import assert_shows

import bdprem_stan as bd
from bdprem_stan.report import answers, description, effects, findings, misreporting, variation
from bdprem_stan.report.blocks import Opening, Table, Text, estimate

DATA = multisite(people=12).assign(drug=lambda d: 1 * (d["arm"] == "drug"), record=lambda d: d["y"])
DRUG, WAVE, ROW = DATA["drug"].to_numpy(), DATA["wave"].to_numpy(), np.arange(len(DATA))
DATA["post"], DATA["treated"] = 1 * (WAVE > 0), DRUG * (WAVE > 0)
MIDDLE = [0.5, 0.025, 0.975]


def made(formula="y ~ arm + (1 | id)", data=DATA, **options):
    return invented(data, formula, draws=40, **options)


def said(blocks):
    blocks = (each.block if isinstance(each, Opening) else each for each in blocks)
    return " ".join(each.text if isinstance(each, Text) else each.caption for each in blocks)


def opening(fit, arm="arm"):
    fits = {"fit": fit}
    return list(findings.effects(fits, effects.course(fits, None, arm, None), arm))


def headline(fit):
    return said(each for each in variation.variation({"fit": fit}) if isinstance(each, Opening))


def recorded_in(rows):
    return DATA.assign(record=DATA["y"].clip(lower=1).where(rows))


@pytest.mark.parametrize(
    ("terms", "row"),
    [("C(wave) + (1 | id)", "2: drug"), ("post + (1 | id)", "1: drug"), ("post", "1: drug")],
)
def test_a_stored_interaction_is_part_of_the_opening_effect(terms, row):
    fit = made(f"y ~ arm + treated + {terms}")
    table = opening(fit)[0]
    logs = alpha(fit, "arm[drug]"), alpha(fit, "arm[drug]") + alpha(fit, "treated")
    for name, log in zip(["0: drug", row], logs, strict=True):
        assert_shows(table.frame.loc[name].iloc[0], np.quantile(np.exp(log), MIDDLE))
    assert "except treated, which must move with arm" in table.caption


@pytest.mark.parametrize(
    "taken",
    [DRUG * np.linspace(1, 3, len(DATA)), DATA["treated"] * (DATA["id"] % 3 > 0)],
    ids=["a dose", "not all comply"],
)
def test_a_column_that_only_one_arm_has_is_not_held_in_silence(taken):
    fit = made("y ~ arm + wave + taken + (1 | id)", DATA.assign(taken=taken))
    note, table, _ = opening(fit)
    assert "arm does not vary freely of taken" in note.text
    assert_shows(table.frame.loc["taken"].iloc[0], np.exp(np.quantile(alpha(fit, "taken"), MIDDLE)))


def test_a_rare_covariate_that_fell_in_one_arm_is_no_tie():
    fit = made("y ~ arm + rare + (1 | id)", DATA.assign(rare=1 * DATA["id"].isin([1, 3])))
    assert opening(fit)[0].caption.startswith("The mean count against that of arm = control:")


def test_an_effect_that_is_averaged_over_time_says_so():
    fit = made("y ~ arm * day + (1 | id)", DATA.assign(day=30 * WAVE + DATA["id"] / 4))
    assert "may differ with day, and this is its average" in opening(fit)[0].caption


def test_many_levels_do_not_crowd_out_the_treatment():
    fit = made("y ~ C(place) + treated", DATA.assign(place=DATA["id"] // 3))
    table = opening(fit, None)[0]
    assert "treated" in table.frame.index
    assert "12 of the 16 terms" in table.caption
    assert "typical" not in table.caption


@pytest.mark.parametrize(
    ("rows", "sd", "doubt"),
    [
        (ROW >= 0, 1, None),
        (DRUG == 0, 1, "do not determine bias[drug], so"),
        (DRUG == 1, 1, "do not determine bias[Intercept], bias[drug], so"),
        ((DRUG == 0) | (ROW == 3), 1, "bias[drug] rests on no more than 1 record."),
        (ROW >= 0, 0.1, "The prior says more of bias[drug] than"),
    ],
)
def test_a_bias_is_called_an_estimate_only_where_records_settle_it(rows, sd, doubt):
    prior = bd.priors.normal(bias={"drug": (0, sd)})
    fit = made(data=recorded_in(rows), bias="~ drug", recorded="record", prior=prior)
    text = said(opening(fit))
    assert ("bias that the model estimates" in text) == (doubt is None)
    if doubt:
        assert doubt in text
        assert doubt in said(effects.estimates({"fit": fit}))


def test_what_the_bias_may_vary_with():
    options = {"data": recorded_in(DRUG == 0), "recorded": "record"}
    text = said(opening(made(bias="~ 1", **options)))
    assert "taken not to depend on arm. No record checks it where arm is drug." in text
    options["data"] = recorded_in(ROW >= 0)
    for bias, source in [("~ treated", "treated"), ("~ (1 | site:arm)", "site:arm")]:
        text = said(opening(made(bias=bias, **options)))
        assert f"taken to vary only with {source}." in text
        assert "not to depend" not in text


def test_effects_on_the_records_are_not_said_to_suffer_from_bias():
    assert "rest on the records" in (text := said(opening(made(recorded="record"))))
    assert "reports less" not in text


@pytest.mark.parametrize(
    ("rows", "reporting", "ground"),
    [
        (ROW == 0, "~ 1", "in only 1 of the rows"),
        (DRUG == 0, "~ drug", "Few records or none bear on psi[drug]"),
        (WAVE == 0, "~ drug", "It is the records that tell"),
    ],
)
def test_records_settle_the_split_only_if_there_are_enough(rows, reporting, ground):
    options = {"reporting": reporting, "dispersion": "~ 1", "recorded": "record"}
    assert ground in headline(made(data=recorded_in(rows), **options))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ arm", {}),
        ("y ~ arm", {"recorded": "record"}),
        ("y ~ arm + (1 | site)", {}),
        ("y ~ arm + (1 | id/wave)", {}),
        ("y ~ arm + (1 | id/wave)", {"subject": "id"}),
        ("y ~ arm", {"reporting": "~ (1 | id)"}),
    ],
)
def test_no_share_is_a_finding_where_people_differ_only_by_error(formula, options):
    fit = made(formula, recorded_in(ROW == 0), **options)
    assert headline(fit).startswith("This model cannot tell how much")
    assert "can be far off" in next(misreporting.true_counts({"fit": fit}, False)).text


def test_a_variance_far_beyond_the_reports_is_not_shared_out_as_a_finding():
    fit = made()
    assert headline(fit).startswith("Misreporting makes up")
    D = np.full_like(fit.posterior["D_beta"], 4)
    mean = np.exp(alpha(fit, "Intercept")[:, None] + np.outer(alpha(fit, "arm[drug]"), DRUG) + 2)
    rate = np.exp(fit.posterior["psi"]).reshape(-1, 1)
    variance = np.median((mean * (1 + 2 * rate) + mean**2 * np.expm1(4)).mean(axis=1))
    text = headline(with_draws(fit, D_beta=D))
    assert "Misreporting makes up" not in text
    assert_shows(text.partition("variance is about")[2], variance / DATA["y"].var(ddof=0))


def test_the_scatter_that_a_shared_bias_causes_is_said_to_be_counted():
    text = headline(made(data=recorded_in(ROW >= 0), bias="~ 1", recorded="record"))
    assert "even if events are only left out at random" in text


@pytest.mark.parametrize(
    ("factor", "size"), [("site", "4 levels of site"), ("id/wave", "144 levels of id:wave")]
)
def test_sites_and_visits_are_not_called_subjects(factor, size):
    fits = {"fit": made(f"y ~ arm + (1 | {factor})", family="prem")}
    assert answers.size(fits["fit"].model.design) == f"144 reports from {size}"
    blocks = [*description.model(fits), *effects.estimates(fits), *variation.variation(fits)]
    tables = [each.frame.to_string() for each in blocks if isinstance(each, Table)]
    assert "subject" not in " ".join([said(blocks), *tables]).lower()


def test_the_subtitle_goes_by_the_rows_and_not_their_grouping():
    fits = {"a": made("y ~ (1 | site)"), "b": made()}
    assert description.subtitle(fits) == "BDPREM, fitted to 144 reports."
    fits["a"] = made(data=DATA.assign(y=DATA["y"] + 1))
    assert "different sets of rows" in description.subtitle(fits)


def test_an_end_near_one_shows_its_side():
    assert estimate(0.718, 0.512, 0.997) == "0.718 (0.512 to 0.997)"
