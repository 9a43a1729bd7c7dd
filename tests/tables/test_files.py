"""Paths, and files that are far larger inside than outside."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pyreadstat
import pytest

from bdprem_stan import BdpremError, limits, read_table
from bdprem_stan.design import build_design
from bdprem_stan.tables import delimited, files


def assert_refused_in_little_memory(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(BdpremError, match=message):
            read_table(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("filling", "message"), [(b"a", "500 MB"), (b"\n", "10,000,000 rows"), (b",", "cells")]
)
def test_gzip_bombs(filling, message, tmp_path):
    path = tmp_path / "bomb.csv.gz"
    path.write_bytes(gzip.compress(filling * 10**7) * 1000)
    assert_refused_in_little_memory(path, message)


@pytest.mark.parametrize("declared", [None, 10])
def test_workbook_bombs_whatever_size_they_declare(declared, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 20_000_000)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", b"a" * 30_000_000)
        archive.filelist[0].file_size = declared or 30_000_000
    assert_refused_in_little_memory(tmp_path / "bomb.xlsx", "20 MB")


def test_a_stray_cell_far_away_is_refused_but_stray_formatting_is_not(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["a", "b"])
    book.active.append([1, 2])
    book.active["XFD1048576"].number_format = "0.0"
    book.save(tmp_path / "data.xlsx")
    assert read_table(tmp_path / "data.xlsx").shape == (1, 2)
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "data.xlsx")
    assert_refused_in_little_memory(tmp_path / "data.xlsx", "1,048,576 rows and 16,384 columns")


@pytest.mark.parametrize("writer", ["to_parquet", "to_stata"])
def test_typed_files_are_measured_before_they_are_read(writer, tmp_path, monkeypatch):
    getattr(pd.DataFrame({"y": np.zeros(1001)}), writer)(tmp_path / "data")
    monkeypatch.setattr(limits, "MAX_FILE_ROWS", 1000)
    with pytest.raises(BdpremError, match="1,001 rows"):
        read_table(tmp_path / "data")


WRITERS = {
    "csv": lambda t, p: t.to_csv(p, index=False),
    "utf-16": lambda t, p: t.to_csv(p, index=False, sep="\t", encoding="utf-16"),
    "spaces": lambda t, p: t.to_csv(p, index=False, sep=" "),
    "parquet": pd.DataFrame.to_parquet,
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "por": pyreadstat.write_por,
    "xpt": pyreadstat.write_xport,
}


@pytest.fixture
def forbid_reading(monkeypatch):
    """From its call on, an attempt to read any file whole fails the test."""

    def guarded(reader):
        def read(*args, **options):
            assert options.get("metadataonly") or options.get("row_limit")
            return reader(*args, **options)

        return read

    def forbid():
        monkeypatch.delattr(delimited, "decode")
        monkeypatch.delattr(pq.ParquetFile, "read")
        for name in ("read_dta", "read_sav", "read_por", "read_xport"):
            monkeypatch.setattr(pyreadstat, name, guarded(getattr(pyreadstat, name)))

    return forbid


@pytest.mark.parametrize("kind", WRITERS)
def test_one_row_too_many_for_a_model(kind, tmp_path, monkeypatch, forbid_reading):
    path = tmp_path / "data"
    WRITERS[kind](pd.DataFrame({"y": np.arange(1.0, 301), "x": 2.0}), path)
    monkeypatch.setattr(limits, "MAX_ROWS", 300)
    assert len(build_design(path, "y ~ 1").y) == 300
    monkeypatch.setattr(limits, "MAX_ROWS", 299)
    assert len(read_table(path)) == 300
    forbid_reading()
    with pytest.raises(BdpremError, match="more than 299 rows"):
        build_design(path, "y ~ 1")


def test_lines_that_are_not_rows_do_not_count(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 300)
    rows = '1,2,"two\nlines"\n\n# checked\n,,\n' * 300
    (tmp_path / "data").write_text(f"Title\n\ny,x,note\n{rows}y,x,note\n")
    assert len(build_design(tmp_path / "data", "y ~ 1").y) == 300


@pytest.mark.parametrize("kind", WRITERS)
def test_just_past_the_cell_limit(kind, tmp_path, monkeypatch, forbid_reading):
    path = tmp_path / "data"
    WRITERS[kind](pd.DataFrame(np.ones((300, 6)), columns=list("abcdef")), path)
    monkeypatch.setattr(limits, "MAX_FILE_CELLS", 1810)
    assert read_table(path).shape == (300, 6)
    monkeypatch.setattr(limits, "MAX_FILE_CELLS", 1790)
    forbid_reading()
    with pytest.raises(BdpremError, match="1,790 cells"):
        read_table(path)


PACKERS = {
    "parquet": pd.DataFrame.to_parquet,
    "strL": lambda t, p: t.to_stata(p, version=118, convert_strl=["note"]),
    "zsav": lambda t, p: pyreadstat.write_sav(t, p, compress=True),
    "xlsx": lambda t, p: t.to_excel(p, engine="openpyxl"),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_repeated_text_counts_each_time(kind, tmp_path, monkeypatch, forbid_reading):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1_000_000)
    once, always = tmp_path / "once.xlsx", tmp_path / "always.xlsx"
    PACKERS[kind](pd.DataFrame({"y": 1, "note": ["a" * 2000] + ["b"] * 599}), once)
    PACKERS[kind](pd.DataFrame({"y": 1, "note": ["a" * 2000] * 600}), always)
    assert len(read_table(once)) == 600
    forbid_reading()
    with pytest.raises(BdpremError, match="limit of 1 MB"):
        read_table(always)


def test_what_is_not_a_file(tmp_path):
    for source, message in [
        (tmp_path / "absent.csv", "no such file"),
        (tmp_path, "folder"),
        (f"file://{tmp_path}/data.csv", "Only files on this computer"),
        ("a\0b", "cannot be opened"),
        ("a" * 5000, "cannot be opened"),
        ({"y": [1]}, "not dict"),
    ]:
        with pytest.raises(BdpremError, match=message):
            read_table(source)


def test_a_folder_is_named_as_one_where_opening_it_is_denied(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(type(tmp_path), "open", denied)
    with pytest.raises(BdpremError, match="It is a folder"):
        files.load(tmp_path)


@pytest.mark.parametrize("code", ["raise ImportError('DLL load failed')", "import its_own_need"])
def test_a_broken_reader_is_not_called_absent(tmp_path, monkeypatch, code):
    (tmp_path / "broken_reader.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(BdpremError, match="installed but does not load"):
        files.library("broken_reader", "broken-reader", "Stata")
    with pytest.raises(BdpremError, match="pip install absent-reader"):
        files.library("absent_reader.part", "absent-reader", "Stata")
