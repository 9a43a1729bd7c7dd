"""Numbers that were stored in single precision."""

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bdprem_stan import read_table
from bdprem_stan.design import build_design
from bdprem_stan.tables import frames

DOSES = [0.1, 0.2, 0.3, 99.9, 0.05]


def through(writer):
    def write(table, path):
        writer(table, path)
        return path

    return write


SOURCES = {
    "stata": through(pd.DataFrame.to_stata),
    "parquet": through(pd.DataFrame.to_parquet),
    "converted to spss": through(pyreadstat.write_sav),
    "pandas": lambda t, _: t,
    "nullable": lambda t, _: t.astype({"x": "Float32"}),
    "arrow": lambda t, _: t.astype({"x": "float32[pyarrow]"}),
    "widened": lambda t, _: t.astype({"x": float}),
    "polars": lambda t, _: pl.from_pandas(t),
}


@pytest.fixture(params=SOURCES)
def single(request, tmp_path):
    def make(values):
        table = pd.DataFrame({"y": np.arange(len(values)) % 4, "x": np.float32(values)})
        return SOURCES[request.param](table, tmp_path / "data")

    return make


def about_precision(source):
    return [text for text in build_design(source, "y ~ (1 | x)").notices if "precision" in text]


def test_a_fraction_is_the_one_that_was_typed(single):
    source = single(DOSES)
    assert read_table(source)["x"].tolist() == DOSES
    assert read_table(source, na_values=99.9)["x"].isna().tolist() == [0, 0, 0, 1, 0]
    assert build_design(source, "y ~ I(x > 0.1)").X[:, 1].tolist() == [0, 1, 1, 1, 0]
    assert build_design(source, "y ~ x", missing_codes=[99.9]).X[:, 1].max() == 0.3
    design = build_design(source, "y ~ C(x)")
    assert [term.split("[")[1] for term in design.alpha_terms[1:]] == [
        f"{dose}]" for dose in (0.1, 0.2, 0.3, 99.9)
    ]
    np.testing.assert_array_equal(design.encode(source).X, design.X)


@pytest.mark.parametrize("term", ["C(x)", "I(x > 0.1)", "x"])
def test_a_design_that_holds_unwidened_numbers_codes_its_rows_as_before(single, term, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(frames, "widen_columns", lambda table: table)
        design = build_design(pd.DataFrame({"y": 1, "x": np.float32(DOSES)}), f"y ~ {term}")
    assert design.frame["x"][0] > 0.1
    for source in (single(DOSES), design.frame):
        np.testing.assert_array_equal(design.encode(source).X, design.X)


@given(st.integers(-999_999, 999_999), st.integers(0, 15))
def test_six_digits_always_come_back(digits, places):
    typed = float(f"{digits}e-{places}")
    assert read_table(pd.DataFrame({"x": np.float32([typed])}))["x"][0] == typed


@given(st.lists(st.floats(width=32), min_size=1))
def test_widening_never_leaves_the_stored_number(values):
    found = read_table(pd.DataFrame({"x": np.float32(values)}))["x"]
    np.testing.assert_array_equal(found.to_numpy(np.float32), np.float32(values))


def test_true_doubles_are_untouched():
    table = pd.DataFrame({"a": [0.5, 2.0**-12], "b": [float(np.float32(0.1)), 0.1]})
    pd.testing.assert_frame_equal(read_table(table), table, check_exact=True)


@pytest.mark.parametrize("first", [310_000_001, 20_190_001])
def test_long_identifiers_draw_a_notice(single, first):
    (notice,) = about_precision(single(first + np.arange(60)))
    assert "'x' has identifiers too long for single precision" in notice
    assert not about_precision(single(16_000_001 + np.arange(60)))


def test_rounded_identifiers_are_known_by_their_type_or_else_by_their_values(tmp_path):
    merged = pd.DataFrame(
        {"y": [1, 2, 3], "x": np.float32([310_000_001, 310_000_002, 320_000_001])}
    )
    merged.to_stata(tmp_path / "data.dta")
    assert about_precision(tmp_path / "data.dta")
    ids = np.float32(310_000_001 + np.arange(60)).astype(int)
    pd.DataFrame({"y": 1, "x": ids}).to_csv(tmp_path / "data.csv")
    assert about_precision(tmp_path / "data.csv")


@pytest.mark.parametrize("step", [1, 5, 10, 100, 1000, 10**6])
@pytest.mark.parametrize("first", [20_000_000, 310_000_000])
def test_long_identifiers_that_are_whole_draw_none(first, step):
    assert not about_precision(pd.DataFrame({"y": 1, "x": first + step * np.arange(60.0)}))
