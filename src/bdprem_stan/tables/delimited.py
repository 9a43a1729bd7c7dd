"""Read CSV, TSV and their relatives."""

from __future__ import annotations

import csv
import re
from collections import Counter
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BdpremError
from . import layout
from .cells import LITERAL_NA, MISSING
from .decoding import decode, stream
from .files import require_rows, require_shape
from .inference import type_columns
from .layout import SAMPLE_ROWS, Row
from .numbers import is_number
from .options import Options

_DELIMITERS = "\t;|,"  # A tie goes to the first: "1,5;2,5" is two numbers, not three.
_MEASUREMENT = re.compile(r"-?\d+\.\d{4,}(e[+-]?\d+)?")
_LARGE = 1_000_000  # Characters; below this the general way takes no time either.

Columns = tuple[Row, list[NDArray[Any]], list[int]]  # The header, the columns, the line numbers.


def read_delimited(content: bytes, options: Options) -> pd.DataFrame:
    _count_rows(content, options)
    lines, delimiter = _lines(decode(content, options))
    parsed = _parse_large(lines, delimiter, options) if len(content) > _LARGE else None
    header, cells, places = parsed or _parse(lines, delimiter, options)
    return type_columns(header, cells, pd.Index(places, name="line"), options, delimiter)


def _count_rows(content: bytes, options: Options) -> None:
    """Refuse too many rows without keeping any. Only a file with that many lines is counted."""
    if options.most_rows is None or max(map(content.count, b"\n\r")) <= options.most_rows:
        return
    with suppress(csv.Error, UnicodeError):  # The reading itself will say where the fault is.
        rest = stream(content, options)
        top, delimiter = _lines("".join(islice(rest, SAMPLE_ROWS)).removesuffix("\n"))
        lines = chain(top, map(str.strip, rest) if delimiter == " " else rest)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        first = list(islice(reader, SAMPLE_ROWS + (options.header or 0)))
        if not any(map(layout.filled, first)):
            return
        at = layout.find_header(first, range(1, len(first) + 1), "line", options)
        names, rows = first[at], chain(first[at + 1 :], reader)
        data = (1 for row in rows if row != names and not layout.is_filler(row, len(names)))
        require_rows(sum(islice(data, options.most_rows + 1)), options)


def _lines(text: str) -> tuple[list[str], str]:
    """The file's lines, ready to split, and the delimiter to split them at."""
    if re.match(r'\s*(<[!?a-z]\w*[\s>]|\{\s*"|\[\s*\{)', text[:200], re.IGNORECASE):
        raise BdpremError("It holds HTML, XML or JSON, not a table. Save it as CSV or xlsx.")
    # R quotes the word NA, and leaves a missing value bare.
    if '"NA"' in text and re.search(r'(^|[,;\t])NA([,;\t]|$)|\A"",.*\n.*,\d', text, re.MULTILINE):
        text = re.sub(r'(?<!")"NA"(?!")', f'"{LITERAL_NA}"', text)
    lines = text.split("\n")
    if hint := re.fullmatch(r'"?sep=([^"\w])"?\W*', lines[0]):
        return ["", *lines[1:]], hint[1]
    delimiter = _find_delimiter(lines)
    if delimiter == " ":
        require_shape(len(lines) - (not lines[-1]), max(len(line.split()) for line in lines))
        return [line.strip() for line in lines], delimiter
    if '" ' in text:  # Spaces after a closing quote.
        padded = re.compile(rf'(?<=[^"{delimiter}]") +(?=[{delimiter}]|$)')
        lines = [padded.sub("", line) for line in lines]
    return lines, delimiter


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most lines one and the same number of cells."""
    wanted = (line for line in lines if line.strip() and not line.startswith("#"))
    sample = list(islice(wanted, 50)) or lines[:50]
    sample = re.sub(r'"[^"]*"', "x", "\n".join(sample)).split("\n")
    agreeing = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.count(delimiter) for line in sample if delimiter in line)
        agreeing[delimiter] = max(counts.values(), default=0)
    best = max(agreeing, key=agreeing.__getitem__)
    if best == "," and agreeing[","] == len(sample) - 1 and "," not in sample[0]:
        return ";" if re.fullmatch(r"[-\d.,\s]+", "".join(sample[1:])) else best  # One column.
    widths = {len(line.split()) for line in sample[1:]}
    if not agreeing[best] and len(widths) == 1 and 1 < len(sample[0].split()) >= min(widths) - 1:
        return " " if min(widths) > 1 else ","
    return best if agreeing[best] else ","


def _split(lines: list[str], delimiter: str) -> tuple[list[Row], list[int]]:
    """The rows, and the line on which each begins."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows, starts = [], [1]
    advice = 'Close the quote, or double it ("") if it is part of the text.'
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error as error:
        raise BdpremError(
            f"Line {starts[-1]} ({lines[starts[-1] - 1][:60]!r}) cannot be split into cells "
            f"({error}). {advice}"
        ) from error
    for at in np.flatnonzero(np.diff(starts) > 1):
        # Two stray quotes, such as ditto marks, would swallow the rows between them.
        if _spans_rows(rows[at], lines[starts[at] - 1 : starts[at + 1] - 1], delimiter):
            raise BdpremError(
                f"A quote in line {starts[at]} runs on to line {starts[at + 1] - 1}, over what "
                f"look like rows of data. {advice}"
            )
    return rows, starts[:-1]


def _spans_rows(row: Row, lines: list[str], delimiter: str) -> bool:
    """Whether each line of a row would be a whole row by itself, with numbers where it has them."""
    first, *others = (line.split(delimiter) for line in lines if line.strip())
    numeric = [place for place, cell in enumerate(row) if is_number(cell.strip())]

    def is_row(cells: Row) -> bool:
        shown = [cells[place].strip(' "') for place in numeric]
        return not shown or any(is_number(cell) or cell in MISSING for cell in shown)

    return (
        len(first) >= len(row) > 2
        and all(len(cells) == len(row) and is_row(cells) for cells in others)
        and (len(first) > len(row) or is_row(first))
    )


def _parse(lines: list[str], delimiter: str, options: Options) -> Columns:
    rows, starts = _split(lines, delimiter)
    at = layout.find_header(rows, starts, "line", options)
    header = rows[at]
    rows, places = layout.body(rows, starts, at, "line", options)
    widths = set(map(len, rows))
    # R's write.table gives its quoted row names no heading at all.
    if widths == {len(header) + 1} and lines[places[0] - 1].startswith('"'):
        distinct = len({row[0] for row in rows}) == len(rows)
        if distinct and not all(layout.is_blank(row[-1]) for row in rows):
            header = ["", *header]
    if widths != {len(header)}:
        header, rows = _square(header, rows, places, delimiter)
    return header, list(np.array(rows, dtype=object).T), places


def _square(
    header: Row, rows: list[Row], places: list[int], delimiter: str
) -> tuple[Row, list[Row]]:
    """Cut off trailing delimiters. Any other uneven row may have shifted cells, and is refused."""
    width = layout.filled(header)[-1] + 1
    uneven = len(set(map(len, rows))) > 1
    # Where the last column may be empty, an empty extra cell can be the sign of a shift.
    may_shift = uneven and any(len(r) == width and layout.is_blank(r[-1]) for r in rows)
    for row, place in zip(rows, places, strict=True):
        if len(row) < width:
            advice = "Give a missing value an empty cell, and check that the file is complete."
        elif len(row) > width and (may_shift or layout.filled(row[width:])):
            advice = f"Name every column, and put quotes round a value that holds {delimiter!r}."
        else:
            continue
        raise BdpremError(
            f"Line {place} ({delimiter.join(row)[:60]!r}) has {len(row)} cells, but there are "
            f"{width} column names. {advice}"
        )
    return header[:width], [row[:width] for row in rows]


def _parse_large(lines: list[str], delimiter: str, options: Options) -> Columns | None:
    """Parse a regular file's measurements straight to floats; None if it is not regular.

    This spares a file of posterior draws a Python string for each of its millions of cells.
    """
    if options.decimal == "," or options.na_values is not None or delimiter == " ":
        return None
    try:
        rows, starts = _split(lines[:SAMPLE_ROWS], delimiter)
        at = layout.find_header(rows, starts, "line", options)
        header, top = rows[at], starts[at]
        comments = (line for line in lines[top:] if line.startswith("# "))
        if any(line.count(delimiter) >= len(header) - 1 for line in comments):
            return None  # It may be a row of data.
        places = [
            n for n, line in enumerate(lines[top:], top + 1) if line and not line.startswith("# ")
        ]
        data = [lines[n - 1] for n in places]
        first = _split(data[:5], delimiter)[0]
        measured = [any(map(_MEASUREMENT.fullmatch, cells)) for cells in zip(*first, strict=True)]
        if not any(measured) or len(measured) != len(header):
            return None
        fields = [(f"f{n}", float if flag else object) for n, flag in enumerate(measured)]
        table = np.loadtxt(data, fields, None, delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    columns = [table[name] for name, _ in fields]
    # A quote that is left in a cell may be one that the general way would have removed.
    if len(table) != len(data) or any('"' in "".join(c) for c in columns if c.dtype == object):
        return None
    return header, columns, places
