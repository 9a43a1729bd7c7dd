"""A simulated stand-in for the paper's CLEAR trial, whose data are not public."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import pandas as pd

from ..design import build_design, paper
from ..distributions import bd_sample
from ..errors import BdpremError

# The BDPREM's posterior means under the PS/PE prior, in the order of Tables 1 and 2.
ALPHA = (
    *(-0.29, 0.16, 0.30, 1.57, 1.13),
    *(-0.11, -0.28, -0.46, -0.32),
    *(-0.33, -0.11, 0.08, -0.05),
    *(0.08, 0.26, 1.08, 0.07),
)
PSI = (-2.43, -0.68, -0.61, 0.51, 3.47, 1.36)
D_BETA = 0.43

_SUBJECTS = 173
_ATTENDANCE = 0.806


def simulated_clear(seed: int = 1) -> pd.DataFrame:
    """Simulated data with the CLEAR trial's design. No row describes a real person.

    173 subjects in three arms are seen at month 0 and at most of months 3, 6, 9 and 15. Their
    reported numbers of `partners` are drawn from the BDPREM at the paper's estimates. The other
    columns are `subject`, `month`, `arm`, and the indicators `idu`, `msm`, `casual` and `trade`.

    Args:
        seed: Another seed gives another simulated trial.

    Examples:
        >>> bd.datasets.simulated_clear()["subject"].nunique()
        173
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise BdpremError(f"seed must be a whole number from 0 up, not {seed!r}.")
    rng = np.random.default_rng(seed)
    frame = _visits(rng)
    design = build_design(frame.assign(partners=0))
    beta = rng.normal(0, np.sqrt(D_BETA), _SUBJECTS)
    true_count = rng.poisson(np.exp(design.X @ ALPHA + beta[design.subject]))
    frame["partners"] = bd_sample(true_count, np.exp(design.W @ PSI), seed=rng)
    frame.attrs["source"] = f"Simulated stand-in for the CLEAR trial (seed {seed})"
    return frame


def _visits(rng: np.random.Generator) -> pd.DataFrame:
    present = rng.random((_SUBJECTS, len(paper.MONTHS))) < _ATTENDANCE
    present[:, 0] = True
    subject, visit = np.nonzero(present)
    return pd.DataFrame(
        {
            "subject": subject + 1,
            "month": np.array(paper.MONTHS)[visit],
            "arm": np.array(paper.ARMS)[subject % 3],
            "idu": rng.binomial(1, 0.17, _SUBJECTS)[subject],
            "msm": rng.binomial(1, 0.68, _SUBJECTS)[subject],
            "casual": rng.binomial(1, rng.beta(1.2, 1.4, _SUBJECTS)[subject]),
            "trade": rng.binomial(1, rng.beta(0.35, 3, _SUBJECTS)[subject]),
        }
    )
