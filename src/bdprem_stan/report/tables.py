"""CSV tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ..runtime import as_path, atomic_path

if TYPE_CHECKING:
    from ..fit.fit import Fit

# Some spreadsheets skip leading blanks, and some take the full-width forms of these signs.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_FEW_ROWS = 2000


def write_tables(fit: Fit, folder: str | os.PathLike[str]) -> list[Path]:
    """Write a fit's tables into a folder, and give their paths.

    Every fit gets summary.csv, ratios.csv and prior.csv. The BDPREM also gets true_counts.csv,
    which names each row's subject and site, and, unless its reports are in bands, residuals.csv,
    the paper's Table 4.
    """
    from ..analysis.effects import estimates
    from ..analysis.variation import residuals
    from ..fit.true_counts import reporting

    design = fit.model.design
    ratios = {b.name: estimates.ratios(fit, b.regression.part) for b in design.rows.regressions}
    tables = {
        "summary": fit.summary().rename_axis("parameter"),
        "ratios": pd.concat(ratios, names=["block"]),
        "prior": fit.model.prior.table().rename_axis("parameter"),
    }
    if fit.model.composition.recall.errs:
        counts, averaged = fit.true_counts(), ["mean", "mu", reporting(fit.model).quantity]
        # Exact means of Z match the report's to the digit, but take a second pass over the draws.
        again = len(counts) <= _FEW_ROWS or counts[averaged].isna().any(axis=None)
        if not fit.model.composition.recording.banded:
            means = residuals.row_means(fit) if again else counts
            tables["residuals"] = residuals.decompose(means, fit.model)
        for place, name in enumerate(design.spec.identifiers):
            counts.insert(place, name, design.frame[name].array, allow_duplicates=True)
        tables["true_counts"] = counts.rename_axis([name or "row" for name in counts.index.names])
    paths = [as_path(folder) / f"{name}.csv" for name in tables]
    for table, path in zip(tables.values(), paths, strict=True):
        write_csv(table, path)
    return paths


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame whole or not at all, with its index unless that is an unnamed range.

    Text that a spreadsheet would run as a formula gets an apostrophe before it. Several levels of
    column names are joined into one line.
    """
    flat = frame.set_axis([_header(name) for name in frame.columns], axis=1)
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        flat = flat.reset_index(allow_duplicates=True)
    for j, dtype in enumerate(flat.dtypes):
        if dtype.kind not in "biufmM":
            flat.isetitem(j, flat.iloc[:, j].astype(object).map(_inert, na_action="ignore").array)
    # With this line ending a cell that holds either of its characters is quoted.
    text = flat.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    with atomic_path(path) as scratch:
        # Excel reads UTF-8 only after a byte-order mark.
        scratch.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _header(name: Any) -> Any:
    return " ".join(str(part) for part in name if part != "") if isinstance(name, tuple) else name


def _inert(cell: Any) -> str:
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
