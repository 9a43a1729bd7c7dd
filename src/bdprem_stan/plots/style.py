"""What the pictures share: axes, series that differ in grey too, and labels that stay text."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ..errors import BdpremError
from ..tables.columns import label as as_text

INK, MUTED, FAINT = "#1b1f24", "#6b7480", "#d5dae0"
FILL = "#a9c4dc"
COLOURS = ("#14406b", "#d2691e", "#3a9a8a", "#1b1f24", "#b06fa8", "#8c8c2f")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def series(k: int) -> dict[str, Any]:
    """The `color`, `marker` and `linestyle` of the kth series."""
    return {
        "color": COLOURS[k % len(COLOURS)],
        "marker": _MARKERS[k % len(_MARKERS)],
        "linestyle": _LINES[k % len(_LINES)],
    }


def plain(label: object, longest: int = 48) -> str:
    """A user's label as one line of bounded length, in which dollar signs start no mathematics."""
    text = "".join(
        " " if unicodedata.category(char) in ("Cc", "Cs", "Cn") else char for char in str(label)
    )
    if len(text) > longest:
        half = (longest - 1) // 2
        text = f"{text[:half]}…{text[-half:]}"
    return text.replace("$", r"\$")


def named_value(column: object, value: Any) -> str:
    """A word stands for itself, but a code such as 1 or B needs its column's name."""
    is_word = isinstance(value, str) and len(value) > 3
    return value if is_word else f"{column} = {as_text(value)}"


def one_axes(ax: Axes | None, size: tuple[float, float] = (6.4, 4.0)) -> Axes:
    """The user's axes, or those of a new figure of this size in inches."""
    return panels(ax, 1, 1, size)[0]


def panels(ax: Any, count: int, columns: int, size: tuple[float, float]) -> np.ndarray:
    """A flat array of `count` axes: the user's, or a new grid whose panels each have this size."""
    if ax is None:
        import matplotlib.pyplot as plt

        return grid(plt.figure(layout="constrained"), count, columns, size)
    given = np.ravel(np.array(ax, dtype=object))
    if len(given) < count or not all(isinstance(each, Axes) for each in given):
        wanted = "matplotlib Axes" if count == 1 else f"{count} matplotlib Axes, one for each panel"
        raise BdpremError(f"ax must be {wanted}. Leave it out to get a new figure.")
    return np.array([_tidy(each) for each in given[:count]])


def grid(figure: Any, count: int, columns: int, size: tuple[float, float]) -> np.ndarray:
    """Size an empty figure for `count` panels, and give them as a flat array."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure.set_size_inches(size[0] * columns, size[1] * rows)
    return np.array([_tidy(figure.add_subplot(rows, columns, k + 1)) for k in range(count)])


def _tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(color=MUTED, labelsize="small")
    return ax


def histogram(ax: Axes, values: np.ndarray, heights: np.ndarray) -> None:
    """Touching bars over evenly spaced whole numbers, each bar starting at its value."""
    step = values[1] - values[0] if len(values) > 1 else 1
    edges = np.append(values, values[-1] + step) - 0.5
    ax.stairs(heights, edges, fill=True, facecolor=FILL, edgecolor=COLOURS[0], linewidth=0.7)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    ax.yaxis.set_major_locator(MaxNLocator(4))


def stripes(ax: Axes, labels: Sequence[str]) -> None:
    """Label the lines 0, 1, ... from the top down, and shade every other one."""
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="#f2f4f6", linewidth=0, zorder=0)
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)


def legend(ax: Axes, handles: Sequence[Any], labels: Sequence[object], **options: Any) -> None:
    """A legend, by default without a frame. Labels that start with an underscore are kept."""
    usual: dict[str, Any] = {"frameon": False, "edgecolor": FAINT, "fontsize": "small"}
    made = ax.legend(handles, ["x"] * len(labels), **usual | options)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(plain(label))


def ratio_axis(ax: Axes) -> None:
    """Put the x axis on the log scale, labelled with plain numbers. Call it after drawing."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    decades = math.log10(high / low)
    if decades < 0.6:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        steps = (1, 1.5, 2, 3, 5, 7) if decades < 1 else (1, 2, 5) if decades < 3 else (1,)
        ax.xaxis.set_major_locator(LogLocator(subs=steps))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.tick_params(axis="x", which="minor", length=0)
