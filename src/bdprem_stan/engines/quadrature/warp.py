"""Bend each coordinate, so that a skewed posterior becomes nearly symmetric."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

_KNEE = 2.0  # the SDs over which the slope changes
_STEPS, _RIDGE, _LONGEST_STEP = 12, 0.002, 0.5


@dataclass(frozen=True)
class Warp:
    """For z = (x - origin) / unit, it gives shift + scale (z + bend (hypot(z, knee) - knee)).

    `values` has a row each for the shift, the log of the scale, and the artanh of the bend.
    """

    origin: np.ndarray
    unit: np.ndarray
    values: np.ndarray

    def forward(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The warped points, and the log of the Jacobian at each."""
        z, (shift, log_scale, free) = (x - self.origin) / self.unit, self.values
        radius, bend = np.hypot(z, _KNEE), np.tanh(free)
        log_slopes = np.log1p(bend * z / radius) + log_scale - np.log(self.unit)
        return shift + np.exp(log_scale) * (z + bend * (radius - _KNEE)), log_slopes.sum(axis=1)

    def backward(self, y: np.ndarray) -> np.ndarray:
        """The points that are warped to these."""
        (shift, log_scale, free), bend = self.values, np.tanh(self.values[2])
        v = (y - shift) / np.exp(log_scale) + bend * _KNEE
        z = (v - bend * np.hypot(v, _KNEE / np.cosh(free))) * np.cosh(free) ** 2
        return self.origin + self.unit * z

    def fitted(
        self, x: np.ndarray, heights: np.ndarray, weights: np.ndarray, precision: np.ndarray
    ) -> Warp:
        """The warp under which log densities are nearest to those of a centred Gaussian.

        Least squares on the densities themselves needs far fewer points than their moments would.
        """
        warp, z = self, (x - self.origin) / self.unit
        radius, root = np.hypot(z, _KNEE), np.sqrt(weights)
        for _ in range(_STEPS):
            (y, log_jacobian), (shift, log_scale, free) = warp.forward(x), warp.values
            pull, bend = y @ precision, np.tanh(free)
            left = heights - log_jacobian + (pull * y).sum(axis=1) / 2
            by_bend = z / (radius + bend * z) - pull * np.exp(log_scale) * (radius - _KNEE)
            slopes = np.hstack([-pull, -pull * (y - shift), by_bend * (1 - bend**2)])
            slopes = (slopes - weights @ slopes) * root[:, None]
            square = slopes.T @ slopes + _RIDGE * np.eye(slopes.shape[1])
            wanted = slopes.T @ ((left - weights @ left) * root) - _RIDGE * warp.values.ravel()
            step = np.linalg.solve(square, wanted).reshape(3, -1)
            step *= _LONGEST_STEP / max(_LONGEST_STEP, abs(step).max())
            warp = replace(warp, values=(warp.values + step).clip(-2, 2))
        return warp
