"""Simulated studies for the tests, made without the package's own samplers."""

import numpy as np
import pandas as pd


def study(subjects=200, visits=5, level=1.0, sd=0.7, slope_sd=0.0, rate=1.0, rate_sd=0.0, seed=1):
    """alpha is (level, 0.3 arm, -0.2 t, 0.2 x), and psi is (log rate, 0.4 arm)."""
    rng = np.random.default_rng(seed)
    who = np.repeat(np.arange(subjects), visits)
    t = np.tile(np.linspace(0, 1, visits), subjects)
    arm, x = (np.arange(subjects) % 2)[who], rng.normal(size=who.size)
    intercept, slope, epsilon = rng.normal(size=(3, subjects))[:, who]
    z = rng.poisson(
        np.exp(level + 0.3 * arm - 0.2 * t + 0.2 * x + sd * intercept + slope_sd * slope * t)
    )
    keep = 1 / (1 + rate * np.exp(0.4 * arm + rate_sd * epsilon))
    alive = rng.binomial(z, keep)
    y = np.where(alive > 0, alive + rng.negative_binomial(np.maximum(alive, 1), keep), 0)
    days = rng.uniform(0.5, 2, who.size)
    return pd.DataFrame({"y": y, "z": z, "id": who, "t": t, "arm": arm, "x": x, "days": days})
