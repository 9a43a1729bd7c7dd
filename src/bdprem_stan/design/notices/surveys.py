"""Survey weights that are not used, and designs that say little of their own variance."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from ...errors import first_few
from ...tables import column_names
from ...tables.columns import fold, label, name_rows
from ..design import Design
from ..survey import Drawn

_FEW_DEGREES = 8  # where the US National Center for Health Statistics doubts an estimate
_FEW_UNITS = 4
_BODY = 20, 400  # the kilograms or pounds of a typical adult
_WIDER_THAN_BODIES = 3  # the 95th percentile over the 5th


def notices(design: Design, table: pd.DataFrame) -> Iterator[str]:
    """`table` holds the design's rows, with all of the user's columns."""
    drawn = design.survey
    if drawn is None or drawn.survey.weights is None:
        yield from _unused_weights(design, table)
    if drawn is None:
        return
    if (lone := drawn.is_lone).any():
        count = np.unique(drawn.psu[lone]).size
        yield (
            f"{count:,} of the strata {'has' if count == 1 else 'have'} only one PSU, in "
            f"{name_rows(table.index[lone])}. Such a PSU is compared with the whole sample, which "
            "makes the intervals too wide, if anything. If you removed rows from the table, put "
            "them back and give the survey a domain."
        )
    if (degrees := drawn.degrees_of_freedom) < _FEW_DEGREES:
        yield (
            f"The survey design has only {degrees} degrees of freedom in the rows used, so it says "
            "little of its own variance. The intervals allow for that, and are wide and unsteady. "
            "Quote medians and intervals, and not means and SDs."
        )
    elif thin := list(_thin_groups(design, drawn)):
        yield (
            f"Fewer than {_FEW_UNITS} {'PSUs' if drawn.survey.psu else design.subject_noun} have "
            f"{first_few(thin)}. A design's variance comes from how those differ, so the intervals "
            "that concern such a group may be far too narrow. Merge it with another."
        )


def _thin_groups(design: Design, drawn: Drawn) -> Iterator[str]:
    """The categories' levels, and the indicators' values, that few PSUs have."""
    unit = drawn.psu if drawn.survey.psu else design.subject
    variables = design.spec.variables(design.frame)
    for node in dict.fromkeys(chain(*chain(*design.spec.terms().values()))):
        variable = variables[node]
        if variable.values.ndim == 1 and variable.name not in design.spec.identifiers:
            values, codes = np.unique(variable.values, return_inverse=True)
            if variable.levels or len(values) == 2:
                units = np.bincount(np.unique([codes, unit], axis=1)[0])
                for value in values[units < _FEW_UNITS]:
                    level = variable.levels[value] if variable.levels else label(value)
                    yield f"{variable.name} = {level}"


def _unused_weights(design: Design, table: pd.DataFrame) -> Iterator[str]:
    headers, used = list(map(str, table.columns)), set(map(fold, design.frame.columns))
    strata = [name for name in headers if column_names.STRATUM.fullmatch(name)]
    psus = [name for name in headers if column_names.PSU.fullmatch(name)]
    found = [
        name
        for j, name in enumerate(headers)
        if fold(name) not in used
        and column_names.may_be_weights(name)
        and _are_weights(name, table.iloc[:, j], design.subject, bool(strata or psus))
    ]
    if found:
        name = max(found, key=column_names.is_survey_weight)
        named = {"weights": [name], "strata": strata, "psu": psus}
        fields = {field: names[0] for field, names in named.items() if names}
        call = ", ".join(f'{field}="{column}"' for field, column in fields.items())
        yield (
            f"The column {name!r} looks like survey weights, and the model does not use them, so "
            "it describes these rows and not a population. To use them, give "
            f"survey=Survey({call}) ({', '.join(f'--{field}' for field in fields)})."
        )


def _are_weights(name: str, column: pd.Series, subject: np.ndarray, is_survey: bool) -> bool:
    """Under a name that a body's weight could have too, they need some other sign of a survey."""
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(dtype=float, na_value=np.nan)
    positive = values[(values > 0) & (values < np.inf)]
    if (values < 0).any() or 2 * positive.size < values.size or np.ptp(positive) == 0:
        return False
    low, median, high = np.quantile(positive, [0.05, 0.5, 0.95])
    is_wide = high > _WIDER_THAN_BODIES * low
    if column_names.is_survey_weight(name):
        return is_wide or not _BODY[0] < median < _BODY[1]
    if abs(positive.mean() - 1) < 0.02:
        return True
    steady = pd.Series(values).groupby(subject).nunique().max() <= 1
    return bool(steady and is_wide and (is_survey or median > 5000))
