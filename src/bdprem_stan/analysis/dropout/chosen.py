"""Which of the missed visits an assumption is about."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import BdpremError, did_you_mean
from ...tables import columns
from .. import scenarios
from .schedule import Schedule


def chosen_visits(schedule: Schedule, only: Any, after_last_report: Any) -> np.ndarray:
    """The missed visits that meet every condition given."""
    if not isinstance(after_last_report, bool | np.bool_):
        raise BdpremError(f"after_last_report is True or False; got {after_last_report!r:.80}.")
    if only is not None and not isinstance(only, Mapping):
        raise BdpremError(
            "only maps columns to the values that the assumption holds for, as in "
            f"{{'reason': ['relapse']}}; got {only!r:.80}."
        )
    chosen = ~schedule.made
    if after_last_report:
        chosen &= schedule.after_last_report()
    for name, values in (only or {}).items():
        chosen &= _having(schedule, str(name), scenarios.listed(values), chosen)
    return chosen


def _having(schedule: Schedule, name: str, values: list[Any], asked: np.ndarray) -> np.ndarray:
    """The visits with one of these values. That must be known of those `asked` about."""
    column, codes = schedule.given(name)
    labels = columns.distinct_labels(column)[1]
    for value in values:
        if not columns.is_coded(column, [columns.label(value)]).any():
            raise BdpremError(f"No row has {name} = {value!r}.{did_you_mean(value, labels)}")
    has = columns.is_coded(column, map(columns.label, values)) & (codes >= 0)
    found, unknown = schedule.holds(has)
    if (mixed := unknown & asked).any():
        where = schedule.table.index[has & np.isin(schedule.person_of_row, schedule.person[mixed])]
        raise BdpremError(
            f"Column {name!r} is needed at each missed visit. Some have no row, and their subjects "
            f"have the value in only some rows, such as {columns.name_rows(where)}. Put it in all "
            "of a subject's rows, or add a row for each missed visit."
        )
    return found
