"""Read Stata, SPSS and SAS files, with their value labels and declared missing values."""

from __future__ import annotations

import io
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdprem_stan.data.reading import files, numbers
from bdprem_stan.data.reading.cells import NON_ANSWER, as_dates, tidy
from bdprem_stan.data.reading.frames import is_na_value
from bdprem_stan.data.reading.options import Options, option
from bdprem_stan.errors import BdpremError, first_few
from bdprem_stan.runtime import as_path

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_SAS_NUMBER_FORMAT = re.compile(
    r"(BESTD?|COMMAX?|DOLLAR|EURO|NL\w+|NUMX|PERCENT|YEAR|MMYY|[DEFZ])?"
)
# Zero in the IBM floating point of a transport file, as some programs decode it.
_SAS_ZERO = 16.0**-65


def read_labelled(content: bytes, kind: str, path: Path, options: Options) -> pd.DataFrame:
    program = _PROGRAMS[kind]
    if kind == "xport" and len(content) % 80:  # It has no row count, only 80-byte records.
        raise BdpremError("The SAS transport file is cut short. Copy it again.")
    reader = getattr(files.library("pyreadstat", "pyreadstat", program), f"read_{kind}")
    settings = {"encoding": options.encoding} if options.encoding and kind != "por" else {}
    with files.blaming_the_file(program):
        try:
            _, about = reader(io.BytesIO(content), metadataonly=True, **settings)
            files.require_shape(about.number_rows or 0, about.number_columns)
            table, about = reader(io.BytesIO(content), **settings)
        except Exception as error:
            if not isinstance(error, UnicodeError) and "encoding" not in str(error):
                raise
            raise BdpremError(
                f"Its text is not in the expected encoding ({error}). Name the right one, as in "
                f"{option('encoding', 'cp1252')}."
            ) from error
    if table.empty:
        raise BdpremError("It is empty.")

    labels = about.variable_value_labels if options.labels else {}
    if program == "SAS" and options.labels:
        labels = _sas_labels(table, about.original_variable_types, path, options)
    columns = {
        tidy(str(name)): _apply_labels(name, _values(column, options), labels.get(name), options)
        for name, column in table.items()
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1, name="row"))


def _sas_labels(
    table: pd.DataFrame, formats: dict[str, str | None], path: Path, options: Options
) -> dict[str, dict[Any, str]]:
    """SAS keeps value labels in a catalogue of formats, which may lie beside the data."""
    catalogue: dict[str, dict[Any, str]] = {}
    beside = [path.with_name(f"{stem}.sas7bcat") for stem in (path.stem, "formats")]
    for found in [each for each in beside if as_path(each).is_file()][:1]:
        pyreadstat = files.library("pyreadstat", "pyreadstat", "SAS")
        with files.blaming_the_file(f"SAS catalogue ({found.name})"):
            _, about = pyreadstat.read_sas7bcat(io.BytesIO(files.load(found)[1]))
        catalogue = {_format_name(each): labels for each, labels in about.value_labels.items()}
    named = {name: _format_name(each) for name, each in formats.items()}
    if unlabelled := [
        f"{name!r} ({each})"
        for name, each in named.items()
        if each not in catalogue
        and table[name].dtype.kind == "f"
        and not _SAS_NUMBER_FORMAT.fullmatch(each)
    ]:
        options.doubts.append(
            f"The labels of {first_few(unlabelled)} are not in the file, so the codes were read as "
            "numbers. Put formats.sas7bcat beside it, or write C(...) round each category."
        )
    return {name: catalogue[each] for name, each in named.items() if each in catalogue}


def _format_name(sas_format: str | None) -> str:
    """ARMF8. without its width."""
    return (sas_format or "").upper().rstrip("0123456789.")


def _values(column: pd.Series, options: Options) -> NDArray[Any]:
    """Numbers, dates or else text. These formats declare their types, so text is never parsed."""
    if pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float", "empty"):
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.abs(values) == _SAS_ZERO] = 0.0
        values[np.isin(values, options.na_numbers)] = np.nan
        return numbers.compact(values)
    codes, distinct = pd.factorize(column)
    words = [tidy(str(cell)) for cell in distinct]
    kept = [word if word and not is_na_value(word, options) else np.nan for word in words]
    dates = None if pd.api.types.infer_dtype(column) == "string" else as_dates(words, codes)
    return np.array([*kept, np.nan], dtype=object)[codes] if dates is None else dates


def _apply_labels(
    name: Any, values: NDArray[Any], labels: dict[Any, str] | None, options: Options
) -> Any:
    """A categorical in the order of the codes, unless the labels only annotate a quantity."""
    if not labels:
        return values
    words = {word for word in options.na_values or () if not numbers.is_number(word)}
    if named := [code for code, label in labels.items() if tidy(str(label)) in words]:
        values = np.where(pd.Series(values).isin(named), np.nan, values)
    codes = sorted(pd.Series(values).dropna().unique())
    used = {code: tidy(str(labels[code])) for code in codes if str(labels.get(code, "")).strip()}
    if not used:
        return values
    non_answers = [code for code, label in used.items() if NON_ANSWER.search(label)]
    listed = first_few(f"{numbers.spell(code)} = {label!r}" for code, label in used.items())

    answers = {code: label for code, label in used.items() if code not in non_answers}
    # Labels such as 0 = "none", 1 = "1", 2 = "2 times" only spell out the number.
    spelled = sum(
        bool(re.match(rf"{re.escape(numbers.spell(code))}(\+| times?| or more)?$", label))
        for code, label in answers.items()
    )
    is_quantity = len(used) < len(codes) or not answers or 2 * spelled > len(answers)
    if values.dtype != object and is_quantity:
        if non_answers:
            options.doubts.append(
                f"Column {name!r} was kept as numbers, with its labelled values ({listed}). "
                f"The file does not declare {first_few(map(numbers.spell, non_answers))} missing: "
                "declare such codes, or they are fitted as real values."
            )
        elif len(answers) > 1 and not spelled:
            bare = first_few(numbers.spell(code) for code in codes if code not in used)
            options.doubts.append(
                f"Column {name!r} was kept as numbers, because it has labels ({listed}) but none "
                f"for {bare}. If it is a category, label every value or write C({name})."
            )
        return values

    repeats = Counter(used.get(code, numbers.spell(code)) for code in codes)
    levels = [
        f"{label} ({numbers.spell(code)})" if repeats[label] > 1 else label
        for code in codes
        for label in [used.get(code, numbers.spell(code))]
    ]
    return pd.Categorical.from_codes(
        pd.Index(codes).get_indexer(pd.Index(values)), pd.Index(levels)
    )
