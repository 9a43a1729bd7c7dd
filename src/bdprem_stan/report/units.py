"""What the page calls the levels of the innermost grouping factor.

The model treats them as its subjects, but they may be visits, clinics or sampling units. Those go
by the name of their column.
"""

from __future__ import annotations

from ..design import Design


def are_subjects(design: Design) -> bool:
    """Whether the levels are people, as far as the design shows."""
    return design.group is not None and design.has_people


def unit(*designs: Design) -> str:
    """'subject', 'level of psu' or 'row'. For designs that differ in this, it is 'group'."""
    names = {_unit(design) for design in designs}
    return names.pop() if len(names) == 1 else "group"


def units(*designs: Design) -> str:
    """Its plural."""
    return _plural(unit(*designs))


def _unit(design: Design) -> str:
    if design.group is None:
        return "row"
    if are_subjects(design):
        return "subject"
    return f"level of {':'.join(design.spec.subject_columns)}"


def counted(count: int, noun: str) -> str:
    """'1 record', '1,200 records' or '3 levels of psu'."""
    return f"{count:,} {noun if count == 1 else _plural(noun)}"


def _plural(noun: str) -> str:
    first, space, rest = noun.partition(" ")
    return f"{first}s{space}{rest}"
