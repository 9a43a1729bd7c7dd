"""Read prior cases in the data's own columns, and check what they can and cannot pin down."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..design import Design, Rows, aliased
from ..errors import BdpremError, first_few, warn
from ..prior.cases import MeanCases, ReportingCases
from ..prior.coefficients import Coefficients
from ..tables import columns, read_table
from ..tables.missing import complete_rows
from .documents import blaming


def read_mean_cases(source: Any, design: Design, random_effects: bool) -> MeanCases:
    """The cases of the mean, whose Z may be fractional."""
    with blaming("In mean_cases"):
        rows, counts = _read(source, design, "mean", ["Z"])
        Z = columns.to_numbers(counts["Z"]).astype(float)
        if (bad := ~Z.between(0, 1e9)).any():
            raise BdpremError(f"Z must be a count from 0 up, but is {columns.name_cells(Z[bad])}.")
    return MeanCases(Z.to_numpy(), rows.X, rows.H if random_effects else rows.H[:, :0], rows.offset)


def read_reporting_cases(source: Any, design: Design) -> ReportingCases:
    """The cases of the rate, each a report Y of a true count Z."""
    with blaming("In reporting_cases"):
        rows, counts = _read(source, design, "reporting", ["Y", "Z"])
        Y, Z = (columns.to_counts(counts[name]) for name in "YZ")
        if (impossible := (Y > 0) & (Z == 0)).any():
            raise BdpremError(
                f"Y > 0 with Z = 0 in {columns.name_rows(counts.index[impossible])}, but a true "
                "count of zero is always reported as zero. Raise Z, or remove the case."
            )
    if (Z == 0).any():
        where = columns.name_rows(counts.index[Z == 0])
        warn(f"In reporting_cases: Y = Z = 0 says nothing of the rate, so {where} is left out.")
    return ReportingCases(Y[Z > 0], Z[Z > 0], rows.W[Z > 0])


def _read(source: Any, design: Design, part: str, names: list[str]) -> tuple[Rows, pd.DataFrame]:
    table = read_table(source)
    if not len(table):
        raise BdpremError("The table has no rows.")
    rows = design.encode(table, parts=part)
    covariates = {columns.locate(table, name) for name in design.spec.covariates([part])}
    for name in names:
        if columns.locate(table, name) in covariates:
            raise BdpremError(f"The cases need a column {name}, apart from the covariate so named.")
    return rows, complete_rows(table, names, {}, refusal="Every case needs one.")[0]


def require_proper(part: str, block: Coefficients) -> None:
    """Refuse exact cases that leave a flat term improper."""
    flat = [term for term, proper in zip(block.terms, block.proper, strict=True) if not proper]
    if loose := unbounded(part, block, flat):
        why = "Z = 0" if part == "alpha" else "Y = Z or Y = 0"
        raise BdpremError(
            f"Cases with {why} set a limit on one side only, which leaves the {part} terms "
            f"{first_few(loose)} unidentified. Change those cases (Z may be a fraction in the "
            "mean), or give the terms a pre_prior."
        )


def unbounded(part: str, block: Coefficients, terms: list[str]) -> list[str]:
    """Those of `terms` along which the cases' likelihood levels off on one side.

    Cases that cannot tell the terms apart at all are refused.
    """
    if block.cases is None or not terms:
        return []
    from scipy.optimize import linprog

    # A case's likelihood stays up as its linear predictor falls (-1), as it rises (+1), or neither.
    cases, at = block.cases, [block.terms.index(term) for term in terms]
    if isinstance(cases, MeanCases):
        matrix, free_side = cases.X[:, at], -1 * (cases.Z == 0)
    else:
        matrix, free_side = cases.W[:, at], 1 * (cases.Y == 0) - 1 * (cases.Y == cases.Z)
    if groups := aliased(matrix, terms):
        named = "; ".join(first_few(group, 8) for group in groups[:8])
        raise BdpremError(
            f"The cases do not identify these {part} terms, as they never vary or always go "
            f"together: {named}. Add cases that differ in them, or give them a pre_prior."
        )
    if not (one_sided := free_side != 0).any():
        return []
    scaled = matrix / np.abs(matrix).max(axis=0)
    signed, held = scaled[one_sided] * free_side[one_sided, None], scaled[~one_sided]
    # Find a direction that frees as many cases as it can: each slack is at most signed @ direction.
    k, p = signed.shape
    direction = linprog(
        np.r_[np.zeros(p), -np.ones(k)],
        A_ub=np.c_[-signed, np.eye(k)],
        b_ub=np.zeros(k),
        A_eq=np.c_[held, np.zeros((len(held), k))],
        b_eq=np.zeros(len(held)),
        bounds=[(None, None)] * p + [(0, 1)] * k,
    ).x[:p]
    return [term for term, step in zip(terms, direction, strict=True) if abs(step) > 1e-7]
