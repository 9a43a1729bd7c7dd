"""Value labels reach the model: codes that are not counts, and missing codes under a label."""

import argparse
import copy
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from bdprem_stan import BdpremError, BdpremWarning, Model, from_wide, read_table
from bdprem_stan.cli import model_options
from bdprem_stan.design import Design, build_design
from bdprem_stan.tables.value_labels import stated

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.errors.BdpremWarning")

COUNTS = [0, 1, 2, 3, 4, 6, 7, 2]
SCHOOL = {1: "primary", 2: "secondary", 3: "Other", 98: "Other"}


@pytest.fixture(params=["sav", "dta"])
def labelled(request, tmp_path):
    def write(labels, **columns):
        path = tmp_path / f"data.{request.param}"
        writer = getattr(pyreadstat, f"write_{request.param}")
        writer(pd.DataFrame(columns), path, variable_value_labels=labels)
        return path

    return write


def about_labels(source, formula="y ~ 1", **options):
    return [text for text in build_design(source, formula, **options).notices if "labels" in text]


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("0", (0, False)),
        ("None", (0, False)),
        ("Twice a week", (2, False)),
        ("3 times in 30 days", (3, False)),
        ("1,000", (1000, False)),
        ("11-20", (11, True)),
        ("Once or twice", (1, True)),
        ("10+", (10, True)),
        ("10 drinks or more", (10, True)),
        ("More than 20", (20, True)),
        (">= 5", (5, True)),
        ("Not sure", (None, False)),
        ("Tension", (None, False)),
    ],
)
def test_the_number_that_a_label_states(label, expected):
    assert stated(label) == expected


@pytest.mark.parametrize(
    ("code", "label"),
    [(88, "None"), (97, "97 or more"), (77, "Not sure"), (8, "0"), (8, "11-20"), (0, "Not asked")],
)
def test_a_response_code_that_is_not_its_count(labelled, code, label):
    path = labelled({"y": {code: label}}, y=[*COUNTS[1:], code])
    filtered = read_table(path).query("y != 1").assign(x=1)
    for source, row in [(path, "8"), (read_table(path), "8"), (filtered, "6 (counted from 0)")]:
        (notice,) = about_labels(source)
        assert "'y' has codes that are fitted as numbers, though their labels" in notice
        assert f"{code} = {label!r}, in row {row}" in notice
    assert not about_labels(path, missing_codes=[code])
    assert not about_labels(read_table(path, labels=False))


def test_the_advice_to_recode_works(labelled):
    path = labelled({"y": {88: "None"}}, y=[*COUNTS, 88])
    assert build_design(path, "ifelse(y == 88, 0, y) ~ 1").y.tolist() == [*COUNTS, 0]
    assert not about_labels(path, "ifelse(y == 88, 0, y) ~ 1")
    assert not about_labels(read_table(path).replace({"y": {88: 0}}))
    assert about_labels(path, "round(y) ~ 1")


@pytest.mark.parametrize(
    "labels",
    [{0: "keine"}, {0: "None in the last 30 days", 1: "Once", 2: "2 times"}, {7: "Every day"}],
)
def test_labels_that_spell_out_the_count_draw_no_notice(labelled, labels):
    assert not Model(labelled({"y": {**labels, 88: "Unused"}}, y=COUNTS), "y ~ 1").notices


def test_labels_on_every_value_overrule_the_codes(labelled):
    labels = {1: "1", 2: "2", 3: "3", 8: "0"}
    assert build_design(labelled({"y": labels}, y=[8, 1, 2, 3]), "y ~ 1").y.tolist() == [0, 1, 2, 3]
    path = labelled({"y": labels | {6: "11-20"}}, y=[8, 1, 2, 3, 6])
    with pytest.raises(BdpremError, match=r"'y'.*'11-20' \(row 5\)"):
        build_design(path, "y ~ 1")


def test_a_covariates_special_code_but_not_the_ends_of_its_scale(labelled):
    labels = {"x": {1: "None", 7: "Worst", 88: "Cannot say"}}
    assert not about_labels(labelled(labels, y=COUNTS, x=[1, 2, 3, 4, 5, 6, 7, 4]), "y ~ x")
    path = labelled(labels, y=COUNTS, x=[1, 2, 3, 4, 5, 6, 7, 88])
    (notice,) = about_labels(path, "y ~ x")
    assert "otherwise: 88 = 'Cannot say', in row 8" in notice
    assert not about_labels(path, "y ~ C(x)")


@pytest.mark.parametrize("codes", [[98], {"school": [98, 99]}, {"SCHOOL": "98.0"}])
def test_a_missing_code_finds_its_label(labelled, codes):
    path = labelled({"school": SCHOOL}, y=COUNTS, school=[1, 2, 3, 98] * 2)
    for source in (path, read_table(path)):
        design = build_design(source, "y ~ school", missing_codes=codes)
        assert design.y.tolist() == [0, 1, 2, 4, 6, 7]
        assert design.alpha_terms[1:] == ("school[secondary]", "school[Other (3)]")
    assert Design.from_record(design.to_record()) == design


def test_a_missing_label_finds_its_code(labelled):
    path = labelled({"y": {77: "Not sure"}}, y=[*COUNTS, 77])
    assert build_design(path, "y ~ 1", missing_codes=["not sure"]).y.tolist() == COUNTS


def test_labels_follow_wide_columns(labelled):
    labels = {"y1": {88: "None"}, "s1": SCHOOL, "s2": {**SCHOOL, 98: "Elsewhere"}}
    path = labelled(labels, y1=[1, 88, 3], y2=[4, 5, 6], s1=[98, 1, 2], s2=[1, 2, 98])
    long = from_wide(path, {"y": ["y1", "y2"], "s": ["s1", "s2"]})
    assert "88 = 'None'" in about_labels(long)[0]
    assert build_design(long, "y ~ s", missing_codes=[98]).y.tolist() == [4, 88, 5, 3]


def test_labels_stay_with_the_frame_and_are_not_copied(labelled, tmp_path):
    table = read_table(labelled({"y": {7: "7 or more"}}, y=COUNTS, x=np.arange(8)))
    assert table.attrs == {"value_labels": {"y": {"7": "7 or more"}}}
    assert copy.deepcopy(table.attrs)["value_labels"] is table.attrs["value_labels"]
    table.to_parquet(tmp_path / "data.parquet")
    assert about_labels(pd.read_parquet(tmp_path / "data.parquet"))


def test_the_command_line_reads_labels(labelled):
    labels = {"y": {88: "None"}, "school": SCHOOL}
    path = labelled(labels, y=[88, *COUNTS[1:]], school=[1, 2, 3, 98] * 2)
    parser = argparse.ArgumentParser()
    model_options.add_model_options(parser)
    args = parser.parse_args([str(path), "--formula", "y ~ school", "--missing-code", "98"])
    _, model = model_options.load_model(args)
    assert model.design.dropped == {"missing code in school": 2}
    assert any("88 = 'None'" in notice for notice in model.notices)


def ends(design):
    return list(zip(design.y.tolist(), design.upper.tolist(), strict=True))


def test_each_visit_is_read_by_its_own_labels(labelled):
    labels = {"a": {2: "2+", 88: "None"}, "c": {4: "4 or more", 88: "Zero"}}
    path = labelled(labels, a=[88, 1, 2], b=[2, 4, 7], c=[2, 88, 4])
    with pytest.warns(BdpremWarning, match=r"2 is '2\+' in 'a' and unlabelled in 'b'; 4 is[^;]*$"):
        long = from_wide(path, {"y": ["a", "b", "c"]}, visits=[0, 6, 12])
    right = [(0, 0), (2, 2), (2, 2), (1, 1), (4, 4), (0, 0), (2, np.inf), (7, 7), (4, np.inf)]
    assert ends(build_design(long, "interval(y) ~ 1")) == right
    assert ends(build_design(long[:2:-1], "interval(y) ~ 1")) == right[:2:-1]
    with pytest.raises(BdpremError, match=r"'2\+ \| 2'"):
        build_design(long.drop(columns="visit").query("y < 4"), "interval(y) ~ 1")


def test_labels_that_head_a_codebooks_rows(labelled):
    path = labelled({"y": {1: "1 to 3", 4: "4 to 6", 7: "7 or more"}}, y=COUNTS)
    with pytest.raises(BdpremError, match=r"1 = '1 to 3'.*2 \(row 3\).*leave interval\(\) out"):
        build_design(path, "interval(y) ~ 1")
    with warnings.catch_warnings(action="error"):
        assert Model(path, "y ~ 1").design.y.tolist() == COUNTS


@pytest.mark.parametrize(
    "label",
    ["INAP.", "N.I.U. (not in universe)", "Does not apply", "Not eligible", "Proxy", "No data"],
)
def test_a_zero_that_is_no_answer(labelled, label):
    path = labelled({"y": {0: label}}, y=COUNTS)
    assert f"0 = {label!r}" in about_labels(path)[0]
    with pytest.raises(BdpremError, match="missing_codes"):
        build_design(path, "interval(y) ~ 1")


@pytest.mark.parametrize("label", ["Non-drinker", "Did not drink", "No meals skipped"])
def test_a_zero_that_is_a_count(labelled, label):
    assert not about_labels(labelled({"y": {0: label}}, y=COUNTS))


@pytest.mark.parametrize("label", ["7 & over", "7 or upwards", "7 (top-coded)", "7 oder mehr"])
def test_the_wordings_of_a_top_code(labelled, label):
    assert about_labels(labelled({"y": {7: label}}, y=COUNTS))


@pytest.mark.parametrize(
    "labels",
    [["0 cups", "1 cup", "2 cups", "3 cups"], ["No days", "One day", "Two days", "Three days"]],
)
def test_every_count_spelled_out(labelled, labels):
    design = build_design(labelled({"y": dict(enumerate(labels))}, y=[3, 0, 1, 2]), "y ~ 1")
    assert (design.y.tolist(), design.notices) == ([3, 0, 1, 2], ())


@pytest.mark.parametrize(
    "labels", [{0: "0 months", 6: "6 months"}, {1: "1 Male", 2: "2 Female"}, {1: "1st", 2: "2nd"}]
)
def test_visits_and_numbered_groups_stay_categories(labelled, labels):
    assert read_table(labelled({"x": labels}, x=list(labels)))["x"].dtype == "category"


def test_codes_that_share_a_label(labelled):
    path = labelled({"y": {1: "0", 2: "1-5", 3: "6+", 4: "6+", 8: "0"}}, y=[1, 2, 3, 4, 8])
    right = [(0, 0), (1, 5), (6, np.inf), (6, np.inf), (0, 0)]
    assert ends(build_design(path, "interval(y) ~ 1")) == right


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ C(x)", "x ~ 1"])
def test_a_non_answer_is_named_until_it_is_declared(labelled, formula):
    path = labelled({"x": {5: "Refused"}}, y=COUNTS, x=[1, 2, 3, 4, 5, 1, 2, 3])
    assert "5 = 'Refused'" in about_labels(path, formula)[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        Model(path, formula, missing_codes={"x": [5]})
        Model(path, "y ~ 1")
    assert [str(each.message)[:17] for each in caught] == ["Rows were dropped"]


def test_a_non_answer_in_new_rows(labelled):
    design = build_design(pd.DataFrame({"y": COUNTS, "x": range(8)}), "y ~ x")
    with pytest.warns(BdpremWarning, match=r"no answer: 99 \(row 2\)"):
        design.encode(labelled({"x": {99: "Refused"}}, x=[1, 99]))


@pytest.mark.parametrize(
    "term", ["I(sex == 2)", "ifelse(1 < sex, 1, 0)", "I(sex %in% 2)", "I(sex - 1)", "center(sex)"]
)
def test_a_code_in_place_of_its_label(labelled, term):
    path = labelled({"sex": {1: "man", 2: "woman"}}, y=COUNTS, sex=[1, 2] * 4)
    with pytest.raises(BdpremError, match=r"'woman'.*value labels"):
        build_design(path, f"y ~ {term}")
