"""Read Stata, SPSS and SAS files, with their value labels and declared missing values."""

from __future__ import annotations

import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdprem_stan.data.reading import files, numbers
from bdprem_stan.data.reading.cells import tidy
from bdprem_stan.data.reading.options import Options, option
from bdprem_stan.errors import BdpremError, first_few

_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "por": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
_NON_ANSWER = re.compile(
    r"refus|declin|missing|unknown|n.t know|not (know|applic|asked|answer)|no (answer|response)"
    r"|skip|^(dk|n/?a)$",
    re.IGNORECASE,
)
# Zero in the IBM floating point of a transport file, as some programs decode it.
_SAS_ZERO = 16.0**-65


def read_labelled(content: bytes, kind: str, options: Options) -> pd.DataFrame:
    program = _PROGRAMS[kind]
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

    columns = {}
    for name in table.columns:
        labels = about.variable_value_labels.get(name, {}) if options.labels else {}
        values = _values(table[name], options)
        columns[tidy(str(name))] = _apply_labels(name, values, labels, options)
    return pd.DataFrame(columns, index=pd.RangeIndex(1, len(table) + 1, name="row"))


def _values(column: pd.Series, options: Options) -> NDArray[Any]:
    """Numbers, or else text. These formats declare their types, so text is never parsed."""
    missing = options.na_values or frozenset()
    if pd.api.types.infer_dtype(column) in ("floating", "integer", "mixed-integer-float", "empty"):
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        values[np.abs(values) == _SAS_ZERO] = 0.0
        values[np.isin(values, [numbers.parse(word, ".") for word in missing])] = np.nan
        return numbers.compact(values)
    codes, distinct = pd.factorize(column)
    words = [tidy(str(cell)) for cell in distinct]
    kept = [word if word and word not in missing else np.nan for word in words]
    return np.array([*kept, np.nan], dtype=object)[codes]


def _apply_labels(name: str, values: NDArray[Any], labels: dict[Any, str], options: Options) -> Any:
    """A categorical in the order of the codes, unless the labels only annotate a quantity."""
    if not labels:
        return values
    codes = sorted(pd.Series(values).dropna().unique())
    used = {code: tidy(str(labels[code])) for code in codes if str(labels.get(code, "")).strip()}
    if not used:
        return values
    non_answers = [code for code, label in used.items() if _NON_ANSWER.search(label)]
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
