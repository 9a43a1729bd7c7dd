"""The data of a simulation study: placeholders when it is planned, and counts when a task runs.

A truth makes exact reports and true counts for every row. Each fitted model then takes them down
in its own way, in its bands and with its records, so that all of them meet the same data.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.planning.simulate import simulate
from ..design import Design, paper
from ..errors import BdpremError
from ..formulas.response import Response
from ..formulas.syntax import parse
from ..formulas.terms import mean_formula
from ..model.model import Model
from ..prior.identification import require_identified
from ..regressions import ESTIMATE
from ..tables.columns import fold, label, locate
from ..tables.missing import codes_by_column, is_absent

Keys = Mapping[str, Any]


def replicate(
    model: Model, source: Model, values: Mapping[str, float], seed: int, share: float | None
) -> Model:
    """The model on one simulated data set, with records for a `share` of its subjects if given."""
    drawn = simulate(source, values, seed=seed)
    rows = source.design.frame.index.get_indexer(model.design.frame.index)
    reports, true_counts = drawn.model.design.y[rows], drawn.true_counts[rows]
    if not share:
        return model.with_design(model.design.with_counts(reports, true_counts))
    records = np.where(_validated(source.design, share, seed)[rows], true_counts, -1)
    design = model.design.with_counts(reports).with_records(records)
    require_identified(design, model.prior)  # few subjects may all fall in one arm
    return model.with_design(design)


def _validated(design: Design, share: float, seed: int) -> np.ndarray:
    """The rows of a random share of the subjects. With one seed, a larger share adds to them."""
    subjects = len(design.subjects)
    if not (chosen := int(share * subjects + 0.5)):
        raise BdpremError(f"validated = {share} is none of {subjects:,} subjects. Raise it.")
    return np.random.default_rng([seed, 1]).permutation(subjects)[design.subject] < chosen


def response_of(keys: Keys) -> Response:
    """The left of a model's formula."""
    response = mean_formula(keys.get("formula", paper.FORMULA)).response
    assert response is not None
    return Response.of(response)


def for_source(table: pd.DataFrame, keys: Keys) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and the arguments of the model that makes a truth's data."""
    arguments = dict(keys)
    if response_of(keys).is_interval:
        name, right = _unused(table, "report"), parse(keys["formula"]).args[-1]
        arguments["formula"] = f"{name} ~ {right.text}"
    else:
        name = _plain_name(response_of(keys))
    return _with(table, name, _within(_placeholders(table, name, keys), table, keys)), arguments


def for_fit(
    table: pd.DataFrame, keys: Keys, truth: Keys, source: Model
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and the arguments of a fitted model, whose counts and records are placeholders."""
    left, true = response_of(keys), response_of(truth)
    if _spelled(left) != _spelled(true) and (
        true.is_interval or left.labels[1:] or _other(left, true)
    ):
        wanted = parse(truth.get("formula", paper.FORMULA)).args[0].text
        raise BdpremError(f"The formula's response must be the truth's, {wanted}.")
    _require_room(keys, truth)
    arguments = {key: value for key, value in keys.items() if key not in ("validated", "bands")}
    table, share = (
        _with_reports(table, left, keys, source.design.frame.index),
        keys.get("validated"),
    )
    if share == 0:
        arguments.pop("recorded", None)
    elif share or "recorded" in keys:
        name = arguments.setdefault("recorded", _unused(table, "record"))
        if share:
            rows = _validated(source.design, share, 0) & _given(table, left.report.columns(), keys)
        elif fold(name) in map(fold, table.columns):
            rows = _given(table, [name], keys)
        else:
            raise BdpremError(
                f"The data have no column {name!r} to show which rows have a record. Add it, or "
                "give the share of subjects with records under [simulation], as in validated = 0.2."
            )
        source.composition.require_true_counts()
        if _misreports_zero(truth) and not _misreports_zero(keys):
            cause = "false reports" if "false_reports" in truth else "estimated counts"
            raise BdpremError(
                f"The truth has {cause}, so a record of 0 can stand beside a report above 0, "
                'which is impossible in this model. Give it false_reports = "~ 1", or no records.'
            )
        records = _within(_placeholders(table, name, keys)[::-1], table, keys)
        table = _with(table, name, np.where(rows, records, np.nan))
    return table, arguments


def _misreports_zero(keys: Keys) -> bool:
    return "false_reports" in keys or keys.get("recall") == ESTIMATE


def _require_room(keys: Keys, truth: Keys) -> None:
    """A fitted model's ceiling must hold every count that the truth can make."""
    ours, true = keys.get("out_of"), truth.get("out_of")
    is_higher = isinstance(ours, int) and isinstance(true, int) and ours > true
    if ours is not None and not is_higher and fold(ours) != fold(true):
        raise BdpremError(
            f"The model has out_of = {ours!r}, and the truth's counts can pass that. Give the "
            "truth the same out_of, under [simulation]."
        )


def _within(counts: np.ndarray, table: pd.DataFrame, keys: Keys) -> np.ndarray:
    """Placeholders cut down to any ceiling. One that is no count is left for `Model` to refuse."""
    top = keys.get("out_of", 0)
    if isinstance(top, str):
        top = pd.to_numeric(table.iloc[:, locate(table, top)], errors="coerce").to_numpy(float)
    return np.where((top >= 1) & (top < counts), top, counts).astype(np.int64)


def _spelled(left: Response) -> tuple[Any, ...]:
    return left.is_interval, left.top, *map(fold, left.labels)


def _other(left: Response, true: Response) -> bool:
    return fold(left.report.label) != fold(true.report.label)


def _with_reports(table: pd.DataFrame, left: Response, keys: Keys, rows: pd.Index) -> pd.DataFrame:
    """The rows that are simulated. The file's own bands stay, since they show what was asked."""
    if "bands" in keys:
        if not left.is_labelled:
            raise BdpremError("bands needs a formula that begins as interval(y) ~ does.")
        if len(keys["bands"]) > len(rows):
            raise BdpremError(f"There are more bands than the {len(rows):,} rows. Merge some.")
        labels = np.array([str(band) for band in keys["bands"]])
        return _with(table.loc[rows], _plain_name(left), np.resize(labels, len(rows)))
    if left.is_interval and left.top is None:
        if left.is_labelled and not {*map(fold, left.report.columns())} <= {
            *map(fold, table.columns)
        }:
            raise BdpremError(
                f"The data have no column {left.report.label!r} to show what the bands are. List "
                'them under [simulation], as in bands = ["0", "1-2", "3-5", "6+"].'
            )
        return table.loc[rows]
    counts = _placeholders(table, name := _plain_name(left), keys)
    if left.top:  # some reach it, so that the plan's program is that of the tasks
        counts = np.where(counts == counts.max(), left.top, counts.clip(max=left.top))
    return _with(table, name, _within(counts, table, keys)).loc[rows]


def _plain_name(left: Response) -> str:
    if left.report.kind != "name":
        raise BdpremError("In a simulation, the left of the formula must be a plain column name.")
    return left.report.value


def _unused(table: pd.DataFrame, name: str) -> str:
    return _unused(table, f"{name}_") if name in map(fold, table.columns) else name


def _given(table: pd.DataFrame, names: list[str], keys: Keys) -> np.ndarray:
    codes = codes_by_column(keys.get("missing_codes"), table, names, ())
    absent = [is_absent(table.iloc[:, locate(table, name)], codes.get(name, [])) for name in names]
    return ~np.any(absent, axis=0)


def _with(table: pd.DataFrame, name: str, values: Any) -> pd.DataFrame:
    if fold(name) in map(fold, table.columns):
        name = table.columns[locate(table, name)]
    table = table.copy()
    table[name] = values
    return table


def _placeholders(table: pd.DataFrame, name: str, keys: Keys) -> np.ndarray:
    """Counts that vary, so that no visit looks like a duplicate.

    None of them is a missing code, which would cost the simulation its row.
    """
    codes = codes_by_column(keys.get("missing_codes"), _with(table, name, 0), [name], ())
    taken = codes.get(name, [])
    usable = [count for count in range(1, len(taken) + 8) if label(count) not in taken]
    return np.resize(usable[:7], len(table))
