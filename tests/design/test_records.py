"""Rows whose true count is on record."""

from math import inf

import numpy as np
import pandas as pd
import pytest

from bdprem_stan import BdpremError, Model, fit_negbin, fit_prem
from bdprem_stan.design import Design, build_design

DATA = pd.DataFrame(
    {"y": [0, 3, None, None, 5], "claims": [2, None, 4, None, 5], "x": [0, 1, 2, 2, 4]}
)


def build(data=DATA, formula="y ~ x", others=None, recorded="claims", **options):
    return build_design(data, formula, others, recorded=recorded, **options)


@pytest.mark.parametrize("formula", ["y ~ x", "round(y) ~ x"])
def test_a_row_needs_a_report_or_a_record(formula):
    design = build(formula=formula)
    assert design.y.tolist() == [0, 3, 0, 5]
    assert design.high.tolist() == [0, 3, inf, 5]
    assert design.record.tolist() == [2, -1, 4, 5]
    assert (design.dropped, design.notices) == ({"missing y": 1}, ())
    assert "Records: 3 true counts (claims)" in design.describe()
    assert design.to_record()["version"] == 2
    assert Design.from_record(design.to_record()).digest == design.digest


def test_missing_codes_apply_to_both():
    assert build(DATA.fillna(99), missing_codes=[99]).digest == build().digest
    text = DATA.astype(object).mask(DATA.isna(), "unknown").assign(x=DATA.x)
    assert build(text, missing_codes=["unknown"]).digest == build().digest
    assert "'claims' has a spike at 99" in build(DATA.fillna({"claims": 99})).notices[0]


def test_only_a_row_with_neither_is_missing():
    assert build(DATA.drop(3), missing="error").digest == build().digest
    with pytest.raises(BdpremError, match=r"'y' is missing in row 3\."):
        build(missing="error")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (-1, r"'claims' has 1 negative count: -1 \(row 1\)"),
        (2.5, r"'claims' has 1 fractional count: 2.5 \(row 1\)"),
        (inf, "infinite"),
        ("lost", r"'lost' \(row 1\)"),
        (0, r"'claims' is 0 beside a report above 0 in row 1.*false_reports"),
    ],
)
def test_records_that_are_refused(cell, message):
    with pytest.raises(BdpremError, match=message):
        Model(DATA.assign(claims=[2, cell, 4, None, 5]), "y ~ x", recorded="claims")


def test_a_record_of_zero_is_possible_with_false_reports_or_in_a_band_from_zero():
    zeros = DATA.assign(claims=0)
    assert not build(zeros, others={"reporting": None, "false_reports": "~ 1"}).record.any()
    assert not build(zeros.assign(y="0-4"), "interval(y) ~ x").record.any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": DATA.assign(claims=None)}, "has no record"),
        ({"recorded": "claim"}, "Did you mean 'claims'"),
        ({"recorded": DATA.claims}, "name of a column"),
        ({"recorded": "Y"}, "cannot also be in a formula"),
        ({"recorded": "x"}, "cannot also be in a formula"),
    ],
)
def test_columns_that_are_refused(options, message):
    with pytest.raises(BdpremError, match=message):
        build(**options)


def test_only_the_bdprem_takes_records():
    assert Model(DATA.drop(3), "y ~ x", recorded="claims").design == build(DATA.drop(3))
    for call in (fit_prem, fit_negbin, lambda *a, **k: Model(*a, family="prem", **k)):
        with pytest.raises(BdpremError, match=r"no use for `recorded`.*fit_bdprem"):
            call(DATA, "y ~ x", recorded="claims")


def test_records_can_be_hidden_changed_and_added():
    design = build()
    hidden = design.with_records([-1, 7, np.nan, 5])
    assert (hidden.record.tolist(), hidden.high.tolist()) == ([-1, 7, -1, 5], [0, 3, inf, 5])
    assert hidden.rows_digest != design.rows_digest
    assert hidden.with_records(design.record) == design
    assert design.with_records(None).record is None
    assert design.take(design.y > 0).record.tolist() == [-1, 5]
    assert design.with_counts([1, 1, 1, 1]).record.tolist() == [2, -1, 4, 5]
    added = build(recorded=None).with_records([1, -1, 2])
    assert Design.from_record(added.to_record()).record.tolist() == [1, -1, 2]
    with pytest.raises(BdpremError, match="negative"):
        design.with_records([-2, 1, 1, 1])


def test_a_row_with_no_report_is_not_a_zero():
    data = pd.DataFrame({"y": [1, 2, None, None], "claims": [1, 2, 3, 1], "x": list("aabb")})
    assert build(data).notices == ()
    assert "Every count is zero for x[b]" in build(data.assign(claims=[1, 2, 0, 0])).notices[0]
