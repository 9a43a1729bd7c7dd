"""The Stan program's log density and gradient through BridgeStan, at named parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError, did_you_mean, first_few
from ..model.model import Model
from ..model.pilot import plain_coordinates
from ..model.programs import program_name, source
from ..model.stan_data import effect_rows, stan_data
from ..model.values import frozen_array, require_positive_definite


class LogDensity:
    """The joint log density of the reports and the parameters, with the true counts summed out.

    It is on the parameters' own scale (variances, not their logarithms), with every constant and
    no Jacobian. Call it with a mapping that holds

    - a number for each row of the summary: "alpha[Intercept]", ..., "D_beta", "D_epsilon";
    - "beta", one row for each of `subjects` and one column for each random effect;
    - "epsilon", one number for each subject, if the rate is random.

    It gives the value, and the gradient as a dict with the same names and shapes. Exact prior
    cases with random effects of their own add a row each to "beta" and "epsilon".
    """

    def __init__(self, model: Model) -> None:
        from .stanli import parsed, stanli

        if not isinstance(model, Model):
            raise BdpremError("LogDensity takes a Model. For a fit, pass fit.model.")
        design = model.design
        self.subjects: tuple[str, ...] = design.subjects
        self._names, self._r = model.parameter_names, len(design.beta_terms)
        self._first_variance = len(design.alpha_terms) + len(design.psi_terms)
        columns = {"beta": self._r, "epsilon": int(design.random_rate)}
        self._shapes = {name: (effect_rows(model), k) for name, k in columns.items() if k}
        self._program = stanli.bridgestan_model(
            mir=parsed(source(program_name(model), natural=True)),
            data=stan_data(model) | plain_coordinates(model).stan_data(),
        )

    def __call__(self, values: Mapping[str, Any] | pd.Series) -> tuple[float, dict[str, Any]]:
        if not isinstance(values, Mapping | pd.Series):
            raise BdpremError(f"Give a dictionary of values, named {first_few(self._names)}.")
        arrays = self._checked(dict(values))
        point = np.concatenate([array.ravel(order="F") for array in arrays.values()])
        try:
            # The programs use `target +=` throughout, so propto drops nothing.
            value, flat = self._program.log_density_gradient(point, propto=True, jacobian=True)
        except RuntimeError as error:
            raise BdpremError(f"Stan could not evaluate the density there: {error}") from None
        pieces = np.split(flat, np.cumsum([array.size for array in arrays.values()])[:-1])
        return float(value), {
            name: piece.reshape(array.shape, order="F")[()]
            for (name, array), piece in zip(arrays.items(), pieces, strict=True)
        }

    def _checked(self, values: dict[str, Any]) -> dict[str, np.ndarray]:
        shapes: dict[str, tuple[int, ...]] = {**dict.fromkeys(self._names, ()), **self._shapes}
        for name in values:
            if name not in shapes:
                raise BdpremError(f"The model has no {name!r}.{did_you_mean(name, shapes)}")
        if absent := [name for name in shapes if name not in values]:
            raise BdpremError(f"Give a value for {first_few(absent)} too.")
        arrays = {}
        for name, shape in shapes.items():
            array = frozen_array(name, values[name])
            as_vector = shape[1:] == (1,) and array.shape == shape[:1]
            arrays[name] = array if as_vector else frozen_array(name, array, shape)
            if not np.isfinite(array).all():
                raise BdpremError(f"{name} must be finite.")
        variances = [arrays[name] for name in self._names[self._first_variance :]]
        D, upper = np.zeros((self._r, self._r)), np.triu_indices(self._r)
        D[upper] = D.T[upper] = variances[: upper[0].size]
        require_positive_definite("D_beta", D)
        if arrays.get("D_epsilon", 1) <= 0:
            raise BdpremError("D_epsilon must be positive.")
        return arrays
