"""The studies are simulated, with the same true mean in both arms unless a test says otherwise."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import with_draws

import bdprem_stan as bd
from bdprem_stan.fit.robust.notices import effect_warnings

QUICK = {"chains": 1, "draws": 300, "warmup": 75, "seed": 1, "engine": "stanli", "progress": False}


def study(log_rate=lambda d: 3 * d["arm"] - 1, sd=0.0, people=200, effect=0.0, seed=1):
    rng = np.random.default_rng(seed)
    person, wave = np.indices((people, 3)).reshape(2, -1)
    data = pd.DataFrame({"id": person, "wave": wave, "arm": person % 2, "site": person // 2 % 5})
    data["dose"], data["days"] = rng.normal(size=people)[person], rng.uniform(0.7, 1.5, len(data))
    log_mean = 1.6 + effect * data["arm"] + (sd * rng.normal(size=people))[person]
    data["true"] = rng.poisson(data["days"] * np.exp(log_mean))
    rate = np.exp(log_rate(data)) + 0 * wave
    alive = rng.binomial(data["true"], 1 / (1 + rate))
    data["y"] = alive + rng.poisson(rng.gamma(alive, rate))
    return data.assign(top=data["y"].clip(upper=12))


def fitted(data, formula, **options):
    with warnings.catch_warnings(action="ignore", category=bd.BdpremWarning):
        return bd.sample(bd.Model(data, formula, **options), **QUICK)


def said(fit):
    return [text for text in fit.warnings if "variance rule" in text]


def figures(text):
    """The fit's estimate and ends, and then the robust ones."""
    return np.array(re.findall(r"([\d.]+) \(([\d.]+) to ([\d.]+)\)", text)[:2], dtype=float)


def advice(text):
    return dict(re.findall(r'(reporting|dispersion)="([^"]+)"', text))


def test_a_shrunken_effect_is_warned_of_with_both_figures_and_kept(tmp_path):
    data = study()
    with pytest.warns(bd.BdpremWarning, match="effect of arm on the mean may be wrong"):
        fit = bd.fit_bdprem(data, "y ~ arm", **QUICK | {"chains": 4, "draws": 500})
    (text,) = fit.warnings
    ours, theirs = figures(text)
    assert ours == pytest.approx(
        np.exp(np.quantile(fit.posterior["alpha"][..., 1], [0.5, 0.025, 0.975])), abs=0.006
    )
    arms = data.groupby("arm")["y"]
    ratio = arms.mean()[1] / arms.mean()[0]
    error = np.sqrt((arms.var(ddof=0) / arms.size() / arms.mean() ** 2).sum())
    assert theirs == pytest.approx(ratio * np.exp([0, -1.96 * error, 1.96 * error]), abs=0.006)
    assert fit.converged
    fit.save(tmp_path / "fit.nc")
    assert text in repr(bd.load_fit(tmp_path / "fit.nc"))


@pytest.mark.parametrize(
    ("formula", "options", "data", "mended"),
    [
        ("y ~ arm + (1 | id)", {}, {"sd": 0.5}, {"reporting": "~ arm"}),
        ("y ~ arm + (1 | site/id)", {}, {"sd": 0.5}, {"reporting": "~ arm"}),
        ("y ~ arm", {"family": "negbin", "reporting": "~ wave"}, {}, {"reporting": "~ wave + arm"}),
        ("y ~ arm + (1 | id)", {"family": "prem"}, {"sd": 0.3}, {"dispersion": "~ arm"}),
        ("interval(top, top=12) ~ arm", {}, {}, {"reporting": "~ arm"}),
        (
            "y ~ dose + offset(log(days))",
            {},
            {"log_rate": lambda d: 0.7 + 1.2 * d["dose"]},
            {"reporting": "~ dose"},
        ),
    ],
)
def test_the_advice_mends_the_effect(formula, options, data, mended):
    data = study(**data)
    (text,) = said(fitted(data, formula, **options))
    assert advice(text) == mended
    assert figures(text)[0, 2] < 1
    again = fitted(data, formula, **options | mended)
    assert not said(again)
    lower, upper = again.summary().iloc[1][["lower", "upper"]]
    assert lower < 0 < upper


def test_arms_whose_subjects_vary_differently_are_told_to_add_a_slope():
    data = study(lambda d: -1, sd=np.tile([0.2, 1.1], 150), people=300)
    (text,) = said(fitted(data, "y ~ arm + (1 | id)", reporting="~ arm"))
    assert not advice(text).get("reporting")
    assert "a random slope of arm for id" in text


def test_an_interval_that_is_too_narrow_is_given_beside_the_right_one():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"arm": np.arange(600) % 2, "y": rng.negative_binomial(1, 0.1, 600)})
    (text,) = said(fitted(data, "y ~ arm", family="prem"))
    assert "effect of arm is too narrow" in text
    ours, theirs = (np.log(upper / lower) for _, lower, upper in figures(text))
    assert theirs / ours == pytest.approx(np.sqrt(10), rel=0.2)  # the variance is ten means
    assert not said(fitted(data, "y ~ arm", family="prem", **advice(text)))


@pytest.mark.parametrize("sd", [0.002, 0.05])
def test_a_prior_that_moves_an_effect_is_not_blamed_on_the_variance_rule(sd):
    data = study(lambda d: 0, effect=0.6)
    fit = fitted(data, "y ~ arm + offset(log(days))", prior=bd.priors.normal({"arm": (0, sd)}))
    assert fit.summary().loc["alpha[arm]", "upper"] < 0.45
    assert not said(fit)


def test_a_prior_does_not_hide_a_shrunken_effect():
    assert said(fitted(study(), "y ~ arm", prior=bd.priors.normal({"arm": (0, 0.1)})))


def test_an_arm_of_zeros_and_records_of_large_reports_are_no_alarm():
    data = study(lambda d: 0, people=60, effect=0.5)
    assert not said(fitted(data.assign(y=data["y"] * data["arm"]), "y ~ arm"))
    data["record"] = data["true"].where(data["y"] >= 5)
    assert not said(fitted(data, "y ~ arm + offset(log(days))", recorded="record"))


def test_an_arm_that_only_reports_less_is_no_alarm_where_the_bias_is_modelled():
    data = study(lambda d: -1, people=80)
    data["y"] = np.random.default_rng(2).binomial(data["y"], 1 - data["arm"] / 2)
    data["record"] = data["true"].where(data["wave"] == 0)
    assert not said(fitted(data, "y ~ arm + offset(log(days))", recorded="record", bias="~ arm"))


def test_a_model_with_every_part_is_checked():
    fit = drawn_fit(survey(100), spread=0.01, **EVERYTHING)
    alpha = fit.posterior["alpha"]
    alpha[..., -1] += 0.8 - alpha[..., -1].mean()  # age has no effect in these data
    assert "effect of age" in effect_warnings(fit)[0]


@pytest.mark.parametrize("value", [1e4, np.nan, 0])
def test_chains_that_ran_away_or_stuck_do_not_stop_a_fit(value):
    fit = drawn_fit(study(people=20), "y ~ arm + (1 | id)")
    assert not effect_warnings(with_draws(fit, alpha=0 * fit.posterior["alpha"] + value))
