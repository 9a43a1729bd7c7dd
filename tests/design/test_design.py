"""What a built design can do: code new rows, take subsets, and be stored."""

import contextlib
import copy
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bdprem_stan.design import Design, build_design
from bdprem_stan.errors import BdpremError

DATA = pd.DataFrame(
    {
        "y": [0, 4, 2, 1, 7, 3],
        "id": [7, 7, 8, 8, 10, 10],
        "arm": list("aabbcc"),
        "age": [20.0, 20, 30, 30, 40, 40],
        "days": [1, 2, 1, 2, 1, 2],
        "mode": ["web", "phone"] * 3,
    }
)
FORMULA = "y ~ arm + center(age) + offset(log(days)) + (1 + days | id)"
DESIGN = build_design(DATA, FORMULA, {"reporting": "~ mode"})
NEW = pd.DataFrame({"arm": "c", "age": 35, "days": 4, "mode": "web", "id": 8}, index=["new"])
STORED = Path(__file__).parents[1] / "formats" / "design-1.json"


def test_new_rows_get_the_fitted_levels_and_constants():
    rows = DESIGN.encode(NEW)
    assert (rows.X.tolist(), rows.H.tolist(), rows.W.tolist()) == (
        [[1, 0, 1, 5]],
        [[1, 4]],
        [[1, 1]],
    )
    assert_allclose(rows.offset, np.log(4))
    assert (rows.subject.tolist(), list(rows.index)) == ([-1], ["new"])


def test_only_the_columns_of_the_parts_asked_for_are_needed():
    rows = DESIGN.encode(NEW[["mode"]], parts=["reporting"])
    assert (rows.X.shape, rows.H.shape, rows.W.shape) == ((1, 0), (1, 0), (1, 2))
    assert DESIGN.encode(NEW.drop(columns=["mode", "id"]), parts=["mean"]).W.shape == (1, 0)


@pytest.mark.parametrize("identifier", [8, 8.0, "8", "8.0"])
def test_subjects_are_found_however_they_are_typed(identifier):
    assert DESIGN.encode(NEW.assign(id=identifier), subjects=True).subject.tolist() == [1]


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (
            NEW.assign(arm="d"),
            r"'arm' has a level .* 'd' \(row new\). Its levels are 'a', 'b', 'c'",
        ),
        (NEW.assign(age=np.nan), "'age' is missing in row new"),
        (NEW.assign(age="old"), "'age' must hold numbers"),
        (NEW.assign(id="008"), "subjects that the model was not fitted to: '008'"),
        (NEW.drop(columns="days"), "no column 'days'"),
    ],
)
def test_new_rows_that_cannot_be_coded(new, message):
    with pytest.raises(BdpremError, match=message):
        DESIGN.encode(new, subjects=True)


def test_coding_tells_terms_of_one_name_apart():
    def coding(right, term, data=DATA):
        return build_design(data, f"y ~ {right}").coding("alpha", term)

    assert coding("arm", "arm[c]") == coding("C(arm, ref='a') + age", "arm[c]", DATA[1:])
    assert len({coding(right, "arm[c]") for right in ("arm", "0 + arm", "C(arm, 'b')")}) == 3
    term = "I(center(age)^2)"
    assert coding(term, term) == coding(term, term, DATA[::-1]) != coding(term, term, DATA[1:])


def test_take_keeps_the_coding_and_renumbers_subjects():
    part = DESIGN.take(DATA.id != 7)
    assert (part.subjects, part.subject.tolist()) == (("8", "10"), [0, 0, 1, 1])
    assert_array_equal(part.X, DESIGN.X[2:])
    assert part.references == {"arm": "a", "mode": "phone"}
    assert Design.from_record(part.to_record()).digest == part.digest
    with pytest.raises(BdpremError, match="True or False"):
        DESIGN.take([0, 1, 2, 3, 4, 5])


@pytest.mark.parametrize("formula", [FORMULA, "y ~ poly(age, 2) + ns(age, 2) + I(arm == 'a')"])
def test_a_design_may_have_no_rows(formula):
    design = build_design(DATA, formula)
    empty = design.take(np.zeros(6, bool))
    assert (empty.X.shape, empty.subjects) == ((0, design.X.shape[1]), ())
    assert_array_equal(Design.from_record(empty.to_record()).encode(DATA).X, design.X)


def test_with_counts_changes_the_response_alone():
    y = np.arange(6)
    other = DESIGN.with_counts(y)
    assert other == build_design(DATA.assign(y=y), FORMULA, {"reporting": "~ mode"})
    assert other.rows_digest != DESIGN.rows_digest
    assert DESIGN.frame.y.tolist() == DATA.y.tolist()
    with pytest.raises(BdpremError, match="negative"):
        DESIGN.with_counts(-y)


def test_digests():
    other = build_design(DATA, "y ~ mode + (1 | id)", {})
    assert other.rows_digest == DESIGN.rows_digest
    assert build_design(DATA, FORMULA, {"reporting": "~ mode + (1 | id)"}).digest != DESIGN.digest
    assert (
        build_design(DATA.assign(days=3), FORMULA, {"reporting": "~ mode"}).digest != DESIGN.digest
    )


def test_arrays_are_read_only_in_copies_too():
    for design in (DESIGN, copy.deepcopy(DESIGN)):
        with pytest.raises(ValueError, match="read-only"):
            design.X[0, 0] = 2


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(2, 8, name="line"),
        pd.Index(list("aabbcc")),
        pd.Index([0.5, np.nan, 2, 3, 4, 5]),
        pd.date_range("2020-03-28", periods=6, tz="Europe/Paris"),
        pd.MultiIndex.from_product(
            [["a", "b"], pd.date_range("2020", periods=3)], names=["s", "t"]
        ),
    ],
)
def test_a_record_survives_json(index):
    design = build_design(DATA.set_axis(index), FORMULA, {"reporting": "~ mode"})
    loaded = Design.from_record(json.loads(json.dumps(design.to_record(), allow_nan=False)))
    assert loaded == design
    assert loaded.digest == design.digest
    pd.testing.assert_frame_equal(loaded.frame, design.frame, check_freq=False)


def test_version_1_is_still_read():
    assert Design.from_record(json.loads(STORED.read_text())) == DESIGN


def test_version_1_keeps_the_columns_that_it_was_stored_with():
    """The sample holds a record, terms and matrices as version 0.1 wrote and built them."""
    stored = json.loads(STORED.with_name("design-1-columns.json").read_text())
    design = Design.from_record(stored["record"])
    terms = [design.alpha_terms, design.beta_terms, design.psi_terms]
    assert list(map(list, terms)) == stored["terms"]
    assert design.to_record() == stored["record"]
    for rows in (design, design.encode(design.frame)):
        for got, was in zip((rows.X, rows.H, rows.W), stored["matrices"], strict=True):
            assert_allclose(got, was, rtol=0, atol=1e-14)


def test_version_2_codes_a_boolean_as_a_category():
    record = json.loads(STORED.with_name("design-2.json").read_text())
    design = Design.from_record(record)
    assert design == build_design(DATA.assign(web=DATA["mode"] == "web"), "y ~ 0 + web + (1 | id)")
    assert (record["version"], design.alpha_terms) == (2, ("web[FALSE]", "web"))
    assert design.X.tolist() == [[0, 1], [1, 0]] * 3


def test_a_design_that_version_1_can_hold_is_stored_as_before():
    assert DESIGN.to_record() == json.loads(STORED.read_text())
    assert build_design(DATA, "y ~ I(days > 1) * arm").to_record()["version"] == 1


def test_foreign_records_are_refused():
    record = DESIGN.to_record()
    with pytest.raises(BdpremError, match="newer"):
        Design.from_record(record | {"version": 4})
    record["spec"]["formula"] = "y ~ exec('1')"
    with pytest.raises(BdpremError, match=r"damaged.*cannot call exec"):
        Design.from_record(record)


@settings(max_examples=80)
@given(st.data())
def test_a_damaged_record_gives_a_sound_design_or_a_clear_error(data):
    record = holder = DESIGN.to_record()
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        inner = holder[key]
        if not (inner and isinstance(inner, dict | list) and data.draw(st.integers(0, 5))):
            break
        holder = inner
    holder[key] = data.draw(st.sampled_from([None, -1, 2.5, 10**30, np.nan, "x", [], [[1]], {}]))
    design = None
    with contextlib.suppress(BdpremError):
        design = Design.from_record(record)
    if design is not None:
        assert design.X.shape == (len(design.y), len(design.alpha_terms))
        assert np.isfinite(design.X).all()
        assert (design.y >= 0).all()
        assert design.describe()
