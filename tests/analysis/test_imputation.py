import shutil
import subprocess

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from drawn_fits import EVERYTHING, drawn_fit, survey
from made_fits import made_fit, trial, with_draws

from bdprem_stan import BdpremError, BdpremWarning, datasets, impute_true_counts

pytestmark = [
    pytest.mark.filterwarnings("error::bdprem_stan.BdpremWarning"),
    pytest.mark.filterwarnings("ignore:The fit has not converged"),
]
DATA = trial(12).assign(note="kept", outcome=np.arange(36.0) % 7)
FORMULA = "y ~ arm + age + (1 | id)"


@pytest.fixture(scope="module")
def fit():
    return drawn_fit(DATA, FORMULA, thin_effects=2)


def test_every_copy_is_the_users_frame_with_its_dropped_rows():
    data = DATA.set_axis(np.arange(36) // 2 + 100)
    data.iloc[3, data.columns.get_loc("age")], data.iloc[7, data.columns.get_loc("y")] = np.nan, 99
    fit = drawn_fit(data, FORMULA, missing_codes=[99])
    with pytest.warns(BdpremWarning, match=r"missing in every copy for rows 101.* 103.*2 of 36"):
        long = impute_true_counts(fit, data, 3)
    assert list(long.columns) == ["imputation", "row_id", *data.columns, "true_count"]
    assert long["imputation"].unique().tolist() == [1, 2, 3]
    for _, copy in long.groupby("imputation"):
        pd.testing.assert_frame_equal(copy[data.columns], data)
        assert copy["row_id"][copy["true_count"].isna()].tolist() == [4, 8]
        assert copy.dropna().query("y > 0")["true_count"].min() > 0


def test_a_copy_comes_from_one_draw_for_all_its_rows():
    """With reports of 0, Z is Poisson with mean mu lambda / (1 + lambda), and mu is 2 or 2,000."""
    data = DATA.assign(y=np.r_[1, np.zeros(35, dtype=int)])
    fit = made_fit(data, "y ~ 1", draws=100)
    level = np.log(np.random.default_rng(0).choice([2, 2000], (2, 100, 1)))
    fit = with_draws(fit, alpha=level, psi=np.zeros((2, 100, 1)))
    with pytest.warns(BdpremWarning, match="With no grouping factor"):
        copies = impute_true_counts(fit, data, 200)
    z = copies["true_count"].to_numpy().reshape(200, 36)[:, 1:]
    expected = np.exp(level.reshape(200, 1)) / 2
    scores = (z - expected) / np.sqrt(expected)
    assert (scores.mean(), scores.var()) == pytest.approx((0, 1), abs=0.06)


def test_rows_are_found_in_any_order_under_any_index(fit, tmp_path):
    expected = impute_true_counts(fit, DATA, 4)
    DATA.sample(frac=1, random_state=1).to_csv(tmp_path / "shuffled.csv", index=False)
    for other in (tmp_path / "shuffled.csv", pd.read_csv(tmp_path / "shuffled.csv")):
        found = impute_true_counts(fit, other, 4)
        keys = ["imputation", "id", "y", "true_count"]
        assert sorted(found[keys].to_numpy().tolist()) == sorted(expected[keys].to_numpy().tolist())
    assert not impute_true_counts(fit, DATA, 4, seed=2).equals(expected)


def test_the_papers_design():
    data = datasets.simulated_clear()
    long = impute_true_counts(made_fit(data, None, draws=5), data, 2)
    assert (long["true_count"][long["partners"] > 0] > 0).all()
    assert long["true_count"].dtype == np.int64


def test_records_are_kept_in_every_copy_and_in_copy_0(tmp_path):
    data = survey()
    data.loc[8, "age"] = np.nan  # dropped, but its record stands
    fit = drawn_fit(data, draws=10, **EVERYTHING)
    long = impute_true_counts(fit, data, 5, path=tmp_path / "copies.csv")
    known = long["claims"].notna()
    assert (long["true_count"] == long["claims"])[known].all()
    assert long[~known].groupby("row_id")["true_count"].nunique().mean() > 2
    first = pd.read_csv(tmp_path / "copies.csv").query("imputation == 0")
    np.testing.assert_array_equal(first["true_count"], data["claims"])


def test_a_band_holds_its_count_and_a_row_with_no_report_is_imputed():
    data = survey()
    data.loc[4, "low"] = 0
    fit = drawn_fit(data, "interval(low, high) ~ arm + (1 | id)", family="prem")
    long = impute_true_counts(fit, data, 30)
    assert long["true_count"].between(long["low"], long["high"].fillna(np.inf)).all()
    assert long.loc[4, "true_count"].nunique() > 3


def test_the_stata_file_has_the_layout_of_flong_and_the_original_codes(fit, tmp_path):
    source = DATA.assign(sex=np.tile([5.0, 2.0, np.nan], 12), day=pd.Timestamp("2020-02-03"))
    labels = {"sex": {2: "woman", 5: "man"}}
    pyreadstat.write_sav(source, tmp_path / "in.sav", variable_value_labels=labels)
    long = impute_true_counts(fit, tmp_path / "in.sav", 3, path=tmp_path / "out.dta")
    stored, about = pyreadstat.read_dta(tmp_path / "out.dta")
    assert list(stored.columns) == list(long.columns)
    assert stored["imputation"].tolist() == np.repeat(range(4), 36).tolist()
    assert stored["row_id"].tolist() == [*range(1, 37)] * 4
    np.testing.assert_array_equal(stored["true_count"], [*[np.nan] * 36, *long["true_count"]])
    np.testing.assert_array_equal(stored["sex"].astype(float), np.tile(source["sex"], 4))
    assert about.variable_value_labels["sex"] == labels["sex"]


def test_awkward_columns_reach_stata_whole(fit, tmp_path):
    awkward = {
        "long id": pd.array([2**60 + 1, None] * 18),
        "dose": pd.Categorical([5, 10] * 18),
        "my group": pd.Categorical(["ü", None, "b"] * 12),
        "flag": [True, None, False] * 12,
        "mixed": [1, "two", None] * 12,
        "empty": None,
    }
    data = DATA.assign(**awkward).rename_axis("visit").set_axis(pd.Index(range(5, 41), name="k"))
    with pytest.warns(BdpremWarning, match="long id is long_id, my group is my_group"):
        impute_true_counts(fit, data, 1, path=tmp_path / "out.dta")
    stored = pd.read_stata(tmp_path / "out.dta").head(3).astype(object).fillna("")
    assert stored[["k", "long_id", "dose", "my_group", "flag", "mixed"]].to_numpy().tolist() == [
        [5, str(2**60 + 1), 5, "ü", 1, "1"],
        [6, "", 10, "", "", "two"],
        [7, str(2**60 + 1), 5, "b", 0, ""],
    ]


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_mice_pools_the_file_as_rubins_rules_do(tmp_path):
    data = DATA.assign(age=DATA["age"].mask(DATA.index == 3))
    with pytest.warns(BdpremWarning, match="missing in every copy"):
        long = impute_true_counts(drawn_fit(data, FORMULA), data, 5, path=tmp_path / "copies.csv")
    script = """
        if (!requireNamespace("mice", quietly = TRUE)) quit(status = 77)
        long <- read.csv("copies.csv", na.strings = "")
        copies <- mice::as.mids(long, .imp = "imputation", .id = "row_id")
        pooled <- summary(mice::pool(with(copies, lm(outcome ~ true_count))))
        cat(pooled$estimate[2], pooled$std.error[2])
    """
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R's mice is not installed")
    assert done.returncode == 0, done.stderr
    copies = long.dropna().groupby("imputation")
    lines = [np.polyfit(copy["true_count"], copy["outcome"], 1, cov=True) for _, copy in copies]
    slopes, variances = np.transpose([(line[0], cov[0, 0]) for line, cov in lines])
    expected = slopes.mean(), np.sqrt(variances.mean() + 1.2 * slopes.var(ddof=1))
    assert tuple(map(float, done.stdout.split())) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"m": 301}, "from 1 to 300"),
        (DATA, {"m": 2.5}, "whole number"),
        (DATA, {"name": "Y"}, "already have a column 'Y'"),
        (DATA, {"path": "copies.xlsx"}, "must end in .csv"),
        (DATA.assign(row_id=1), {}, "already have a column 'row_id'"),
        (DATA.drop(columns="age"), {}, "no column 'age'"),
        (
            DATA[::-1].replace({"age": {DATA["age"][35]: np.inf}}),
            {},
            "in them: rows 33",
        ),
        (DATA.drop(5), {}, "lack some of the fitted rows.*5"),
        (DATA.assign(age=DATA["age"] + 1e-6), {}, "other values"),
        (pd.concat([DATA, DATA[:1]]), {}, "do not show which"),
    ],
)
def test_refusals(fit, data, options, message):
    with pytest.raises(BdpremError, match=message):
        impute_true_counts(fit, data, **options)


def test_a_model_with_no_true_counts_is_refused():
    with pytest.raises(BdpremError, match="has no true counts"):
        impute_true_counts(drawn_fit(DATA, FORMULA, family="negbin", draws=20), DATA)


@pytest.mark.parametrize(
    ("column", "value"),
    [("days", 0), ("y", -1), ("y", 2.5), ("age", "refused"), ("arm", "pilot"), ("diary", -9)],
)
def test_rows_that_the_model_could_not_read_stay_with_no_count(column, value):
    data = DATA.assign(diary=np.where(np.arange(36) % 4 == 0, DATA["y"] + 1, np.nan))
    left_out = np.isin(np.arange(36), [1, 2, 30])
    formula = "y ~ factor(arm, levels=c('a', 'b', 'c')) + age + offset(log(days)) + (1 | id)"
    fit = drawn_fit(data[~left_out], formula, recorded="diary")
    expected = impute_true_counts(fit, data[~left_out], 2)["true_count"]
    data[column] = [value if out else own for own, out in zip(data[column], left_out, strict=True)]
    with pytest.warns(BdpremWarning, match="3 of 36"):
        found = impute_true_counts(fit, data, 2)["true_count"]
    assert found.isna().tolist() == 2 * left_out.tolist()
    assert found.dropna().tolist() == expected.tolist()
    with pytest.raises(BdpremError, match=r"lack some of the fitted rows.* row 5"):
        impute_true_counts(fit, data.drop(index=5), 2)


def test_text_that_a_spreadsheet_would_run_is_written_unchanged_with_a_notice(fit, tmp_path):
    data = DATA.assign(note="@SUM(A1)", change="-3", lines="a\rb", **{"=head": 1})
    with pytest.warns(BdpremWarning, match="Text in 'note', '=head' starts.* spreadsheet"):
        impute_true_counts(fit, data, 2, path=tmp_path / "copies.csv")
    written = pd.read_csv(tmp_path / "copies.csv")
    assert written[["note", "lines"]].drop_duplicates().values.tolist() == [["@SUM(A1)", "a\rb"]]
