"""How a prior prints."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..errors import first_few
from .coefficients import Coefficients

_HEADER = ["", "mean", "sd", "ratio", "95% range", "source"]
_ODDS = "exact_reports[", "recall[wild]"


def describe(blocks: Mapping[str, Coefficients], variances: list[str]) -> str:
    """The coefficients on the log and the ratio scale, and the variances' priors in words."""
    rows = [row for name, block in blocks.items() for row in _rows(name, block)]
    lines = (_align([_HEADER, *rows]) if rows else []) + variances
    if any(block.terms and not block.cases for block in blocks.values()):
        lines.append("Mean and sd are on the log scale; the ratio is exp(mean).")
    if odds := [row[0] for row in rows if row[0].startswith(_ODDS)]:
        lines.append(f"For {first_few(odds)}, they are log odds.")
    for name, block in blocks.items():
        if block.cases is not None:
            lines.append(
                f"{name} is given by exact cases, and has no closed form. exact=False gives its "
                "means and SDs."
            )
        elif np.count_nonzero(block.covariance) > len(block.terms):
            sd = np.sqrt(np.diag(block.covariance))
            correlation = np.triu(block.covariance / sd / sd[:, None], 1)
            i, j = np.unravel_index(np.abs(correlation).argmax(), correlation.shape)
            lines.append(
                f"{name}'s terms are correlated, most of all {block.terms[i]} with "
                f"{block.terms[j]} ({correlation[i, j]:.2f})."
            )
    return "\n".join(lines) or "An empty prior: every term gets the default."


def _rows(name: str, block: Coefficients) -> list[list[str]]:
    rows, sds = [], np.sqrt(np.diag(block.covariance))
    names = [f"{name}[{term}]" for term in block.terms]
    for label, mean, sd, source in zip(names, block.mean, sds, block.sources, strict=True):
        if block.cases is not None:
            before = "flat" if sd == np.inf else f"N({mean:.3g}, {sd:.3g}^2)"
            rows.append([label, "-", "-", "-", "-", f"{source}, exact; pre-prior {before}"])
        else:
            ends = f"{_ratio(mean - 1.96 * sd)} to {_ratio(mean + 1.96 * sd)}"
            shown = 0.0 if abs(mean) < 1e-12 * sd else mean  # rounding error, or a negative zero
            rows.append([label, f"{shown:.3g}", f"{sd:.3g}", _ratio(mean), ends, source])
    return rows


def _ratio(log_ratio: float) -> str:
    if abs(log_ratio) > 700:
        return f"exp({log_ratio:.3g})"
    return f"{float(f'{np.exp(log_ratio):.3g}'):g}"


def _align(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), source])
        for name, *numbers, source in rows
    ]
