"""Frames as people have them: types, missing values, bad cells and the paper's columns."""

import contextlib
import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bdprem_stan import datasets, limits
from bdprem_stan.design import Design, build_design
from bdprem_stan.errors import BdpremError

EPIL = datasets.epilepsy()
FORMULA = "y ~ trt * V4 + lbase + (1 + period | subject)"
CLEAN = build_design(EPIL, FORMULA, {"reporting": "~ age"})


def edited(name, cells, data=EPIL):
    values = data[name].tolist()
    for row, value in cells.items():
        values[row] = value
    return data.assign(**{name: values})


FRAMES = {
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "text": lambda d: d.map(str),
    "floats": lambda d: d.astype({"y": float, "subject": float, "V4": "float32"}),
    "floats as text": lambda d: d.assign(subject=d.subject.astype(float).astype(str)),
    "small integers": lambda d: d.astype({"y": "uint8", "subject": "int8"}),
    "decimals": lambda d: d.assign(y=d.y.map(Decimal), age=d.age.map(Decimal)),
    "categorical": lambda d: d.astype(dict.fromkeys(["trt", "subject", "y"], "category")),
    "unused level": lambda d: d.assign(trt=pd.Categorical(d.trt, ["none", "placebo", "progabide"])),
    "boolean": lambda d: d.astype({"V4": bool}),
    "nullable boolean": lambda d: d.astype({"V4": "boolean"}),
    "sparse": lambda d: d.astype({"V4": pd.SparseDtype(int, 0)}),
    "duplicate index": lambda d: d.set_axis([0] * len(d)),
    "two-level index": lambda d: d.set_index(["subject", "period"], drop=False),
    "headers": lambda d: d.rename(columns=lambda name: f" {name.upper()} "),
    "polars": lambda d: pytest.importorskip("polars").from_pandas(d),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_every_kind_of_frame_gives_the_same_design(kind):
    data = FRAMES[kind](EPIL)
    design = build_design(data, FORMULA, {"reporting": "~ age"})
    assert (design.digest, design.rows_digest) == (CLEAN.digest, CLEAN.rows_digest)
    assert Design.from_record(design.to_record()) == design
    rows = CLEAN.encode(data, subjects=True)
    assert_array_equal(rows.X, CLEAN.X)
    assert_array_equal(rows.subject, CLEAN.subject)


def test_the_users_frame_and_the_design_are_independent():
    data = EPIL.copy()
    design = build_design(data, FORMULA, {"reporting": "~ age"}, missing_codes=[99])
    pd.testing.assert_frame_equal(data, EPIL)
    data.iloc[0, [0, 7]] = 0
    pd.testing.assert_frame_equal(design.frame, CLEAN.frame)
    assert set(design.frame) == {"y", "subject", "trt", "V4", "lbase", "period", "age"}


def test_row_order_changes_neither_coding_nor_subjects():
    formula = "y ~ trt + scale(lage) + poly(base, 2) + (1 | subject)"
    shuffled = EPIL.sample(frac=1, random_state=1)
    a, b = build_design(EPIL, formula), build_design(shuffled, formula)
    assert b.frame.index.equals(shuffled.index)
    assert_array_equal(b.X, a.X[shuffled.index])
    assert_array_equal(b.subject, a.subject[shuffled.index])


def test_names_with_spaces_and_exact_names_first():
    data = pd.DataFrame({"n visits": [1, 2], "Age": [3, 4], "age": [5, 6]})
    design = build_design(data, "`n visits` ~ age")
    assert (design.response, design.X[:, 1].tolist()) == ("n visits", [5, 6])
    with pytest.raises(BdpremError, match="'AGE' could be any of the columns 'Age', 'age'"):
        build_design(data, "`n visits` ~ AGE")


@pytest.mark.parametrize("ordered", [False, True])
def test_a_categorical_keeps_its_own_order(ordered):
    data = EPIL.assign(trt=pd.Categorical(EPIL.trt, ["progabide", "placebo"], ordered))
    assert build_design(data, "y ~ trt").references == {"trt": "progabide"}


def test_an_ordered_arrow_dictionary_keeps_its_order():
    arrow = pytest.importorskip("pyarrow").array(
        pd.Categorical(EPIL.trt, ["progabide", "placebo"], True)
    )
    data = EPIL.assign(trt=pd.arrays.ArrowExtensionArray(arrow))
    design = build_design(data, "y ~ trt")
    assert design.references == {"trt": "progabide"}
    assert_array_equal(design.encode(data).X, design.X)


def test_ranges_are_labels():
    data = pd.DataFrame({"y": 1, "age": ["18-25", "26-64", "65+"]})
    assert build_design(data, "y ~ age").alpha_terms[1:] == ("age[26-64]", "age[65+]")


def test_subjects_are_in_natural_order_and_007_is_not_7():
    data = pd.DataFrame({"y": 1, "id": ["s10", "7", "s2", "007", 7, "10", 7.0]})
    design = build_design(data, "y ~ (1 | id)")
    assert design.subjects == ("007", "7", "10", "s2", "s10")
    assert design.subject.tolist() == [4, 1, 3, 0, 1, 2, 1]


def test_long_identifiers_stay_apart_or_are_refused():
    ids = pd.array([2**60, 2**60 + 1, None], dtype="Int64")
    assert len(build_design(pd.DataFrame({"y": 1, "id": ids}), "y ~ (1 | id)").subjects) == 2
    with pytest.raises(BdpremError, match="Store them as text"):
        build_design(pd.DataFrame({"y": 1, "id": [2.0**60, 1]}), "y ~ (1 | id)")


def test_one_missing_value_rule_covers_every_column_used():
    data = EPIL
    for name, row in [("y", 0), ("age", 0), ("subject", 1), ("age", 2), ("lage", 3)]:
        data = edited(name, {row: None}, data)
    data = edited("trt", {9: " "}, data)
    design = build_design(data, FORMULA, {"reporting": "~ age"})
    assert design.dropped == {f"missing {name}": 1 for name in ("y", "subject", "trt", "age")}
    assert (
        design.digest
        == build_design(EPIL.drop([0, 1, 2, 9]), FORMULA, {"reporting": "~ age"}).digest
    )
    assert "Rows dropped: 4, for missing y (1), missing subject (1)" in design.describe()
    with pytest.raises(BdpremError, match="'y' is missing in row 0"):
        build_design(data, FORMULA, missing="error")


def test_missing_codes():
    data = edited("y", {4: -9, 5: "Refused"}, edited("age", {7: 59}))
    design = build_design(
        data, FORMULA, {"reporting": "~ age"}, missing_codes=[-9, "refused", 59.0]
    )
    assert design.dropped == {"missing code in y": 2, "missing code in age": 1}
    assert "59" in design.subjects
    design = build_design(
        data, FORMULA, {"reporting": "~ age"}, missing_codes={"Y": ["-9", "Refused"], "base": 11}
    )
    assert design.dropped == {"missing code in y": 2}


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("y", {3: -1}, r"'y' has 1 negative count: -1 \(row 3\)"),
        ("y", dict.fromkeys(range(7), 2.5), r"7 fractional counts: 2.5 \(row 0\).* and 2 more"),
        ("y", {3: np.inf}, "y is infinite or undefined in row 3"),
        ("y", {3: "many"}, r"'y' must hold numbers, but has text: 'many' \(row 3\)"),
        ("y", {3: limits.MAX_COUNT + 1}, "huge count.*limit"),
        ("y", dict.fromkeys(range(236)), r"No rows are left.*missing y \(236\)"),
        ("lbase", {5: "<1", 8: "1,5"}, r"has text: '<1' \(row 5\), '1,5' \(row 8\)"),
        ("lbase", dict.fromkeys(range(200), "(0.75)"), r"has text: '\(0.75\)' \(row 0\)"),
        ("lbase", dict.fromkeys(range(236), "$1,200"), "looks numeric"),
        ("lbase", {5: -np.inf}, "'lbase' is infinite in row 5"),
        ("lbase", dict.fromkeys(range(236), datetime.date(2020, 1, 1)), "dates or times"),
        ("trt", {k: f"p{k}" for k in range(236)}, r"236 levels.*\(1 \| trt\)"),
    ],
)
def test_bad_cells_are_named(name, cells, message):
    with pytest.raises(BdpremError, match=message):
        build_design(edited(name, cells), FORMULA)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (EPIL.rename(columns={"lbase": "l_base"}), {}, "no column 'lbase'. Did you mean 'l_base'"),
        (EPIL.set_index("subject"), {}, "reset_index"),
        (EPIL[:0], {}, "no rows"),
        (EPIL, {"missing": "keep"}, "'drop', 'error'"),
        (EPIL, {"missing_codes": {"yy": [99]}}, "no column 'yy'"),
        (EPIL, {"missing_codes": [None]}, "takes a list"),
    ],
)
def test_bad_tables_and_options(data, options, message):
    with pytest.raises(BdpremError, match=message):
        build_design(data, FORMULA, **options)


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_CELLS"])
def test_size_limits(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 200)
    with pytest.raises(BdpremError, match=r"limit .*200"):
        build_design(EPIL, FORMULA)


def test_a_file_is_named_by_its_lines(tmp_path):
    edited("y", {0: 0.5}).to_csv(tmp_path / "epil.csv", index=False)
    with pytest.raises(BdpremError, match=r"0.5 \(line 2\)"):
        build_design(tmp_path / "epil.csv", FORMULA)
    assert build_design(tmp_path / "epil.csv", "round(y) ~ 1").y[:2].tolist() == [0, 3]


@pytest.mark.parametrize("form", ["0{}/03/2020", "{}-Mar-20", "March {}, 2020", "3/{}/20 9:30"])
def test_dates_as_text_are_a_category_only_on_request(form):
    data = EPIL.assign(day=EPIL.period.map(form.format))
    with pytest.raises(BdpremError, match="'day' holds dates"):
        build_design(data, "y ~ day")
    assert len(build_design(data, "y ~ C(day)").alpha_terms) == 4


def test_a_labelled_column_is_matched_by_label_and_not_by_code():
    data = pd.DataFrame({"y": [1, 2, 3], "sex": pd.Categorical(["m", "f", "Refused"])})
    with pytest.raises(BdpremError, match=r"gives 9 for 'sex'.*'Refused'"):
        build_design(data, "y ~ sex", missing_codes={"sex": [9]})
    assert build_design(data, "y ~ sex", missing_codes={"sex": ["Refused"]}).y.tolist() == [1, 2]


def test_a_transformed_response_cannot_predict_itself():
    with pytest.raises(BdpremError, match="'y' is the response"):
        build_design(EPIL, "round(y) ~ y")


def test_new_counts_leave_the_sources_of_the_old_behind():
    design = build_design(EPIL, "I(y * period) ~ offset(log(period)) + (1 | subject)")
    other = design.with_counts(np.ones(len(EPIL)))
    assert set(other.frame) == {"period", "subject", design.response}
    assert Design.from_record(other.to_record()) == other


def test_a_mixed_column_is_a_category_only_on_request():
    data = pd.DataFrame({"y": 1, "kids": ["0", "1", "2+"], "site": ["01", "1", "02"]})
    design = build_design(data, "y ~ C(kids) + C(site) + I(site == '01')")
    assert design.alpha_terms[1:5] == ("kids[1]", "kids[2+]", "site[1]", "site[02]")
    assert design.X[:, -1].tolist() == [1, 0, 0]


cells = st.one_of(
    st.integers(0, 3),
    st.floats(),
    st.integers(-(2**70), 2**70),
    st.sampled_from([None, pd.NA, pd.NaT, True, "", "a", "07", "1e400", b"x", (1,), [1], 1j]),
    st.text(max_size=2),
    st.dates(),
)


@settings(max_examples=60)
@given(st.sampled_from(["y", "x", "id"]), st.lists(cells, min_size=3, max_size=3))
def test_any_cells_give_a_design_that_can_be_stored_or_a_clear_error(name, values):
    data = pd.DataFrame({"y": [1, 0, 2], "x": [0.5, 1, 2], "id": [1, 1, 2]})
    data[name] = pd.Series(values, dtype=object)
    design = None
    with contextlib.suppress(BdpremError):
        design = build_design(data, "y ~ x + (1 | id)")
    if design is not None:
        assert len(design.y) + sum(design.dropped.values()) == 3
        assert Design.from_record(design.to_record()) == design


PAPER = pd.DataFrame(
    [[1, 0, "T", 1, 0, 0, 1, 4], [1, 9, "T", 1, 0, 1, 0, 0], [2, 3, "in_person", 0, 1, 0, 0, 2]],
    columns=["Subject", "MONTH", "arm", "IDU", "msm", "casual", "trade", "partners"],
)


def present(terms, matrix):
    return [{term for term, value in zip(terms, row, strict=True) if value} for row in matrix]


def test_the_papers_design():
    design = build_design(PAPER)
    months = [f"{arm}Month {month}" for arm in ("", "I*", "T*") for month in (3, 6, 9, 15)]
    assert design.alpha_terms == ("Intercept", "IDU", "MSM", "CASUAL", "TRADE", *months)
    assert design.psi_terms == ("Intercept", "PB", "PB*I", "PB*T", "CASUAL", "TRADE")
    assert (design.is_paper, design.beta_terms, design.group) == (True, ("Intercept",), "subject")
    assert present(design.alpha_terms[1:], design.X[:, 1:]) == [
        {"IDU", "TRADE"},
        {"IDU", "CASUAL", "Month 9", "T*Month 9"},
        {"MSM", "Month 3", "I*Month 3"},
    ]
    assert design.W.tolist() == [[1, 0, 0, 0, 0, 1], [1, 1, 0, 1, 1, 0], [1, 1, 1, 0, 0, 0]]
    new = PAPER.drop(columns=["IDU", "msm", "partners"]).replace({"T": "Telephone"})
    assert_array_equal(design.encode(new, parts=["reporting"]).W, design.W)


def test_the_papers_mean_with_another_reporting_formula():
    design = build_design(PAPER, others={"reporting": "~ PB + arm + (1 | subject)"})
    assert design.psi_terms == ("Intercept", "PB", "arm[telephone]")
    assert design.random_rate
    assert_array_equal(design.X, build_design(PAPER).X)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PAPER.assign(MONTH=[0, 12, 3]), r"0, 3, 6, 9 or 15.*12 \(row 1\)"),
        (PAPER.assign(arm=["T", "T", "web"]), r"'web' \(row 2\)"),
        (PAPER.assign(msm=[1, 2, 1]), "'msm' is 0 or 1"),
        (EPIL, "lack its columns month, arm.*give a formula"),
    ],
)
def test_other_data_are_not_taken_for_the_papers(data, message):
    with pytest.raises(BdpremError, match=message):
        build_design(data)
