"""The search over other models, on simulated data whose true model is known."""

import warnings
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from scipy.stats import nbinom
from written_page import Page, assert_shows

import bdprem_stan as bd
from bdprem_stan.analysis.robustness import search, steps
from bdprem_stan.analysis.robustness.candidates import Candidate, call
from bdprem_stan.analysis.robustness.scoring import Scored
from bdprem_stan.cli import main
from bdprem_stan.report import other_models

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
QUICK = {"engine": "quadrature", "draws": "auto", "seed": 1, "cores": 1}
rng = np.random.default_rng(1)
# The men's mean is twice the women's, and their counts are far more spread.
MALE = np.arange(400) % 2
SPREAD = pd.DataFrame(
    {"sex": np.where(MALE, "male", "female"), "age": rng.integers(20, 60, 400)}
).assign(y=rng.negative_binomial(size := np.where(MALE, 0.5, 4), size / (size + 3 + 3 * MALE)))
# Half of the drug arm's events go unreported, and the arms' true means are equal.
TRUE = rng.poisson(6, 120)
RECORDS = pd.DataFrame({"drug": MALE[:120], "id": np.arange(120) // 4 * 2 + MALE[:120]}).assign(
    y=rng.binomial(TRUE, 1 - MALE[:120] / 2), record=np.where(np.arange(120) < 80, TRUE, np.nan)
)


@pytest.fixture(scope="module")
def fit():
    with warnings.catch_warnings(action="ignore"):
        return bd.fit_bdprem(SPREAD, "y ~ sex", **QUICK)


@pytest.fixture(scope="module")
def result(fit):
    return bd.robustness(fit, "sex", cores=1)


def only(monkeypatch, *names):
    """Keep a search to these steps."""
    for name in ("repeated", "last"):
        every = getattr(steps, name)
        kept = lambda *given, every=every: [s for s in every(*given) if s.name in names]  # noqa: E731
        monkeypatch.setattr(steps, name, kept)


def test_the_best_model_undoes_a_shrunken_effect(fit, result):
    groups = SPREAD.groupby("sex")["y"]
    ratio = groups.mean()["male"] / groups.mean()["female"]
    error = ratio * np.hypot(*groups.sem() / groups.mean())
    table = result.table
    assert abs(table["median"].iloc[0] - ratio) < error / 2
    assert table.loc["as fitted", "median"] < ratio - 2 * error
    assert table["elpd_difference"].is_monotonic_decreasing
    assert table["equal"][["no misreporting", "as fitted"]].tolist() == [True, False]
    assert "effect" in table.loc["as fitted", "fails"]
    assert 'robustness(fit, "sex")' in fit.warnings[0]
    assert list(result.fits) == list(table.index)
    assert result.fits["as fitted"] is fit
    assert "named beforehand" in " ".join(repr(result).split())


def test_a_row_has_the_contrast_and_the_score_of_its_fit(result):
    rival = result.fits["no misreporting"]
    effect = bd.contrast(rival, "sex").iloc[0]
    assert result.table.loc["no misreporting", effect.index].tolist() == effect.tolist()
    mu, phi = (
        np.exp(np.concatenate(rival.posterior[name]) @ [1 + 0 * MALE, MALE])
        for name in ("alpha", "dispersion")
    )
    logs = nbinom.logpmf(SPREAD["y"], 1 / phi, 1 / (1 + phi * mu))
    scores = np.log(len(logs)) - logsumexp(-logs, axis=0)
    gaps = bd.loo(result.fits["as fitted"]).subjects["elpd"].sort_index(key=pd.to_numeric) - scores
    shown = result.table["elpd_difference"]
    assert shown["as fitted"] - shown["no misreporting"] == pytest.approx(gaps.sum(), abs=0.5)
    error = result.table.loc["as fitted", "elpd_difference_error"]
    assert error == pytest.approx(20 * gaps.std(), rel=0.1)


def built(text, **names):
    """The model of a call, which is not sampled."""

    def model(family):
        return lambda *given, draws, engine=None, **more: bd.Model(*given, family=family, **more)

    return eval(text, {"fit_bdprem": model("bdprem"), "fit_prem": model("prem"), **names})


def test_each_call_makes_its_model(result):
    for name, text in result.calls.items():
        assert built(text, data=SPREAD) == result.fits[name].model


@pytest.mark.parametrize(
    ("rows", "opening", "words"),
    [
        ([(2, 1.5, 3, 1), (2.2, 1.6, 3, 1)], "The conclusion holds", "2.00 to 2.20, and every"),
        ([(1, 0.5, 2, 1), (1, 0.6, 2, 0)], "The conclusion holds", "its 95% interval includes 1"),
        ([(2, 1.5, 3, 1), (1, 0.6, 2, 1)], "The conclusion depends", "is above 1 in 1 of them"),
        ([(1, 0.6, 2, 1), (2, 1.5, 3, 0)], "The conclusion changes", "as fitted gives 2.00"),
        ([(0.3, 0.2, 0.4, 1), (0.6, 0.5, 0.7, 0)], "The effect's size changes", "is below 1"),
    ],
)
def test_the_sentence(result, rows, opening, words):
    table = pd.DataFrame(rows, pd.Index(["other", "as fitted"], name="model"))
    table = table.set_axis(["median", "lower", "upper", "equal"], axis=1).astype({"equal": bool})
    sentence = replace(result, table=table).sentence
    assert sentence.startswith(opening)
    assert words in sentence


def test_the_picture(result):
    ax = bd.plots.robustness(result)
    points = ax.collections[1]
    np.testing.assert_allclose(points.get_offsets()[:, 0], result.table["median"])
    assert ((points.get_facecolors()[:, 0] < 1) == result.table["equal"]).all()
    assert [each.get_text() for each in ax.get_yticklabels()] == list(result.table.index)
    plt.close("all")


def test_records_find_a_bias_and_are_never_scored_against_reports_alone(monkeypatch):
    only(monkeypatch, "bias by drug", "random bias", "no misreporting")
    found = bd.robustness(bd.fit_bdprem(RECORDS, "y ~ drug", recorded="record", **QUICK), "drug")
    table = found.table
    assert list(table.index) == ["bias by drug", "as fitted", "no misreporting"]
    assert table["lower"].iloc[0] < 1 < table["upper"].iloc[0]
    assert table["upper"].iloc[-1] < 0.7
    assert np.isnan(table["elpd_difference"].iloc[-1])
    assert not table["equal"].iloc[-1]
    assert 'reporting="~ drug", bias="~ drug"' in found.calls["bias by drug"]
    assert "cannot be compared" in " ".join(found.notes)


def test_a_part_that_the_records_cannot_identify_is_not_tried(monkeypatch):
    only(monkeypatch, "bias by drug", "random bias")
    data = RECORDS.assign(record=RECORDS["record"].where(RECORDS["drug"] == 0))
    fit = bd.fit_bdprem(data, "y ~ drug + (1 | id)", recorded="record", **QUICK)
    found = bd.robustness(fit, "drug")
    assert list(found.fits) == ["as fitted"]
    assert "bias[drug]" in found.not_tried["bias by drug"]
    assert "no sign" in found.not_tried["random bias"]
    assert found.sentence.startswith("No other model could be fitted")


def test_a_fit_that_fails_is_listed_with_the_reason(fit, monkeypatch):
    def sample(model, **settings):
        if model.family == "prem":
            raise FloatingPointError("It overflowed.")
        return bd.sample(model, **settings | {"draws": 10, "max_draws": None})

    only(monkeypatch, "spread by sex", "no misreporting")
    monkeypatch.setattr(search, "sample", sample)
    found = bd.robustness(fit, "sex")
    assert list(found.fits) == ["as fitted"]
    assert found.failed["no misreporting"] == "It overflowed."
    assert "converge" in found.failed["spread by sex"]


def test_surveys_and_imputed_copies_keep_their_design_and_their_copies(monkeypatch):
    only(monkeypatch, "dispersion")
    data = SPREAD[:120].assign(w=1 + np.arange(120) % 3, y=lambda d: d["y"].clip(upper=30))
    stack = pd.concat([data.assign(copy=1), data.assign(copy=2, age=data["age"][::-1].to_numpy())])
    survey, options = bd.Survey(weights="w"), {"imputation": "copy", "out_of": 30}
    fit = bd.fit_prem(stack, "y ~ sex + age", survey=survey, **options, **QUICK)
    found = bd.robustness(fit, "age", by="sex", cores=1)
    best = found.fits["dispersion"]
    assert built(found.calls["dispersion"], data=stack, survey=survey) == best.model
    gaps = [
        bd.loo(a).estimate - bd.loo(b).estimate
        for a, b in zip(fit.copies, best.copies, strict=True)
    ]
    own = found.table.loc["as fitted"]
    assert own["elpd_difference"].tolist() == pytest.approx([np.mean(gaps)] * 2, rel=0.02)
    low, high = np.quantile(data["age"], [0.25, 0.75], method="nearest")
    assert found.comparisons[1] == f"age = {high} against {low} (sex = male)"


def stepped(model, name):
    """The model after one step, which needs no draws."""
    own = Candidate(model.family, model.design.spec)
    (step,) = (s for s in steps.repeated("sex", True) if s.name == name)
    return step.change(Scored(own, bd.Fit(model, None, {}), None, None, None, [5], [])).model(model)


def test_a_ceiling_and_heaps_are_added_and_a_prior_is_kept_only_where_it_means_the_same():
    data = SPREAD.assign(y=(3 * SPREAD["y"]).clip(upper=30))
    model = bd.Model(data, "y ~ sex", prior=bd.priors.normal(alpha={"sex[male]": (0.5, 0.1)}))
    heaped, capped = stepped(model, "heaping"), stepped(model, "ceiling")
    assert heaped.design.spec.heaping == (5,)
    assert heaped.prior.table().loc["alpha[sex[male]]", "sd"] == 0.1
    assert 'prior=result.fits["heaping"].model.prior' in call(heaped, "heaping", "stanli")
    assert any("out_of=30" in notice for notice in model.notices)
    assert capped == bd.Model(data, "y ~ sex", out_of=30)


def test_bad_arguments_are_refused_before_any_refit(fit, monkeypatch, tmp_path):
    monkeypatch.setattr(search, "sample", lambda *_, **__: pytest.fail("It sampled."))
    for column, options, message in [
        ("sx", {}, "Did you mean 'sex'"),
        ("sex", {"quantity": "bd_rate"}, "reported_mean"),
        ("sex", {"scale": "odds"}, "difference"),
        ("sex", {"drawz": 5}, "Did you mean 'draws'"),
    ]:
        with pytest.raises(bd.BdpremError, match=message):
            bd.robustness(fit, column, **options)
    with pytest.raises(bd.BdpremError, match="name of a column"):
        bd.write_report(fit, tmp_path / "page.html", robustness=True)


def test_the_command_and_its_report(result, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(other_models, "robustness", lambda *_, **__: result)
    SPREAD.to_csv(tmp_path / "data.csv", index=False)
    command = ["fit", str(tmp_path / "data.csv"), "--formula", "y ~ sex", "--out", str(tmp_path)]
    command += ["--engine", "quadrature", "--draws", "auto", "--seed", "1", "--robustness"]
    assert main([*command, "age"]) == 2
    assert not (tmp_path / "fit.nc").exists()
    monkeypatch.setattr(other_models, "require_own", lambda *_: None)  # its rows have other labels
    assert main([*command, "sex"]) == 0
    assert repr(result) in capsys.readouterr().out
    written = pd.read_csv(tmp_path / "robustness.csv", index_col="model")
    assert written["call"].to_dict() == result.calls
    page = Page(tmp_path / "report.html")
    assert result.sentence in page.sections["Main findings"]
    for name, (_, cell, _) in page.table("The ratio under each model").items():
        assert_shows(cell, result.table.loc[name, ["median", "lower", "upper"]].astype(float))
    first = page.sections["Read this first"]
    assert "may be wrong" in first
    assert "misses the mean report" not in first
    assert "A predictive check failed" not in first
