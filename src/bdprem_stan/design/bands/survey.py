"""The schemes of bands in a user's table, and the bands that cannot belong to one."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from ...errors import BdpremError, first_few
from ...tables.column_names import VISIT
from ...tables.columns import distinct_labels, fold, from_codes
from ...tables.worded_numbers import Band, spell
from . import schemes
from .labels import how_to_reword

_MOST_VISITS, _MOST_OTHERS = 100, 12  # the values of a column that may say which list was offered


def candidates(table: pd.DataFrame, own: Iterable[str], used: list[str]) -> dict[str, pd.Series]:
    """The columns by which bands may differ: those named like a visit, then the model's."""
    skipped, spelled, found = set(map(fold, own)), {fold(name): name for name in used}, {}
    for header, column in table.items():
        name = spelled.get(fold(header), str(header))
        most = _MOST_VISITS if VISIT.fullmatch(name.strip()) else _MOST_OTHERS
        try:
            codes, labels = distinct_labels(column)
        except BdpremError:  # cells that are lists
            continue
        if fold(name) not in skipped and 1 < len(labels) + (codes < 0).any() <= most:
            merged, levels = pd.factorize(pd.Index([*labels, "(empty)"]))
            found[name] = from_codes(merged[codes], levels, column).cat.remove_unused_categories()
    order = sorted(found, key=lambda name: (not VISIT.fullmatch(name.strip()), name not in used))
    return {name: found[name] for name in order}


def refuse_overlaps(seen: list[Band], labels: dict[str, Band], name: str, where: str) -> None:
    """On one list, no count has two labels. Exact reports beside a list are another matter."""
    pairs = schemes.overlaps(seen if schemes.only_touch(seen) else schemes.wide(seen))
    if not pairs:
        return
    said = {band: label for label, band in labels.items()}
    first, second = pairs[0]
    if second[1] > first[1]:
        changed, meant = second, (int(first[1]) + 1, second[1])
    else:
        changed, meant = first, (first[0], second[0] - 1)
    quoted = first_few(f"{said[a]!r} and {said[b]!r}" for a, b in pairs)
    message = (
        f"Bands of {name!r} overlap{where}: {quoted}. Which of them holds {second[0]}? To say what "
        f"one means, {how_to_reword(name, said[changed], spell(meant))}"
    )
    if not schemes.only_touch(seen):
        message += " If they come from different questionnaires, add a column that says which."
    raise BdpremError(message)
