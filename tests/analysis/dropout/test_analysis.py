"""Drop-out analyses of fits with made-up draws, against the formula written out."""

import warnings

import numpy as np
import pandas as pd
import pytest
from drawn_fits import drawn_fit
from scipy.special import expit

import bdprem_stan as bd
from bdprem_stan import BdpremError, BdpremWarning, dropout_analysis

FORMULA = "y ~ arm * wave + age + (1 | id)"


def assigned(subjects=90):
    """A simulated trial with a row for every visit. Some leave, and some skip the second visit."""
    rng, who = np.random.default_rng(0), np.repeat(np.arange(subjects), 3)
    data = pd.DataFrame({"id": who, "wave": np.tile([0, 1, 2], subjects), "site": who % 5})
    data["arm"] = np.array(["control", "drug"])[who % 2]
    data["age"] = rng.normal(size=subjects)[who]
    data["reason"] = np.array(["moved", "relapse", None])[who % 3]
    left = data["wave"] >= rng.choice([1, 2, 3, 3], subjects)[who]
    skipped = (data["wave"] == 1) & (who % 7 == 0)
    return data.assign(y=np.where(left | skipped, np.nan, rng.binomial(12, 0.3, len(who))))


FULL = assigned()
SEEN = FULL.dropna(subset="y")
MISSED = FULL["y"].isna().to_numpy()


@pytest.fixture(scope="module")
def fit():
    made = drawn_fit(FULL, FORMULA, family="prem", draws=2000, spread=0.05)
    made.posterior["alpha"][..., -1] -= 0.5
    return made


def by_hand(fit, deltas, chosen=MISSED, jump=False, bias=1, inverse=np.exp):
    """The 2.5, 50 and 97.5% points of the ratio at wave 2, with its own Dirichlet weights."""
    rng, rows = np.random.default_rng(1), FULL["wave"].to_numpy() == 2
    alpha = pd.DataFrame(np.vstack(fit.posterior["alpha"]), columns=fit.model.design.alpha_terms)
    beta, sd = np.vstack(fit.posterior["beta"])[..., 0], fit.posterior["D_beta"].ravel() ** 0.5
    control = (alpha["Intercept"] + 2 * alpha["wave"]).to_numpy()[:, None] + np.outer(
        alpha["age"], FULL["age"][rows]
    )
    effect = (alpha["arm[drug]"] + 2 * alpha["arm[drug]:wave"]).to_numpy()[:, None]
    x, w = np.polynomial.hermite_e.hermegauss(20)
    means = []
    for arm, delta in enumerate(deltas):
        own, seen, people = control + arm * effect, ~MISSED[rows], np.arange(90) % 2 == arm
        M = sum(wk * inverse(own[:, seen] + xk * sd[:, None]) for xk, wk in zip(x, w, strict=True))
        mu = inverse(own + beta) / bias**arm
        assumed = inverse((control if jump else own) + beta + np.log(delta))
        star = np.where(chosen[rows], assumed / (1 if jump else bias**arm), mu)
        d = rng.dirichlet(np.ones(people.sum()), len(alpha))
        ratio = (d * star[:, people]).sum(1) / (d * mu[:, people]).sum(1)
        means.append(M.mean(1) / bias**arm * ratio)
    return np.quantile(means[1] / means[0], [0.025, 0.5, 0.975])


def last(found):
    return found.table.loc[2, ["lower", "median", "upper"]].to_numpy(float)[0]


@pytest.mark.parametrize("scale", ["ratio", "difference"])
def test_a_delta_of_1_is_the_primary_analysis_exactly(fit, scale):
    options = {"scale": scale, "level": 0.9}
    found = dropout_analysis(fit, FULL, "arm", visit="wave", delta=1, **options).table
    primary = bd.contrast(fit, "arm", by="wave", at="observed", subject="population", **options)
    assert found.index.names == ["wave", "arm", "delta", "reference_delta"]
    pd.testing.assert_frame_equal(found.droplevel([2, 3]), primary, rtol=1e-13, atol=0)


AFTER_LAST = ~FULL["y"].notna()[::-1].groupby(FULL["id"]).cummax()[::-1].to_numpy()


@pytest.mark.parametrize(
    ("options", "same"),
    [
        ({}, {}),
        ({"assume": "reference"}, {"jump": True}),
        ({"bias": 0.7}, {"bias": 0.7}),
        ({"assume": "reference", "bias": 0.7}, {"jump": True, "bias": 0.7}),
        ({"only": {"reason": "relapse"}}, {"chosen": MISSED & (FULL["reason"] == "relapse")}),
    ],
)
def test_the_effect_is_the_formulas(fit, options, same):
    found = dropout_analysis(fit, SEEN, "arm", delta=3, reference_delta=0.6, **options)
    np.testing.assert_allclose(last(found), by_hand(fit, (0.6, 3), **same), rtol=0.03)


@pytest.mark.parametrize("delta", [0.3, 5, 300])
def test_under_a_ceiling_delta_multiplies_the_odds(delta):
    fit = drawn_fit(FULL, FORMULA, family="prem", out_of=12, draws=1000)
    found = dropout_analysis(fit, FULL, "arm", delta=delta, reference_delta=0.1)
    np.testing.assert_allclose(last(found), by_hand(fit, (0.1, delta), inverse=expit), rtol=0.03)
    assert "delta times the odds" in repr(found)


def test_a_ceiling_may_be_a_column_that_the_visit_decides():
    data = FULL.assign(days=12 + 9 * FULL["wave"])
    fit = drawn_fit(data, FORMULA, family="prem", out_of="days", draws=20)
    full, seen = (dropout_analysis(fit, each, "arm") for each in (data, data.dropna(subset="y")))
    pd.testing.assert_frame_equal(seen.table, full.table)


def test_missed_visits_may_have_rows_or_none_in_any_order(fit, tmp_path):
    blank = FULL.assign(age=FULL["age"].mask(MISSED), arm=FULL["arm"].mask(MISSED))
    blank.sample(frac=1, random_state=1).to_csv(tmp_path / "trial.csv", index=False)
    full, *others = (dropout_analysis(fit, d, "arm") for d in (FULL, SEEN, tmp_path / "trial.csv"))
    for other in others:
        pd.testing.assert_frame_equal(other.table, full.table)
        pd.testing.assert_frame_equal(other.missing, full.missing)


def test_who_is_missing_is_counted_by_visit_and_arm(fit):
    found = dropout_analysis(fit, SEEN, "arm", after_last_report=True).missing
    counts = FULL.assign(missed=MISSED, assumed=AFTER_LAST).groupby(["wave", "arm"])
    expected = counts[["missed", "assumed"]].sum()
    assert found[["missed", "assumed"]].equals(expected)
    assert (found["assigned"] == 45).all()
    assert (found["share_missed"] == expected["missed"] / 45).all()
    assert found["assumed"].sum() < found["missed"].sum()


def test_people_with_no_report_count_with_new_effects():
    silent = FULL[(FULL["wave"] == 0) & (FULL["arm"] == "drug")].assign(y=np.nan)
    data = pd.concat([SEEN, silent.assign(id=silent["id"] + 100, site=9)], ignore_index=True)
    fit = drawn_fit(data, "y ~ arm + wave + (1 | site) + (1 | id)", family="prem", spread=0)
    fit.posterior["beta"][:], fit.posterior["beta|site"][:] = 0, 0
    fit.posterior["D_beta|site"][:] = 1e-9
    found = dropout_analysis(fit, data, "arm", delta=[1, 2])
    assert found.missing.loc[(0, "drug")].tolist() == [90, 45, 45, 0.5, 45]
    # Half of the arm has a mean of 1, and half one of exp(D / 2) that is then doubled.
    same, doubled = found.table.loc[0, "median"]
    assert doubled / same == pytest.approx(1 + expit(0.2 / 2), rel=0.01)


def test_the_interval_and_the_estimate_reach_no_effect_at_the_tipping_points(fit):
    points = dropout_analysis(fit, FULL, "arm", reference_delta=[1, 2]).tipping_points
    at = points.loc[(2, "drug", 2.0)]
    assert 1 < at["interval"] == at["lower"] < at["estimate"] < at["upper"]
    deltas = at[["lower", "estimate", "upper"]].tolist()
    table = dropout_analysis(fit, FULL, "arm", delta=deltas, reference_delta=2).table.loc[2]
    np.testing.assert_allclose(np.diag(table[["upper", "median", "lower"]]), 1, rtol=1e-5)
    assert points.loc[(0, "drug", 1.0), "estimate"] in (0, np.inf)  # nobody missed the first


def test_arms_that_the_model_makes_equal_need_no_tipping():
    data = FULL.assign(after=1.0 * (FULL["wave"] > 0))
    fit = drawn_fit(data, "y ~ arm:after + after + (1 | id)", family="prem")
    found = dropout_analysis(fit, data.dropna(subset="y"), "arm", visit="wave")
    assert found.tipping_points.iloc[0].tolist() == [1, 1, 0, np.inf]
    primary = bd.contrast(fit, "arm", by="after", at="observed", subject="population")
    assert found.table.loc[(2, "drug", 1, 1), "upper"] == pytest.approx(primary["upper"].iloc[1])


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ arm + wave + treated + (1 | id)",
        "y ~ arm + wave + (1 | site:arm) + (1 | id)",
        "y ~ arm + wave + (1 + arm | site) + (1 | id)",
    ],
)
def test_all_that_goes_with_the_arm_jumps_with_it(formula):
    """If the whole arm jumps, only the effects that it leaves behind tell it from the primary."""
    data = FULL.assign(treated=(FULL["arm"] == "drug") * FULL["wave"] ** 2)
    fit = drawn_fit(data, formula, family="prem", spread=0)
    fit.posterior["beta"][:] = 0
    rows = data[(data["wave"] == 2) & (data["arm"] == "drug")]
    own, jumped = (
        fit.predict(each, subject="known")["median"]
        for each in (rows, rows.assign(arm="control", treated=0))
    )
    expected = own.where(rows["y"].notna(), jumped).sum() / own.sum()
    with warnings.catch_warnings(action="ignore", category=BdpremWarning):  # of what moves
        primary, found = (
            last(dropout_analysis(fit, data.dropna(subset="y"), "arm", delta=1, assume=each))[1]
            for each in ("own", "reference")
        )
    assert found / primary == pytest.approx(expected, rel=0.015)


def test_an_open_band_is_a_missed_visit_and_a_record_is_not():
    data = FULL.assign(low=FULL["y"].fillna(0), high=FULL["y"], true=np.nan)
    data.loc[np.flatnonzero(MISSED)[0], "true"] = 3
    formula = "interval(low, high) ~ arm + wave + (1 | id)"
    fit = drawn_fit(data, formula, recorded="true", draws=20)
    assert dropout_analysis(fit, data, "arm").missing["missed"].sum() == MISSED.sum() - 1
    with pytest.raises(BdpremError, match="correct them twice"):
        dropout_analysis(fit, data, "arm", bias=0.8)


def test_visits_in_words_come_in_the_order_of_the_rows():
    data = FULL.assign(wave=FULL["wave"].map({0: "baseline", 1: "m6", 2: "m12"}))
    found = dropout_analysis(drawn_fit(data, FORMULA, family="prem", draws=20), data, "arm")
    assert found.missing.index.unique("wave").tolist() == ["baseline", "m6", "m12"]
    assert found.missing.loc["m12", "missed"].sum() == MISSED[2::3].sum()


def test_a_factor_with_a_level_for_each_row_needs_no_rows_for_missed_visits():
    data = SEEN.assign(cell=SEEN.index)
    fit = drawn_fit(data, "y ~ arm + (1 | cell) + (1 | id)", family="prem", draws=20)
    assert dropout_analysis(fit, data, "arm", visit="wave").missing["missed"].sum() == MISSED.sum()


def test_a_model_with_no_people_says_that_it_cannot_see_absent_rows():
    data = pd.concat([SEEN, FULL[MISSED][:1]])
    with pytest.warns(BdpremWarning, match="no grouping factor for people"):
        dropout_analysis(drawn_fit(data, "y ~ arm + wave", draws=20), data, "arm", visit="wave")


def test_a_trial_with_one_visit_needs_no_visit():
    data = FULL[FULL["wave"] == 2]
    fit = drawn_fit(data, "y ~ arm", family="prem", spread=0)
    found = dropout_analysis(fit, data, "arm", delta=[1, 3])
    share = data.loc[data["arm"] == "drug", "y"].isna().mean()
    assert found.table.index.names == ["arm", "delta", "reference_delta"]
    assert np.divide(*found.table["mean"][::-1]) == pytest.approx(1 + 2 * share, rel=0.01)


def test_each_imputed_copy_uses_its_own_covariates(fit):
    copies = [FULL.assign(copy=1), FULL.assign(copy=2, age=FULL["age"] + 5 * (FULL["id"] % 4 == 1))]
    stack = pd.concat(copies, ignore_index=True)
    pooled = drawn_fit(stack, FORMULA, family="prem", imputation="copy", spread=0)
    found = dropout_analysis(pooled, stack, "arm", delta=4).table["mean"]
    each = [
        dropout_analysis(one, copy, "arm", delta=4).table["mean"]
        for one, copy in zip(pooled.copies, copies, strict=True)
    ]
    np.testing.assert_allclose(found, np.mean(each, axis=0))
    assert not np.allclose(*each, rtol=0.01)


def test_the_map_shades_where_the_interval_excludes_no_effect(fit):
    from matplotlib.figure import Figure

    found = dropout_analysis(fit, FULL, "arm")
    axes = bd.plots.dropout_analysis(found, ax=Figure().subplots(1, 2))
    assert [each.get_title() for each in axes] == ["wave = 1", "wave = 2"]
    (below,) = axes[1].collections[0].get_paths()
    edge = np.log2(found.tipping_points["interval"].iloc[2])
    assert [below.contains_point((edge + step, 0)) for step in (-0.05, 0.05)] == [True, False]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SEEN[5:], {}, "lack some of the fitted rows"),
        (FULL, {"delta": 0}, "delta takes"),
        (FULL, {"reference_delta": 1e4}, "between 0.001 and 1,000"),
        (FULL, {"assume": "j2r"}, "'own', 'reference'"),
        (FULL, {"visit": "month"}, "no column 'month'"),
        (FULL, {"visit": "age"}, "no schedule of visits"),
        (FULL, {"only": "reason"}, "only maps columns"),
        (FULL, {"only": {"reason": "relaps"}}, "Did you mean 'relapse'"),
        (SEEN, {"only": {"wave": 0}}, "'wave' is needed at each missed visit"),
        (
            FULL.assign(at=FULL["wave"].map({0: "start", 1: "middle", 2: "end"})),
            {"visit": "at", "after_last_report": True},
            "needs the visits' order",
        ),
        (
            pd.concat([FULL, FULL[:1].assign(id=500, y=np.nan, age=np.nan)], ignore_index=True),
            {},
            "'age' is needed for everyone who was assigned, and is missing in row 270",
        ),
    ],
)
def test_refusals(fit, data, options, message):
    with pytest.raises(BdpremError, match=message):
        dropout_analysis(fit, data, "arm", **options)


def test_a_covariate_that_cannot_be_filled_in_is_named():
    data = FULL.assign(days=np.random.default_rng(2).uniform(20, 40, len(FULL)))
    fit = drawn_fit(data, "y ~ arm + wave + offset(log(days)) + (1 | id)", family="prem", draws=20)
    assert len(dropout_analysis(fit, data, "arm", delta=2).table) == 3
    with pytest.raises(BdpremError, match="'days' is needed at every visit that was due"):
        dropout_analysis(fit, data.dropna(subset="y"), "arm")
