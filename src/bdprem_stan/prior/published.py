"""The paper's three priors, from its Tables 1 and 2 (Lee, Weiss & Suchard)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..errors import BdpremError
from .coefficients import Coefficients, independent
from .prior import Prior
from .variances import InverseWishart

NAMES = {"ps/pe": "PS/PE", "ps": "PS/PE", "pe": "PS/PE", "da": "DA", "ds": "DS"}
SOURCE = "paper, "

# (mean, SD) under PS/PE, DA and DS.
_ALPHA = {
    "Intercept": ((0, 1.74), (-0.62, 1.67), (-0.24, 0.57)),
    "IDU": ((0.78, 1.33), (1.05, 2.10), (0.21, 0.77)),
    "MSM": ((0.03, 1.37), (1.06, 2.12), (0.24, 0.62)),
    "CASUAL": ((1.25, 1.10), (1.90, 2.00), (1.23, 0.49)),
    "TRADE": ((1.2, 1.53), (2.63, 1.98), (0.54, 0.90)),
    "Month 3": ((0, 2), (0.05, 2.32), (-0.09, 0.78)),
    "Month 6": ((0, 2), (0.01, 2.31), (-0.43, 0.85)),
    "Month 9": ((0, 2), (0, 2.29), (-0.35, 1.18)),
    "Month 15": ((0, 2), (0.08, 2.31), (-0.27, 1.12)),
    "I*Month 3": ((0, 2), (-1.45, 2.96), (0.05, 1.03)),
    "I*Month 6": ((0, 2), (-1.32, 2.89), (0.23, 1.14)),
    "I*Month 9": ((0, 2), (-1.37, 2.95), (0.05, 1.36)),
    "I*Month 15": ((0, 2), (-1.43, 2.99), (-0.06, 1.49)),
    "T*Month 3": ((0, 2), (-0.40, 2.44), (0.05, 1.03)),
    "T*Month 6": ((0, 2), (-0.33, 2.41), (0.23, 1.14)),
    "T*Month 9": ((0, 2), (-0.30, 2.36), (0.05, 1.36)),
    "T*Month 15": ((0, 2), (-0.45, 2.45), (-0.06, 1.49)),
}
_PSI = {
    "Intercept": ((0, 2.24), (-1.01, 1.52), (-2.10, 1.34)),
    "PB": ((0, 1.53), (0.02, 2.16), (-0.07, 1.83)),
    "PB*I": ((-0.69, 1.18), (-0.25, 2.23), (-0.54, 1.57)),
    "PB*T": ((-1.5, 1.59), (-0.02, 2.15), (-0.54, 1.57)),
    "CASUAL": ((1.85, 1.06), (1.28, 1.93), (1.81, 1.26)),
    "TRADE": ((1.85, 1.06), (1.91, 2.02), (2.87, 1.20)),
}
_ARM_DIFFERENCE_SD, _ARM_DIFFERENCE_CORRELATION = 1.175, 0.5


def published(name: str) -> Prior:
    """The paper's "ps/pe" (also "ps" or "pe"), "da" or "ds" prior, for the paper's design."""
    label = NAMES.get(name.strip().casefold()) if isinstance(name, str) else None
    if label is None:
        raise BdpremError(
            f"{name!r} is not one of the paper's priors, which are 'ps/pe', 'da' and 'ds'. For "
            "your own, pass a Prior from bdprem_stan.priors."
        )
    column, source = ("PS/PE", "DA", "DS").index(label), SOURCE + label
    alpha, psi = (
        independent({term: row[column] for term, row in table.items()}, source)
        for table in (_ALPHA, _PSI)
    )
    if label != "DS":
        return Prior(alpha, psi, InverseWishart(6, np.array([[4.0]]), source))
    months = [f"Month {month}" for month in (3, 6, 9, 15)]
    alpha = _split(alpha, [f"I*{month}" for month in months], [f"T*{month}" for month in months])
    psi = _split(psi, ["PB*I"], ["PB*T"])
    return Prior(alpha, psi, InverseWishart(6, np.array([[2 * 0.549]]), source))


def _split(block: Coefficients, in_person: list[str], telephone: list[str]) -> Coefficients:
    """Add the covariances of section 4.5: each arm is the old effect plus or minus half a gap.

    The paper prints no covariances, so the old study's effects are taken as independent.
    """
    one, two = ([block.terms.index(term) for term in arm] for arm in (in_person, telephone))
    rho = _ARM_DIFFERENCE_CORRELATION
    half_gap = _ARM_DIFFERENCE_SD**2 / 4 * (rho + (1 - rho) * np.eye(len(one)))
    old = np.diag(np.diag(block.covariance)[one] - np.diag(half_gap))
    covariance = block.covariance.copy()
    covariance[np.ix_(one + two, one + two)] = np.block(
        [[old + half_gap, old - half_gap], [old - half_gap, old + half_gap]]
    )
    return replace(block, covariance=covariance)
