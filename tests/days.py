"""Simulated days out of a ceiling, and made-up fits of them."""

import numpy as np
import pandas as pd
from scipy.special import expit


def days(people=60, waves=3, top=30, seed=1, level=0.0, effect=-0.8, sd=0.0, phi=(0.2, 0.2)):
    """Beta-binomial counts, whose dispersion may differ by arm. A third have a record."""
    rng = np.random.default_rng(seed)
    person, wave = np.indices((people, waves)).reshape(2, -1)
    data = pd.DataFrame({"id": person, "wave": wave, "arm": person % 2})
    data["n"] = np.resize(top, len(data))
    p = expit(level + effect * data["arm"] + sd * rng.normal(size=people)[person])
    size = 1 / np.array(phi)[data["arm"]]
    data["y"] = rng.binomial(data["n"], rng.beta(p * size, (1 - p) * size))
    data["record"] = data["y"].where(person % 3 == 0)
    return data
