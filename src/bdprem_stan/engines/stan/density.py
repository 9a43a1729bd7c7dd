"""The Stan program's log density and gradient through BridgeStan, at named parameter values."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd

from ...errors import BdpremError, did_you_mean, first_few
from ...model.model import Model, require_no_survey, require_one_copy
from ...prior.frozen import frozen_array, require_positive_definite
from ...programs.assembly import tuned
from ...programs.pilot import pilot
from ...programs.tuned_data import effect_rows, stan_data
from ..optional import require


class LogDensity:
    """The joint log density of the reports and the parameters, with the true counts summed out.

    It is on the parameters' own scale (variances, not their logarithms), with every constant and
    no Jacobian. Call it with a mapping that holds

    - a number for each row of the summary: "alpha[Intercept]", ..., "D_beta", "D_epsilon";
    - "beta", one row for each of `subjects` and one column for each random effect;
    - "epsilon", one number for each subject, if the rate is random.

    It gives the value, and the gradient as a dict with the same names and shapes. Exact prior
    cases with random effects of their own add a row each to "beta" and "epsilon".

    Args:
        model: The model, such as `fit.model`.

    Examples:
        >>> density = bd.LogDensity(fit.model)
        >>> at = {**fit.summary()["mean"], "beta": [0.0] * len(density.subjects)}
        >>> value, gradient = density(at)
        >>> gradient["beta"].shape
        (59,)
    """

    def __init__(self, model: Model) -> None:
        require("stanli", "LogDensity")
        from .stanli import parsed, stanli

        if not isinstance(model, Model):
            raise BdpremError("LogDensity takes a Model. For a fit, pass fit.model.")
        require_one_copy(model, "LogDensity", "model")
        require_no_survey(model, "The Stan program behind LogDensity")
        design, prior, likelihood = model.design, model.prior, model.stan_likelihood
        self.subjects: tuple[str, ...] = design.subjects
        self._rows = design.rows
        self._effects = {
            block.name: (effect_rows(design, model.prior, str(block.factor)), len(block.terms))
            for block in design.rows.random
        }
        mir = parsed(tuned(design.rows, model.composition, likelihood.passage, natural=True).code)
        data = stan_data(design, prior, likelihood)
        data |= pilot(design, prior, model.likelihood, fit=False).data
        # On Windows BridgeStan would download its source, for DLLs that stanli does not need.
        with patch.object(
            import_module("bridgestan.compile"), "WINDOWS_PATH_SET", True, create=True
        ):
            self._program = stanli.bridgestan_model(mir=mir, data=data)

    def __call__(self, values: Mapping[str, Any] | pd.Series) -> tuple[float, dict[str, Any]]:
        rows = self._rows
        if not isinstance(values, Mapping | pd.Series):
            raise BdpremError(f"Give a dictionary of values, named {first_few(rows.parameters)}.")
        given = self._checked(dict(values))
        arrays = given | rows.unflatten(given)
        for block in rows.random:
            require_positive_definite(block.variance, arrays[block.variance])
        order = [b.name for b in rows.fixed] + [
            n for b in rows.random for n in (b.variance, b.name)
        ]
        point = np.concatenate([arrays[name].ravel(order="F") for name in order])
        try:
            # The programs use `target +=` throughout, so propto drops nothing.
            value, flat = self._program.log_density_gradient(point, propto=True, jacobian=True)
        except RuntimeError as error:
            raise BdpremError(f"Stan could not evaluate the density there: {error}") from None
        pieces = np.split(flat, np.cumsum([arrays[name].size for name in order]))
        slopes = {
            n: x.reshape(arrays[n].shape, order="F") for n, x in zip(order, pieces, strict=False)
        }
        named = dict(zip(rows.parameters, rows.flatten(slopes), strict=True))
        return float(value), named | {name: slopes[name] for name in self._effects}

    def _checked(self, values: dict[str, Any]) -> dict[str, np.ndarray]:
        shapes: dict[str, Any] = {**dict.fromkeys(self._rows.parameters, ()), **self._effects}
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
        return arrays
