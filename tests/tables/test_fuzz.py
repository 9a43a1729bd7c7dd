"""Any input gives a table or a BdpremError, and what was written is what is read."""

import contextlib
import csv
import gzip
import io

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bdprem_stan import BdpremError, read_table

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.errors.BdpremWarning")

WORDS = ["", " ", "a", "b", "id", "é", "1", "007", "7", "1.234", "1,234", "0,5", "0.12345", "1e999"]
WORDS += ["NA", '"NA"', "-", ".a", "TRUE", "Total", "a note", "# ", "#", "5%", '="', "\u200b"]
SIGNS = [",", ",", ";", "\t", "|", "\n", "\n", "\r", '"', "\0", "sep=", "\ufeff"]
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "decimal": st.sampled_from(".,"),
        "header": st.integers(1, 3),
        "na_values": st.lists(st.sampled_from(WORDS), max_size=2),
        "encoding": st.sampled_from(["utf-16", "cp1252"]),
    },
)


def grids(cells):
    return st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(cells, min_size=width, max_size=width), max_size=7)
    )


def as_csv(rows, delimiter, **dialect):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, **dialect).writerows(rows)
    return out.getvalue().encode()


def check(folder, content, **options):
    (folder / "data").write_bytes(content)
    with contextlib.suppress(BdpremError):
        table = read_table(folder / "data", **options)
        assert table.size > 0
        assert all(table.columns)
        assert table.index.is_unique
        assert table.index.is_monotonic_increasing


@settings(max_examples=100)
@given(st.lists(st.sampled_from(WORDS + SIGNS * 2), max_size=40), OPTIONS)
def test_any_text(tmp_path, pieces, options):
    check(tmp_path, "".join(pieces).encode(), **options)


@settings(max_examples=100)
@given(grids(st.sampled_from(WORDS)), st.sampled_from(",;\t"), OPTIONS)
def test_any_grid(tmp_path, rows, delimiter, options):
    check(tmp_path, as_csv(rows, delimiter), **options)


@settings(max_examples=30)
@given(grids(st.sampled_from([*WORDS, None, True, 0, 1.234, 7, 1e20])), OPTIONS)
def test_any_sheet(tmp_path, rows, options):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    check(tmp_path, out.getvalue(), **options)


@settings(max_examples=60)
@given(
    st.sampled_from([b"", b"a,b\n", b"\xff\xfe", b"\x1f\x8b", b"PK\3\4", b"PAR1\x15", b"$FL2"]),
    st.binary(max_size=60),
)
def test_any_bytes(tmp_path, start, rest):
    check(tmp_path, start + rest)


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_stata", "to_parquet"])
def test_truncated_files(tmp_path, writer):
    out = io.BytesIO()
    getattr(pd.DataFrame({"y": [1, 2, 3], "arm": pd.Categorical(list("aba"))}), writer)(out)
    for content in (out.getvalue(), gzip.compress(out.getvalue())):
        for size in range(0, len(content), 1 + len(content) // 25):
            check(tmp_path, content[:size])


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            st.integers(-(10**15), 10**15),
            st.floats(allow_nan=False, allow_infinity=False),
            st.text('xy ,;"\té', max_size=5).map(lambda inside: f"x{inside}y"),
        ),
        max_size=8,
    ),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_round_trip(tmp_path, rows, marks, quoting):
    delimiter, decimal = marks
    rows = [(1, 0.5, "x"), *rows]
    written = [(n, repr(x).replace(".", decimal), word) for n, x, word in rows]
    content = as_csv([("n", "x", "word"), *written], delimiter, quoting=quoting)
    (tmp_path / "data").write_bytes(content)
    assert list(read_table(tmp_path / "data").itertuples(index=False, name=None)) == rows
