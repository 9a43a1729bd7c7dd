"""Reports in bands: the three forms of interval(), and the schemes that new counts are put in."""

import json
from datetime import datetime
from itertools import pairwise
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bdprem_stan.design import Design, build_design
from bdprem_stan.errors import BdpremError

LIST = ["None", "1", "2-4", "5 to 9", "10+"]
BANDS = [(0, 0), (1, 1), (2, 4), (5, 9), (10, inf)]
OTHER = ["less than 3", "3-6", "7 or more"]
WAVES = pd.DataFrame(
    {
        "id": [*range(5), *range(5)],
        "wave": [1] * 5 + [2] * 5,
        "band": [*LIST, *OTHER, "3-6", None],
        "claims": [0, None, 4, None, None, None, None, 12, None, 2],
    }
)


def bands(design):
    return list(zip(design.y.tolist(), design.upper.tolist(), strict=True))


def labelled(labels, formula="interval(band) ~ 1", **options):
    return build_design(pd.DataFrame({"band": labels}), formula, **options)


def ends(low, high, formula="interval(low, high) ~ 1", **options):
    return build_design(pd.DataFrame({"low": low, "high": high}), formula, **options)


def written(design, count):
    low, high = design.banded(np.full(len(design.y), count))
    return list(zip(low.tolist(), high.tolist(), strict=True))


@pytest.mark.parametrize("kind", [object, "string", "category"])
def test_labels_are_read_and_shown(kind):
    design = labelled(pd.Series([*LIST, None], dtype=kind))
    assert (bands(design), design.dropped, design.notices) == (BANDS, {"missing band": 1}, ())
    shown = " ".join(design.describe().split())
    assert "'None' 0 '1' 1 '2-4' 2 to 4 '5 to 9' 5 to 9 '10+' 10 or more" in shown


@pytest.mark.parametrize("none", [None, inf, 999])
def test_an_empty_upper_end_is_open_and_drops_nothing(none):
    design = ends([0, 1, 2, 5, 10], [0, 1, 4, 9, none], missing="error", missing_codes=[999])
    assert (bands(design), design.dropped, design.notices) == (BANDS, {}, ())


def test_ends_that_all_agree_are_exact_reports():
    design, plain = ends([0, 3], [0, 3]), ends([0, 3], [0, 3], "low ~ 1")
    assert design.high is None
    assert (design.digest, design.rows_digest) == (plain.digest, plain.rows_digest)
    assert ends([0, 3], [0, 4]).rows_digest != plain.rows_digest
    assert ends([0, 3], [0, 4]).digest != ends([0, 3], [0, 5]).digest


@pytest.mark.parametrize("cells", [[0, 9, 10], ["0", "9", "10+"], [0, 9, "10 or more"]])
def test_a_top_code(cells):
    design = labelled(cells, "interval(band, top=10) ~ 1")
    assert bands(design) == [(0, 0), (9, 9), (10, inf)]
    assert bands(design.with_counts([50, 4, 9])) == [(10, inf), (4, 4), (9, 9)]


def test_the_arguments_may_be_computed():
    assert bands(labelled([3, 40], "interval(pmin(band, 10), top=10) ~ 1")) == [(3, 3), (10, inf)]
    assert bands(ends([0, 5], [5, None], "interval(low, high - 1) ~ 1")) == [(0, 4), (5, inf)]
    named = "interval(factor(band, levels=1:3, labels=c('0', '1-4', '5+'))) ~ 1"
    assert bands(labelled([3, 1, 2], named)) == [(5, inf), (0, 0), (1, 4)]


@pytest.mark.parametrize("kind", ["dta", "sav"])
@pytest.mark.parametrize(
    ("codes", "labels", "expected"),
    [
        ([1, 2, 3, 4, 5, 9], {**dict(enumerate(LIST, 1)), 9: "Refused"}, BANDS),
        ([88, 1, 2, 7], {88: "None", 7: "7 or more"}, [(0, 0), (1, 1), (2, 2), (7, inf)]),
    ],
)
def test_value_labels(tmp_path, kind, codes, labels, expected):
    path = tmp_path / f"survey.{kind}"
    write = getattr(pyreadstat, f"write_{kind}")
    write(pd.DataFrame({"y": codes}), path, variable_value_labels={"y": labels})
    design = build_design(path, "interval(y) ~ 1", missing_codes=[9])
    assert (bands(design), design.notices) == (expected, ())
    assert bands(Design.from_record(design.to_record())) == expected


def test_a_code_without_its_label_is_not_a_count():
    data = pd.DataFrame({"y": [1, 2, 3]})
    data.attrs["value_labels"] = {"y": {"1": "None", "2": "1-4"}}
    with pytest.raises(BdpremError, match=r"some have no label: 3 \(row 2\)"):
        build_design(data, "interval(y) ~ 1")


def test_none_survives_a_file_and_its_loss_is_noticed(tmp_path):
    path = tmp_path / "survey.csv"
    WAVES[:5].to_csv(path, index=False)
    assert bands(build_design(path, "interval(band) ~ 1")) == BANDS
    (notice,) = build_design(pd.read_csv(path), "interval(band) ~ 1").notices
    assert "reads 'None' as missing" in notice


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["0", "a few", "5+"], r"'a few' \(row 1\).*ifelse"),
        (["0", "Refused", "5+"], r"missing_codes=\{'band': \['Refused'\]\}"),
        (["0", "4-Feb", "5+"], "spreadsheet"),
        ([0, datetime(2024, 2, 4), "5+"], "spreadsheet"),
        ([0, 45326, "5+"], "spreadsheet"),
        (["1-3 a month", "1-2 a week"], "not in the same units"),
        (["0", "99999999999+"], "huge"),
        ([1, 2, 3], "only numbers.*top=10.*codes"),
        (["1-5", "3-8"], "'1-5' and '3-8'.*different questionnaires"),
    ],
)
def test_labels_that_are_refused(labels, message):
    with pytest.raises(BdpremError, match=message):
        labelled(labels)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["1-5", "5-10"], [(1, 5), (6, 10)]),
        (["None", "less than 5"], [(0, 0), (1, 4)]),
        (["10", "10+"], [(10, 10), (11, inf)]),
        (["1-5", "5"], [(1, 4), (5, 5)]),
    ],
)
def test_overlapping_labels_are_quoted_and_the_advice_works(labels, expected):
    data = pd.DataFrame({"band": labels * 5, "wave": [1, 2] * 5})  # which parts them by chance
    with pytest.raises(BdpremError, match="overlap") as error:
        build_design(data, "interval(band) ~ wave")
    assert f"{labels[0]!r} and {labels[1]!r}" in str(error.value)
    advice = str(error.value).split("as in ")[1].split(";")[0]
    assert bands(build_design(data, f"{advice} ~ wave"))[:2] == expected


@pytest.mark.parametrize(
    ("low", "high", "formula", "message"),
    [
        ([0, 5], [0, 3], "interval(low, high)", "'low' is above 'high' in row 1"),
        ([0, -1], [0, 3], "interval(low, high)", r"'low' has 1 negative count: -1 \(row 1\)"),
        ([0, 1], [0, 2.5], "interval(low, high)", r"'high' has 1 fractional count: 2.5 \(row 1\)"),
        ([0, None], [0, 3], "interval(low, high)", "'low' is missing beside.*row 1"),
        ([0, 11], [0, 0], "interval(low, top=10)", r"above top=10.*11 \(row 1\)"),
        (["2-4", "10+"], [0, 0], "interval(low, top=10)", "bands other than 10 or more: '2-4'"),
        ([0, 1], [0, 1], "interval(low, 10)", "wrong arguments"),
        ([0, 1], [0, 1], "interval(low, high, top=3)", "wrong arguments"),
        ([0, 1], [0, 1], "interval()", "needs the reported count"),
        ([0, 1], [0, 1], "interval(low, top=2.5)", "whole number"),
        ([0, 1], [0, 1], "round(interval(low, high))", "whole of the left"),
        (["0", "10+"], [0, 1], "low", r"'10\+'.*interval\(low\)"),
        (["None", "3"], [0, 1], "low", r"'None'.*interval\(low\)"),
    ],
)
def test_responses_that_are_refused(low, high, formula, message):
    with pytest.raises(BdpremError, match=message):
        ends(low, high, f"{formula} ~ 1")


def test_slips_in_columns_of_ends_are_noticed():
    assert "'1 to 5' and '5 to 10'" in ends([1, 5], [5, 10]).notices[0]
    assert "same number at both ends" in ends([1, 2, 3, 4, 5], [None] * 4 + [9]).notices[0]


def test_each_wave_keeps_its_own_bands():
    data = WAVES[:9].assign(code=range(9)).rename(columns={"wave": "form"})
    design = build_design(data[["code", "band", "form"]], "interval(band) ~ 1")
    assert "Bands differ by form" in design.describe()
    assert written(design, 1) == [(1, 1)] * 5 + [(0, 2)] * 4
    assert written(design, 8) == [(5, 9)] * 5 + [(7, inf)] * 4
    assert written(design.take(np.arange(9) % 8 == 0), 4) == [(2, 4), (3, 6)]


def test_a_wave_of_exact_counts_stays_exact():
    data = WAVES.assign(band=[*LIST, 0, 1, 3, 7, 20])
    assert written(build_design(data, "interval(band) ~ 1"), 3) == [(2, 4)] * 5 + [(3, 3)] * 5
    mixed = labelled(data.band)
    assert written(mixed, 3) == [(3, 3)] * 2 + [(2, 4)] * 3 + [(3, 3)] * 5


def test_a_band_that_nobody_chose_is_one_band():
    design = labelled(["0", "1-2", "6-9"])
    found = [written(design, count)[0] for count in (0, 4, 50)]
    assert found == [(0, 0), (3, 5), (10, inf)]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.lists(st.sets(st.integers(1, 15), min_size=1), min_size=1, max_size=3))
def test_schemes_are_recovered_from_their_bands(cuts):
    lists = [[(a, b - 1) for a, b in pairwise([0, *sorted(each), inf])] for each in cuts]
    rows = [(wave, *band) for wave, each in enumerate(lists) for band in each]
    data = pd.DataFrame(rows, columns=["wave", "low", "high"])
    design = build_design(data, "interval(low, high) ~ 1")
    for count in range(18):
        expected = [next(b for b in lists[w] if b[0] <= count <= b[1]) for w in data.wave]
        assert written(design, count) == expected


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from([0, 1, 4, inf])), min_size=1))
def test_any_bands_hold_their_own_counts_and_new_ones(rows):
    low, width = np.array(rows).T
    design = ends(low, low + width)
    for inside in (low, low + np.minimum(width, 50)):
        assert_array_equal(design.banded(inside.astype(int)), (low, low + width))
    counts = np.random.default_rng(1).integers(0, 20, (2, 3, len(low)))
    below, above = design.banded(counts)
    assert ((below <= counts) & (counts <= above)).all()


@pytest.mark.parametrize("left", ["interval(band)", "interval(low, high)", "interval(low, top=10)"])
def test_new_counts_can_be_stored_and_modelled_again(left):
    data = WAVES.assign(
        low=[0, 1, 2, 5, 10, 0, 3, 7, 3, None], high=[0, 1, 4, 9, None, 2, 6, None, 6, None]
    )
    formula, counts = f"{left} ~ (1 | id)", np.array([3, 0, 40, 1, 6, 5, 1, 9, 30, 4])
    design = build_design(data, formula, recorded="claims")
    new = design.with_counts(counts, counts + 1)
    assert_array_equal((new.y, new.high), design.banded(counts))
    assert bands(new)[2::7] == [(10, inf), (0, inf)]
    assert new.record.tolist() == [4, -1, 41, -1, -1, -1, -1, 10, -1, 5]
    assert build_design(new.frame, formula, recorded="claims").digest == new.digest
    loaded = Design.from_record(json.loads(json.dumps(new.to_record(), allow_nan=False)))
    assert (loaded, loaded.digest, written(loaded, 4)) == (new, new.digest, written(design, 4))


def test_the_stored_sample():
    record = json.loads((Path(__file__).parents[1] / "formats" / "design-2-bands.json").read_text())
    design = Design.from_record(record)
    assert bands(design) == [*BANDS, (0, 2), (3, 6), (7, inf), (3, 6), (0, inf)]
    assert design.record.tolist() == [0, -1, 4, -1, -1, -1, -1, 12, -1, 2]
    assert written(design, 4) == [(2, 4)] * 5 + [(3, 6)] * 4 + [(0, inf)]
    record["schemes"]["of_row"].reverse()
    with pytest.raises(BdpremError, match="damaged"):
        Design.from_record(record)


def test_the_ends_of_bands_are_not_heaps_codes_or_zeros():
    rng = np.random.default_rng(2)
    labels = rng.choice(["0-4", "5", "6-9", "10", "11-19", "20-98", "99+"], 600)
    data = pd.DataFrame({"band": labels, "low_arm": labels == "0-4"})
    assert build_design(data, "interval(band) ~ low_arm").notices == ()
    capped = np.minimum(rng.geometric(0.03, 600), 99)
    assert labelled(capped, "interval(band, top=99) ~ 1").notices == ()
    (notice,) = labelled([*LIST, "99"]).notices
    assert "spike at 99" in notice


@pytest.mark.parametrize("pair", [("6+", "10+"), ("5 or more", "More than 5"), ("2-9", "4-9")])
def test_the_advice_on_bands_that_end_together_works(pair):
    with pytest.raises(BdpremError, match="overlap") as error:
        labelled(["0", *pair])
    advice = str(error.value).split("as in ")[1].split(";")[0]
    _, lower, upper = bands(labelled(["0", *pair], f"{advice} ~ 1"))
    assert lower[1] + 1 == upper[0]


@pytest.mark.parametrize("typed", [[(2, 3)], [(0, 1)], [(9, 10)], [(2, 3), (3, 4), (2, 5)]])
def test_ranges_that_people_typed_among_exact_answers(typed):
    exact = [0, 1, 2, 3, 4, 5, 6, 9, 12, 15] * 2
    design = labelled([*map(str, exact), *(f"{low}-{high}" for low, high in typed)])
    assert bands(design) == [*zip(exact, exact, strict=True), *typed]
    assert written(design, 3)[: len(exact)] == [(3, 3)] * len(exact)


def test_an_empty_upper_end_is_noticed_unless_it_is_a_top_band_or_censoring():
    assert "1 or more, 2 or more" in ends([0, 1, 2, 3], [0, None, None, 5]).notices[0]
    assert "0 or more" in ends([0, 1, 3], [None, 1, 5]).notices[0]
    assert ends([1, 2, 3, 4, 1, 2, 3, 4], [1, 2, 3, 4, *[None] * 4]).notices == ()
    waves = {"low": [0, 3, 0, 5, 0, 8], "high": [2, None, 4, None, 7, None]}
    data = pd.DataFrame(waves).assign(wave=[1, 1, 2, 2, 3, 3])
    assert build_design(data, "interval(low, high) ~ 1").notices == ()


def test_a_level_with_no_upper_limit():
    data = pd.DataFrame({"y": [1, 9, 9, 9], "arm": list("aabb"), "diary": [None] * 3 + [12]})
    formula = "interval(y, top=9) ~ arm"
    (notice,) = build_design(data, formula).notices
    assert "no upper end for arm[b]." in notice
    assert build_design(data, formula, recorded="diary").notices == ()
    (notice,) = build_design(data.assign(y=9), formula).notices
    assert "no upper limit on the mean" in notice
