"""Priors under a ceiling, with exact reports and for estimated counts. The data are simulated."""

import warnings

import numpy as np
import pandas as pd
import pytest
from days import days
from drawn_fits import drawn_fit
from scipy.special import digamma, expit, logit

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning, Model, priors

DATA, FORMULA = days(), "y ~ arm + (1 | id)"
CHECKED = {"recorded": "record", "bias": "~ 1", "dispersion": "~ 1"}
MODELS = {
    "plain": CHECKED,
    "ceiling": CHECKED | {"out_of": 30},
    "exact": CHECKED | {"exact_reports": "~ 1"},
    "estimate": CHECKED | {"recall": "estimate"},
    "all": CHECKED | {"recall": "estimate", "out_of": "n", "exact_reports": "~ 1"},
}


def model(name, prior=None):
    return Model(DATA, FORMULA, prior=prior, **MODELS[name])


def test_elicited_counts_and_shares_are_the_priors_median_and_edge():
    prior = priors.elicit(
        {"Intercept": (6, 24), "arm": (0.5, 2)},
        exact_reports={"Intercept": (0.3, 0.1)},
        recall={"slope": (0.9, 0.7), "wild": (0.05, 0.2)},
        out_of=30,
    )
    table = model("all", prior).prior.table().drop("D_beta")
    ends = table["mean"].to_numpy()[:, None] + np.outer(table["sd"], [-1.96, 0, 1.96])
    ends = dict(zip(table.index, ends, strict=True))
    assert 30 * expit(ends["alpha[Intercept]"][1:]) == pytest.approx([6, 24])
    assert np.exp(ends["alpha[arm]"][1:]) == pytest.approx([0.5, 2])
    assert expit(ends["exact_reports[Intercept]"][:2]) == pytest.approx([0.1, 0.3])
    assert expit(ends["recall[wild]"][1:]) == pytest.approx([0.05, 0.2])
    assert np.exp(ends["recall[slope]"][:2]) == pytest.approx([0.7, 0.9])


def test_an_elicited_level_is_never_moved_to_the_other_scale():
    with pytest.raises(BdpremError, match=r"alpha\[Intercept\] was stated for mean counts.*out_of"):
        model("ceiling", priors.elicit({"Intercept": (6, 24)}))
    with pytest.raises(BdpremError, match="was stated for odds"):
        model("plain", priors.elicit({"Intercept": (6, 24)}, out_of=30))
    with pytest.raises(BdpremError, match="two counts between 0 and 30; got 30"):
        priors.elicit({"Intercept": (6, 30)}, out_of=30)
    with pytest.raises(BdpremError, match="two shares between 0 and 1; got 40"):
        priors.elicit(exact_reports={"Intercept": (40, 60)})


def test_a_studys_ratio_is_taken_for_an_odds_ratio_only_with_a_notice_or_its_word():
    study = pd.DataFrame([{"term": "arm", "ratio": 0.7, "se": 0.2, "citation": "Simulated"}])
    with pytest.warns(BdpremWarning, match="stated for ratios of mean counts"):
        model("ceiling", priors.from_studies(study))
    odds = study.assign(scale="Odds ratio")
    found = model("ceiling", priors.from_studies(odds))
    assert not found.notices
    assert found.prior.table().loc["alpha[arm]", "mean"] == pytest.approx(np.log(0.7))
    with pytest.raises(BdpremError, match="cannot be pooled with odds ratios"):
        priors.from_studies(pd.concat([odds, study.assign(ratio=0.9)], ignore_index=True))


def test_cases_and_the_papers_priors_are_refused_where_their_law_is_not_the_models():
    means, reports = pd.DataFrame({"arm": [0, 1], "Z": 5}), pd.DataFrame({"Z": [4, 9], "Y": [6, 7]})
    built = priors.from_cases(Model(DATA, FORMULA), means, reports, exact=True)
    for name, cases, reason in [
        ("ceiling", {"mean_cases": means}, "Mean cases are Poisson"),
        ("estimate", {"reporting_cases": reports}, 'birth-death reports.*recall="estimate"'),
        ("exact", {"reporting_cases": reports}, "birth-death reports.*exact_reports"),
    ]:
        with pytest.raises(BdpremError, match=reason):
            priors.from_cases(model(name), **cases)
        with pytest.raises(BdpremError, match=reason):
            model(name, built)
    clear = bd.datasets.simulated_clear()
    with pytest.raises(BdpremError, match="paper's priors are for log mean counts"):
        Model(clear, prior="da", out_of=10_000)


def test_mean_cases_still_serve_estimated_counts():
    cases = pd.DataFrame({"arm": [0, 1], "Z": 5})
    built = priors.from_cases(model("estimate"), cases, random_effects=False, draws=500, cores=1)
    assert built.alpha.mean == pytest.approx([digamma(5), 0], abs=0.06)


@pytest.fixture(scope="module")
def earlier():
    return {name: drawn_fit(DATA, FORMULA, draws=2000, **each) for name, each in MODELS.items()}


def carried(fit, name, **options):
    with warnings.catch_warnings(action="ignore", category=BdpremWarning):
        sources = model(name, priors.from_previous(fit, **options)).prior.table()["source"]
    return {row.partition("[")[0] for row in sources.index[sources != "default"]}


@pytest.mark.parametrize("name", MODELS)
def test_everything_is_carried_to_the_same_model(earlier, name):
    assert carried(earlier[name], name) == {
        row.partition("[")[0] for row in earlier[name].model.parameter_names
    }


@pytest.mark.parametrize(
    ("name", "kept", "vouched"),
    [
        ("ceiling", set(), set()),
        ("exact", {"alpha", "D_beta", "dispersion"}, {"psi", "bias"}),
        ("estimate", set(), {"alpha", "D_beta", "dispersion"}),
    ],
)
def test_what_a_part_changes_is_carried_in_neither_direction(earlier, name, kept, vouched):
    for old, new in ((name, "plain"), ("plain", name)):
        assert carried(earlier[old], new) == kept
        assert carried(earlier[old], new, same_meaning=True) == kept | vouched


def test_the_notice_of_another_scale_offers_no_way_round(earlier):
    with pytest.warns(BdpremWarning) as caught:
        model("ceiling", priors.from_previous(earlier["plain"]))
    said = " ".join(str(each.message) for each in caught)
    assert "log counts into log odds" in said
    assert "same_meaning" not in said


def test_an_assumed_error_and_slope_stay_assumptions_and_never_become_a_rate():
    one = {"Intercept": (-1, 0.2)}
    assumed = priors.normal(psi=one, bias=one, recall={"slope": (-0.1, 0.05)})
    fit = drawn_fit(DATA, FORMULA, draws=2000, recall="estimate", bias="~ 1", prior=assumed)
    table = priors.from_previous(fit).table()
    assert table.loc["recall[slope]", ["mean", "sd"]].tolist() == pytest.approx([-0.1, 0.05])
    assert not {"psi", "bias"} & carried(fit, "plain", same_meaning=True)


def test_records_of_zero_tell_a_part_only_if_a_zero_can_be_misreported():
    zero = DATA["record"].notna()
    data = DATA.assign(record=DATA["record"] * 0, y=DATA["y"].mask(zero, 0))
    exact = {"recorded": "record", "exact_reports": "~ 1"}
    for more in ({"false_reports": "~ 1"}, {"recall": "estimate"}):
        assert "exact_reports[Intercept]" in Model(data, FORMULA, **exact, **more).parameter_names
    with pytest.raises(BdpremError, match=r"exact_reports\[Intercept\], and the rows with a"):
        Model(data, FORMULA, **exact)


def test_a_file_takes_the_new_keys_and_log_odds_need_version_4(earlier, tmp_path):
    path = tmp_path / "prior.toml"
    path.write_text(
        'version = 1\n[[step]]\nbuilder = "elicit"\nout_of = 30\nalpha = { Intercept = [6, 24] }\n'
        '[[step]]\nbuilder = "normal"\nexact_reports = { Intercept = [0, 1] }\n'
        '[recall]\nterms = [{ term = "wild", mean = -2, sd = 1 }]\n'
    )
    assert priors.load(path).table()["mean"].tolist() == pytest.approx([logit(0.2), 0, -2])
    for prior, version in [
        (priors.elicit({"arm": (1, 2)}, out_of=30), 4),
        (priors.from_previous(earlier["ceiling"], parts=["D_beta"]), 4),
        (priors.from_previous(earlier["all"]), 4),
        (priors.from_previous(earlier["plain"]), 3),
    ]:
        prior.save(path)
        assert f"version = {version}" in path.read_text()
        assert priors.load(path) == prior


@pytest.mark.parametrize("name", MODELS)
def test_the_default_prior_gives_usable_counts(name):
    drawn = bd.prior_predictive(model(name), draws=400, seed=1)  # with no warning of absurd ones
    if "out_of" in MODELS[name]:
        assert drawn.reported.max() == drawn.true_counts.max() == 30
        assert np.histogram(drawn.true_counts.mean(axis=1), 5, (0, 30))[0].min() > 0.1 * 400
    assert drawn.reported.max() < 1e11


def test_large_log_odds_are_a_full_count_and_no_error():
    binomial = Model(DATA, "y ~ 1", family="prem", out_of=30)
    assert (bd.simulate(binomial, {"alpha[Intercept]": 40}, seed=1).true_counts == 30).all()
    sure = binomial.with_prior(priors.normal({"Intercept": (40, 1)}))
    assert not bd.prior_predictive(sure, draws=5, seed=1).capped.any()
    truth = dict.fromkeys(model("estimate").parameter_names, 0.0)
    with pytest.raises(BdpremError, match=r"the recall\[slope\] exp\(40\)"):
        bd.simulate(model("estimate"), truth | {"recall[slope]": 40})


def test_sensitivity_covers_the_new_terms_and_refuses_another_recall(earlier):
    assert "recall[wild]" in bd.sensitivity(earlier["all"]).side_by_side().index
    with pytest.raises(BdpremError, match="not only in their priors"):
        bd.sensitivity(earlier["plain"], earlier["estimate"])
