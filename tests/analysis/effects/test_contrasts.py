import numpy as np
import pytest
from made_fits import alpha, made_fit, trial

from bdprem_stan import BdpremError, BdpremWarning, contrast, datasets
from bdprem_stan.analysis.scenarios import guess_time_and_arm, held_values

pytestmark = pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning")


@pytest.fixture(scope="module")
def fit():
    return made_fit()


def test_ratios_by_visit_are_those_of_the_coefficients(fit):
    table = contrast(fit, "arm", by="wave")
    assert list(table.index) == [(wave, arm) for wave in (0, 1, 2) for arm in "bc"]
    ratio = np.exp(alpha(fit, "arm[c]") + 2 * alpha(fit, "arm[c]:wave"))
    expected = [ratio.mean(), *np.quantile(ratio, [0.5, 0.025, 0.975])]
    expected += [(ratio > 1).mean(), (ratio < 1).mean()]
    np.testing.assert_allclose(table.drop(columns="reference").loc[2, "c"], expected)
    assert set(table["reference"]) == {"a"}


def test_a_difference_is_taken_where_the_other_covariates_are_held(fit):
    at = {"arm": "a", "wave": 0, "days": 2}
    table = contrast(fit, "age", values=[-1, 2], at=at, scale="difference", subject="population")
    level = 2 * np.exp(alpha(fit, "Intercept") + fit.posterior["D_beta"][..., 0, 0].ravel() / 2)
    difference = level * (np.exp(2 * alpha(fit, "age")) - np.exp(-alpha(fit, "age")))
    assert table.loc[2, "mean"] == pytest.approx(difference.mean())
    assert table.attrs["at"] == at


def test_rates_are_compared_too(fit):
    table = contrast(fit, "arm", values="a", reference="b", quantity="bd_rate")
    assert table["mean"].item() == pytest.approx(np.exp(-fit.posterior["psi"][..., 1]).mean())


def test_the_formulas_reference_level_is_the_default():
    table = contrast(made_fit(trial(), "y ~ C(arm, ref='b')"), "ARM")
    assert list(table.index) == ["a", "c"]


def test_arms_that_the_model_equates_have_no_sign():
    table = contrast(made_fit(datasets.simulated_clear(), None), "arm", by="month")
    assert (table.loc[0, ["lower", "upper"]] == 1).all(axis=None)
    assert (table.loc[0, ["p_higher", "p_lower"]] == 0).all(axis=None)
    assert (table.loc[9, "p_higher"] + table.loc[9, "p_lower"] == 1).all()


def test_covariates_are_held_at_the_commonest_combination_and_the_median():
    # Taken one at a time, the commonest values would be u = 0 and v = 0.
    u, v = np.repeat([[0, 0, 1, 1], [0, 1, 0, 1]], [21, 26, 25, 3], axis=1)
    design = made_fit(trial(25).assign(u=u, v=v), "y ~ u + v + days").model.design
    assert held_values(design, [], None) == {"u": 0, "v": 1, "days": design.frame["days"].median()}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("y ~ sex + arm * wave + (1 | id)", ("wave", "arm")),
        ("y ~ age + wave + (1 | id)", ("wave", None)),
        ("y ~ arm + days + (1 | id)", (None, "arm")),
        ("y ~ arm + offset(log(wave + 1)) + (1 | id)", (None, "arm")),
        ("y ~ arm * wave", (None, None)),
    ],
)
def test_the_time_and_the_arm_are_found(formula, expected):
    data = trial().assign(sex=np.repeat([0, 1], 45))
    assert guess_time_and_arm(made_fit(data, formula).model.design) == expected


@pytest.mark.parametrize(
    ("column", "options", "message"),
    [
        ("arms", {}, "Did you mean 'arm'"),
        ("age", {}, "which values of 'age'"),
        ("age", {"values": 1}, "reference="),
        ("arm", {"values": ["z"]}, "'z'"),
        ("arm", {"values": ["a"]}, "no value to compare"),
        ("arm", {"by": "arm"}, "cannot also be in `by`"),
        ("arm", {"by": "age"}, "which values of 'age'"),
        ("arm", {"by": {"age": range(5000)}}, "fewer values"),
        ("arm", {"at": {"arm": "a"}}, "being varied"),
        ("arm", {"at": {"age": [1, 2]}}, "one value"),
        ("arm", {"at": {"agee": 1}}, "'agee'"),
        ("wave", {"quantity": "bd_rate"}, "not in the reporting formula"),
        ("arm", {"scale": "odds"}, "scale"),
    ],
)
def test_bad_input_is_named(fit, column, options, message):
    with pytest.raises(BdpremError, match=message):
        contrast(fit, column, **options)


@pytest.mark.parametrize("term", ["post:treated", "dosed"])
def test_a_covariate_follows_the_columns_that_determine_it(term):
    data = trial().eval("post = 1 * (wave > 0)").eval("treated = 1 * (arm == 'b')", engine="python")
    data["dosed"] = data["post"] * data["treated"]
    fit = made_fit(data, f"y ~ wave + treated + {term} + (1 | id)")
    own, later = alpha(fit, "treated"), alpha(fit, fit.model.design.alpha_terms[-1])
    expected = np.exp([own, own + later, own + later]).mean(axis=1)
    name = term.partition(":")[0]
    with pytest.warns(BdpremWarning, match=rf"'{name}' moves with wave.*at=\{{'{name}': 0\}}"):
        np.testing.assert_allclose(contrast(fit, "treated", by="wave")["mean"], expected)
    with pytest.raises(BdpremError, match="no fitted row has wave = 5"):
        contrast(fit, "treated", by={"wave": [5]})
    if term != "dosed":
        held = contrast(fit, "treated", by="wave", at={"post": 0})
        np.testing.assert_allclose(held["mean"], expected[0])


def clinics():
    """120 subjects in 12 clinics, which have an arm, a number of beds and a number of staff."""
    data = trial(120)
    clinic = data.index // 3 % 12
    return data.assign(
        beds=np.array([50, 60, 20, 90, 35, 110, 75, 40, 130, 25, 100, 80])[clinic],
        staff=np.array([7, 3, 9, 4, 12, 8, 5, 6, 10, 11, 2, 13])[clinic],
        arm=np.array(["a", "b"])[clinic % 2],
        region=np.array(list("uvwxyz"))[clinic // 2],
        post=1 * (data["wave"] > 0),
    )


def assert_is_ratio(table, log_ratio):
    np.testing.assert_allclose(table["median"], np.median(np.exp(log_ratio)))
    np.testing.assert_allclose(table["mean"], np.exp(log_ratio).mean())


@pytest.mark.parametrize("group", [" + (1 | id)", ""])
@pytest.mark.parametrize("options", [{}, {"by": "wave"}, {"values": [55, 65]}])
def test_a_clinics_beds_move_nothing_else_about_it(group, options):
    fit = made_fit(clinics(), f"y ~ beds + arm + staff + wave{group}", spread=0.01)
    table = contrast(fit, "beds", **{"values": [50, 60]} | options)
    assert_is_ratio(table, 10 * alpha(fit, "beds"))
    assert {"arm", "staff"} <= set(table.attrs["at"])


def test_nor_do_beds_that_change_from_visit_to_visit():
    data = clinics().query("'w' <= region <= 'y'").assign(beds=lambda d: d["beds"] + d["wave"])
    fit = made_fit(data, "y ~ beds + arm + wave + (1 | id)", spread=0.01)
    assert_is_ratio(contrast(fit, "beds", values=[35, 46]), 11 * alpha(fit, "beds"))


def test_nor_do_categories_that_together_pick_out_a_clinic():
    fit = made_fit(clinics(), "y ~ arm + region + staff + (1 | id)")
    assert_is_ratio(contrast(fit, "arm", by="region"), alpha(fit, "arm[b]"))


def test_nor_do_beds_in_the_rate():
    fit = made_fit(clinics(), "y ~ 1 + (1 | id)", reporting="~ beds + arm", spread=0.01)
    table = contrast(fit, "beds", values=[50, 60], quantity="bd_rate")
    assert_is_ratio(table, 10 * fit.posterior["psi"][..., 1])


@pytest.mark.parametrize(
    ("column", "derive"),
    [
        ("beds", lambda d: 1 * (d["beds"] > 55)),
        ("beds", lambda d: np.log(d["beds"])),
        ("beds", lambda d: d["beds"] * d["post"]),
        ("age", lambda d: (d["age"] ** 2).round(3)),
        ("age", lambda d: np.array(["young", "middle", "old"])[np.digitize(d["age"], [-1, 1])]),
        ("age", lambda d: d["age"] * (d["arm"] == "b")),
    ],
)
def test_a_column_that_looks_computed_is_held_with_a_notice(column, derive):
    data = clinics().assign(made=derive)
    fit = made_fit(data, f"y ~ {column} + made + arm + post + (1 | id)", spread=0.01)
    with pytest.warns(BdpremWarning, match=rf"'made' may be computed from '{column}'.*held.*I\("):
        assert_is_ratio(contrast(fit, column, values=[1, 2]), alpha(fit, column))
    table = contrast(fit, column, values=[1, 2], at={"made": data["made"].iloc[0]})
    assert_is_ratio(table, alpha(fit, column))


@pytest.mark.parametrize("options", [{"reference": [[1], [1, 2]]}, {"at": {"age": [[1], [1, 2]]}}])
def test_a_ragged_list_is_no_single_value(fit, options):
    with pytest.raises(BdpremError, match="one value"):
        contrast(fit, "arm", **options)
