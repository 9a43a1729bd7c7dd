"""Paths, and files that are far larger inside than outside."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bdprem_stan import BdpremError, read_table
from bdprem_stan.data import limits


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
