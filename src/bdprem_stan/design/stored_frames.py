"""A frame of clean columns, with its index, to and from plain values that JSON can hold."""

from __future__ import annotations

import math
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from ..tables.columns import is_category


def frame_to_record(frame: pd.DataFrame) -> dict[str, Any]:
    """The frame as lists. Index labels that are not numbers, text or times are kept as text."""
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    return {
        "index": [{"name": _scalar(level.name), **_index_to_record(level)} for level in levels],
        "columns": [{"name": name, **_column_to_record(frame[name])} for name in frame.columns],
    }


def frame_from_record(record: dict[str, Any], complete: Container[str] = ()) -> pd.DataFrame:
    """The frame that `frame_to_record` described. The `complete` columns may have no gaps."""
    levels = [_index_from_record(level).rename(level["name"]) for level in record["index"]]
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    frame = pd.DataFrame(
        {each["name"]: _column_from_record(each) for each in record["columns"]}, index
    )
    if gaps := [name for name in frame.columns if name in complete and frame[name].hasnans]:
        raise ValueError(f"column {gaps[0]!r} has empty cells")
    return frame


def _column_to_record(column: pd.Series) -> dict[str, Any]:
    if is_category(column):
        levels = column.cat.categories.tolist()
        return {"type": "category", "levels": levels, "values": column.cat.codes.tolist()}
    values = list(map(_scalar, column.tolist())) if column.hasnans else column.tolist()
    return {"type": str(column.dtype), "values": values}


def _column_from_record(record: dict[str, Any]) -> Any:
    values = np.array(record["values"], dtype=float)
    if values.ndim != 1 or np.isinf(values).any():
        raise ValueError(f"column {record['name']!r} is not a list of finite numbers")
    if record["type"] == "float64":
        return values
    whole = np.array(record["values"], dtype=np.int64)
    if (whole != values).any():
        raise ValueError(f"column {record['name']!r} is not a list of whole numbers")
    if record["type"] == "int64":
        return whole
    if record["type"] != "category" or (whole < -1).any():
        raise ValueError(f"column {record['name']!r} is neither numbers nor labels")
    return pd.Categorical.from_codes(whole, pd.Index([str(level) for level in record["levels"]]))


def _index_to_record(level: pd.Index) -> dict[str, Any]:
    if isinstance(level, pd.DatetimeIndex):
        zone = None if level.tz is None else _zone(level)
        instants = (level if level.tz is None else level.tz_convert(None)).to_numpy()
        ticks = instants.astype(np.int64).tolist()
        return {"type": "time", "unit": level.unit, "zone": zone, "values": ticks}
    if isinstance(level.dtype, np.dtype) and level.dtype.kind in "iu":
        return {"type": "plain", "values": level.tolist()}
    return {"type": "plain", "values": [_scalar(value) for value in level.tolist()]}


def _zone(level: pd.DatetimeIndex) -> str:
    """The time zone's name, or UTC for a zone that has no name to be found by."""
    try:
        return str(pd.Timestamp(0, tz=str(level.tz)).tz)
    except (LookupError, ValueError):
        return "UTC"


def _index_from_record(record: dict[str, Any]) -> pd.Index:
    if record["type"] != "time":
        return pd.Index([_scalar(value) for value in record["values"]])
    ticks = np.array(record["values"], dtype=np.int64)
    times = pd.DatetimeIndex(ticks.astype(f"datetime64[{record['unit']}]"))
    if record["zone"] is None:
        return times
    if str(record["zone"]).startswith("dateutil/"):  # pandas would open what follows as a file
        raise ValueError("the index has an unknown time zone")
    return times.tz_localize("UTC").tz_convert(str(record["zone"]))


def _scalar(value: Any) -> Any:
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if value is None or value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value if isinstance(value, str | int | float) else str(value)
