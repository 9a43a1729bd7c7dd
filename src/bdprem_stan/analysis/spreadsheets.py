"""Text in a CSV file that a spreadsheet would run."""

from __future__ import annotations

import re

# Some spreadsheets skip leading blanks, and some take the full-width forms of these signs.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def is_formula(text: str) -> bool:
    """Whether a spreadsheet may take a cell with this text for a formula."""
    return bool(_FORMULA.match(text)) and not _NUMBER.fullmatch(text)
