"""Draws of each row's mean and rate, in blocks of bounded memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..data import Design
from ..engines.posterior import Posterior

_CELLS_AT_ONCE = 500_000


def row_blocks(rows: int, draws: int) -> Iterator[slice]:
    """Slices of the rows, each small enough to hold for all draws."""
    step = max(1, _CELLS_AT_ONCE // draws)
    return (slice(start, start + step) for start in range(0, rows, step))


def mean_and_rate(
    design: Design, posterior: Posterior, rows: slice | np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """mu and lambda for these rows of the design, as (chain, draw, row). The PREM's rate is 0."""
    draws, subject = posterior.aligned(), design.subject[rows]
    log_mean = draws.alpha @ design.X[rows].T + design.offset[rows]
    log_mean += np.einsum("cdnr,nr->cdn", draws.beta[:, :, subject], design.H[rows])
    if design.reporting is None:
        return np.exp(log_mean), np.zeros_like(log_mean)
    log_rate = draws.psi @ design.W[rows].T + draws.epsilon[:, :, subject].sum(axis=-1)
    return np.exp(log_mean), np.exp(log_rate)
