"""A simulated panel survey, whose sample is unlike its population."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..distributions import bd_sample
from ..distributions.arguments import generator

INTERCEPT, SMOKER, WAVE, D_BETA, RATE = 0.8, 0.4, -0.1, 0.6, 0.7
SMOKERS, WAVES = 0.25, 3

_STRATA, _PSUS, _SCREENED = 20, 3, 40  # the PSUs of a stratum, and the people screened in each
_BETWEEN_PSUS = 0.05  # of D_BETA


def simulated_survey(seed: int = 1) -> pd.DataFrame:
    """A simulated survey of weekly drinks, which takes more of the smokers who drink most.

    Three PSUs are drawn in each of 20 strata, and about 650 people in them answer at three waves.
    In the population a quarter of people smoke, and reports follow the BDPREM, with a log mean of
    0.8 + 0.4 smoker - 0.1 wave, D_beta = 0.6 and lambda = 0.7. So the mean over the waves is 3.06.
    The columns are `person`, `stratum`, `psu`, `weight`, `smoker`, `age`, `wave` and `drinks`.

    Args:
        seed: Another seed gives another sample from the same population.

    Examples:
        >>> bd.datasets.simulated_survey()["stratum"].nunique()
        20
    """
    rng, psus = generator(seed), _STRATA * _PSUS
    psu = np.repeat(np.arange(psus), _SCREENED)
    smoker = rng.binomial(1, rng.beta(20 * SMOKERS, 20 * (1 - SMOKERS), psus)[psu])
    beta = rng.normal(0, np.sqrt(_BETWEEN_PSUS), psus)[psu]
    beta += rng.normal(0, np.sqrt(D_BETA - _BETWEEN_PSUS), psu.size)
    screened_heavy = beta + rng.normal(0, 0.5, psu.size) > 0.3
    chance = np.where(smoker, np.where(screened_heavy, 0.8, 0.2), 0.22)
    people = pd.DataFrame(
        {
            "stratum": psu // _PSUS + 1,
            "psu": psu % _PSUS + 1,
            "weight": np.round(np.linspace(700, 1300, _STRATA)[psu // _PSUS] / chance),
            "smoker": smoker,
            "age": rng.integers(18, 80, psu.size),
        }
    )
    taken = np.flatnonzero(rng.random(psu.size) < chance)
    person, wave = np.divmod(np.arange(taken.size * WAVES), WAVES)
    frame = people.iloc[taken[person]].reset_index(drop=True).assign(wave=wave)
    frame.insert(0, "person", person + 1)
    log_mean = INTERCEPT + SMOKER * frame["smoker"] + WAVE * wave + beta[taken[person]]
    frame["drinks"] = bd_sample(rng.poisson(np.exp(log_mean)), RATE, seed=rng)
    frame.attrs["source"] = f"Simulated panel survey (seed {seed})"
    return frame
