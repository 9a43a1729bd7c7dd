"""The pieces that a page is made of. They hold plain text, which the template escapes."""

from __future__ import annotations

import base64
import io
import math
import re
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.style import context

from ..errors import joined
from ..fit.fit import Fit
from ..plots import style

MINUS, EMPTY = "\N{MINUS SIGN}", "\N{EN DASH}"
# Text is left for the browser to set, so that labels in any script are shown.
_LOOK: Any = {"svg.fonttype": "none", "svg.hashsalt": "bdprem", "font.size": 9.5}
_FONTS = "font-family: 'Helvetica Neue', Helvetica, Arial, 'Liberation Sans', sans-serif"


@dataclass(frozen=True)
class Text:
    """A paragraph, or with another `kind` a "heading", a "note" or "code"."""

    text: str
    kind: str = "paragraph"


@dataclass(frozen=True)
class Table:
    """A frame of text. The columns in `words` are set flush left, and the `strong` cells bold.

    A page has one table on a `topic`. In place of a later one it says where that is, and `besides`.
    """

    caption: str
    frame: pd.DataFrame
    words: Sequence[str] = ()
    strong: Any = None
    kind: str = "table"
    topic: Hashable = None
    besides: str = ""

    def add(self, header: str, cells: pd.Series) -> None:
        """Put one more column on the right."""
        self.frame[header] = cells.to_numpy()


@dataclass(frozen=True)
class Picture:
    """An image as a data address, and its width in inches."""

    caption: str
    source: str
    width: float
    kind: str = "picture"


@dataclass(frozen=True)
class Opening:
    """A block that a section sends to the top of the page: a main finding, or an `alarm`.

    An alarm is left out if earlier ones have raised all its `problems`, as (fit, problem).
    """

    block: Text | Table
    alarm: bool = False
    problems: frozenset[tuple[str, str]] = frozenset()


Block = Text | Table | Picture | Opening


@dataclass(frozen=True)
class Section:
    """A titled run of blocks. An `alarm` is set off from the rest."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    alarm: bool = False


def alarm(text: str, problems: Iterable[tuple[str, str]] = ()) -> Opening:
    """A warning or a failed check, for the box at the top of the page."""
    return Opening(Text(text, "note"), alarm=True, problems=frozenset(problems))


def of_fits(names: Iterable[str], every: Collection[str]) -> str:
    """What goes before a sentence that holds for these fits: their names, if there are others."""
    return f"{joined(f'“{name}”' for name in names)}: " if len(every) > 1 else ""


def of_some(names: Collection[str], every: Collection[str]) -> str:
    """The same, but nothing if the sentence holds for every fit."""
    return of_fits(names, every) if len(names) < len(every) else ""


def first_having(fits: Mapping[str, Fit], has: Callable[[Fit], bool]) -> Iterator[tuple[Fit, str]]:
    """The first fit that has something, if any does, with its `of_fits`."""
    for name in [name for name, fit in fits.items() if has(fit)][:1]:
        yield fits[name], of_fits([name], fits)


def picture(
    caption: str,
    draw: Callable[[np.ndarray], object],
    size: tuple[float, float],
    count: int = 1,
    columns: int = 1,
) -> Picture:
    """Draw on a grid of panels of this size, away from pyplot and the user's own settings."""
    with context("default"), mpl.rc_context(_LOOK), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(layout="constrained")
        draw(style.grid(figure, count, columns, size))
        image = io.StringIO()
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    svg = re.sub(r"font-family: 'DejaVu Sans'[^;\"]*", _FONTS, image.getvalue())
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return Picture(caption, source, figure.get_figwidth())


def number(value: float, digits: int = 3) -> str:
    """A number to about this many significant figures, with a true minus sign."""
    if math.isnan(value):
        return EMPTY
    if math.isinf(value):
        text = str(value).replace("inf", "∞")
    elif value == 0:
        text = "0"
    elif 1e-4 <= abs(value) < 1e7:
        size = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
        text = f"{value:,.{max(digits - 1 - size, 0)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", MINUS)


def estimate(point: float, lower: float, upper: float, null: float = 1.0) -> str:
    """'1.35 (0.99 to 1.84)', with more decimals where the interval is narrow."""
    values = (point, lower, upper)
    if not all(abs(value) < 100 for value in values) or (null == 1 and lower < 0.01):
        return "{} ({} to {})".format(*map(number, values))
    decimals = max(2, min(8, 1 - math.floor(math.log10(upper - lower)))) if upper > lower else 2
    # An end that only rounds to the null value would hide which side of it the interval lies on.
    if any(end != null and round(end, decimals) == null for end in (lower, upper)) and null:
        decimals += 1
    texts = (f"{value:.{decimals}f}".replace("-", MINUS) for value in values)
    return "{} ({} to {})".format(*texts)


def probability(value: float) -> str:
    """Two decimals, never claiming certainty."""
    return "< 0.01" if value < 0.01 else "> 0.99" if value > 0.99 else f"{value:.2f}"


def percent(value: float) -> str:
    """A share as a percentage, with a decimal near 0 and 100."""
    if math.isnan(value):
        return EMPTY
    return f"{value:.{0 if 0.095 <= abs(value) < 0.99 else 1}%}".replace("-", MINUS)


def share(point: float, lower: float, upper: float) -> str:
    """'35% (20% to 51%)'."""
    return f"{percent(point)} ({percent(lower)} to {percent(upper)})"
