"""Read Stata, SPSS and SAS files, with their value labels and declared missing values."""

from __future__ import annotations

import io
import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import limits
from ..errors import BdpremError, first_few
from ..runtime import as_path
from . import files, numbers, single, value_labels, worded_numbers
from .cells import tidy
from .frames import is_na_value
from .options import Options, option
from .times import as_times, format_name

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_SAS_NUMBER_FORMAT = re.compile(r"(BESTD?|COMMAX?|DOLLAR|EURO|NL\w+|NUMX|PERCENT|[DEFZ])?")
# Zero in the IBM floating point of a transport file, as some programs decode it.
_SAS_ZERO = 16.0**-65


def read_labelled(content: bytes, kind: str, path: Path, options: Options) -> pd.DataFrame:
    program = _PROGRAMS[kind]
    if kind == "xport" and len(content) % 80:  # It has no row count, only 80-byte records.
        raise BdpremError("The SAS transport file is cut short. Copy it again.")
    reader = getattr(files.library("pyreadstat", "pyreadstat", program), f"read_{kind}")
    settings = {"encoding": options.encoding} if options.encoding and kind != "por" else {}

    def read(**part: Any) -> tuple[pd.DataFrame, Any]:
        return reader(io.BytesIO(content), disable_datetime_conversion=True, **settings, **part)

    with files.blaming_the_file(program):
        try:
            _measure(read, len(content), options)
            table, about = read()
        except Exception as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            raise BdpremError(
                f"Its text is not in the expected encoding ({error}). Name the right one, as in "
                f"{option('encoding', 'cp1252')}."
            ) from error
    if table.empty:
        raise BdpremError("It is empty.")

    formats, types = about.original_variable_types, about.readstat_variable_types
    columns = {
        str(name): _values(column, types[name], formats.get(name), program, options)
        for name, column in table.items()
    }
    labels = about.variable_value_labels if options.labels else {}
    if program == "SAS" and options.labels:
        labels = _sas_labels(columns, formats, path, options)
    labelled, kept = {}, {}
    for name, values in columns.items():
        own = _by_code(labels.get(name, {}), types[name]) if values.dtype.kind != "M" else {}
        labelled[tidy(name)], kept[tidy(name)] = _apply_labels(name, values, own, options)
    index = pd.RangeIndex(1, len(table) + 1, name="row")
    return value_labels.attach(pd.DataFrame(labelled, index=index), kept)


def _measure(read: Callable[..., tuple[pd.DataFrame, Any]], size: int, options: Options) -> None:
    """Refuse a file past the limits, though it may not state its rows, or may pack its text."""
    _, about = read(metadataonly=True)
    rows, width = about.number_rows or 0, max(about.number_columns, 1)
    most = min(limits.MAX_FILE_CELLS // width, options.most_rows or limits.MAX_FILE_ROWS)
    if not rows and len(read(row_offset=most, row_limit=1, usecols=about.column_names[:1])[0]):
        rows = most + 1
    files.require_shape(rows, width)
    files.require_rows(rows, options)

    texts = [name for name, kind in about.readstat_variable_types.items() if kind == "string"]
    # Stata's strL has no width of its own, and may be as long as the file.
    widest = sum(about.variable_storage_width[name] or size for name in texts)
    if rows * widest <= limits.MAX_UNPACKED_BYTES:
        return
    done, step, total = 0, 256, 0
    while done < rows:
        part, _ = read(row_offset=done, row_limit=step, usecols=texts)
        added = sum(int(part[name].str.len().sum()) for name in texts)
        total, done = total + added, done + step
        files.require_size(total)
        step = max(256, min(8 * step, step * limits.MAX_UNPACKED_BYTES // (4 * added + 1)))


def _sas_labels(
    columns: dict[str, NDArray[Any]], formats: dict[str, str | None], path: Path, options: Options
) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalogue of formats, which may lie beside the data."""
    catalogue: dict[str, dict[Any, str]] = {}
    beside = [path.with_name(f"{stem}.sas7bcat") for stem in (path.stem, "formats")]
    for found in [each for each in beside if as_path(each).is_file()][:1]:
        pyreadstat = files.library("pyreadstat", "pyreadstat", "SAS")
        with files.blaming_the_file(f"SAS catalogue ({found.name})"):
            _, about = pyreadstat.read_sas7bcat(io.BytesIO(files.load(found)[1]))
        catalogue = {format_name(each): labels for each, labels in about.value_labels.items()}
    named = {name: format_name(each) for name, each in formats.items()}
    if unlabelled := [
        f"{name!r} ({each})"
        for name, each in named.items()
        if each not in catalogue
        and columns[name].dtype.kind in "if"
        and not _SAS_NUMBER_FORMAT.fullmatch(each)
    ]:
        options.doubts.append(
            f"The labels of {first_few(unlabelled)} are not in the file, so the codes were read as "
            "numbers. Put formats.sas7bcat beside it, or write C(...) round each category."
        )
    return {name: catalogue[each] for name, each in named.items() if each in catalogue}


def _values(
    column: pd.Series, stored: str, shown: str | None, program: str, options: Options
) -> NDArray[Any]:
    """Numbers, dates or else text. These formats declare their types, so text is never parsed."""
    if stored != "string":
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.abs(values) == _SAS_ZERO] = 0.0
        if (times := as_times(values, shown, program)) is None:
            return _numbers(values, stored, options)
        if times.dtype.kind == "M":
            return times
        column = pd.Series(times)
    codes, distinct = pd.factorize(column)
    words = [tidy(str(cell)) for cell in distinct]
    kept = [word if word and not is_na_value(word, options) else np.nan for word in words]
    return np.array([*kept, np.nan], dtype=object)[codes]


def _numbers(values: NDArray[Any], stored: str, options: Options) -> NDArray[Any]:
    """Whole numbers too long for a Stata float stay in that type, as a sign of their rounding."""
    values = single.widened(values.astype(np.float32) if stored == "float" else values)
    values[np.isin(values, options.na_numbers)] = np.nan
    if values.dtype == np.float32 and (np.abs(values) >= single.EXACT).any():
        return values
    return numbers.compact(values.astype(float))


def _by_code(labels: dict[Any, str], stored: str) -> dict[Any, str]:
    """The labels that are not blank, of values other than Stata's and SAS's missing .a to .z."""
    return {
        code: tidy(str(label))
        for code, label in labels.items()
        if str(label).strip() and isinstance(code, str) == (stored == "string")
    }


def _spelled(labels: dict[Any, str]) -> int:
    """How many labels only spell out their codes, as 1 = "1" and 2 = "2 days" do.

    With other units than times, the codes must run on as counts do, and not as doses or visits.
    """
    own = {numbers.spell(code): label for code, label in labels.items()}
    plain = {k for k in own if re.fullmatch(rf"{re.escape(k)}(\+| times?| or more)?", own[k])}
    bands = worded_numbers.read(own.values())
    counts = {k for k, label in own.items() if label.startswith(k) and _is_at(bands[label], k)}
    running = 2 * sum(str(int(k) + 1) in own for k in counts) >= len(counts)
    if running and not worded_numbers.in_other_units(own.values()):
        return len(plain | counts)
    return len(plain)


def _is_at(band: worded_numbers.Band | str, code: str) -> bool:
    """Whether a band is this count, or this count or more."""
    return not isinstance(band, str) and str(band[0]) == code and band[1] in (band[0], np.inf)


def _banded(labels: dict[Any, str]) -> bool:
    """Whether each label is a range that holds its code, so that the column is no category."""
    bands = worded_numbers.read(labels.values())
    return all(
        not isinstance(band := bands[label], str) and band[0] <= code <= band[1]
        for code, label in labels.items()
    )


def _apply_labels(
    name: str, values: NDArray[Any], labels: dict[Any, str], options: Options
) -> tuple[Any, dict[str, str]]:
    """The column, and its labels by code as the column spells them.

    It is a categorical in the order of the codes, unless the labels only annotate a quantity.
    """
    by_code = {numbers.spell(code): label for code, label in labels.items()}
    words = {word for word in options.na_values or () if not numbers.is_number(word)}
    if named := [code for code, label in labels.items() if label in words]:
        values = np.where(pd.Series(values).isin(named), np.nan, values)
    codes = sorted(pd.Series(values).dropna().unique()) if labels else []
    used = {code: labels[code] for code in codes if code in labels}
    if not used:
        return values, by_code
    unanswered = worded_numbers.non_answers(labels.values())
    non_answers = [code for code, label in used.items() if label in unanswered]
    listed = first_few(f"{numbers.spell(code)} = {label!r}" for code, label in used.items())

    answers = {code: label for code, label in used.items() if code not in non_answers}
    spelled = _spelled(answers)
    # One label that gives another number, as 8 = "0" does, shows that the codes are only codes.
    agree = all(value_labels.stated(label)[0] in (None, code) for code, label in answers.items())
    is_quantity = len(used) < len(codes) or not answers or (agree and 2 * spelled > len(answers))
    if values.dtype != object and is_quantity:
        # A model says this itself, of the codes that it fits and that were not declared to it.
        if non_answers and options.most_rows is None:
            options.doubts.append(
                f"Column {name!r} was kept as numbers, with its labelled values ({listed}). "
                f"The file does not declare {first_few(map(numbers.spell, non_answers))} missing: "
                "declare such codes, or they are fitted as real values."
            )
        elif len(answers) > 1 and len(used) < len(codes) and not (spelled or _banded(answers)):
            bare = first_few(numbers.spell(code) for code in codes if code not in used)
            options.doubts.append(
                f"Column {name!r} was kept as numbers, because it has labels ({listed}) but none "
                f"for {bare}. If it is a category, label every value or write C({name})."
            )
        return values, by_code

    repeats = Counter(used.get(code, numbers.spell(code)) for code in codes)
    levels = [
        f"{label} ({numbers.spell(code)})" if repeats[label] > 1 else label
        for code in codes
        for label in [used.get(code, numbers.spell(code))]
    ]
    places = pd.Index(codes).get_indexer(pd.Index(values))
    by_code |= dict(zip(map(numbers.spell, codes), levels, strict=True))
    return pd.Categorical.from_codes(places, pd.Index(levels)), by_code
