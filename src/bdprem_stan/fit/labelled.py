"""Draws as labelled xarray groups, in ArviZ's layout, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..engines.posterior import Posterior
from ..model.model import Model

_DRAWS = ("chain", "draw")


def groups(model: Model, posterior: Posterior) -> dict[str, xr.Dataset]:
    """ArviZ's groups. Thinned random effects have fewer draws, so they get a group of their own."""
    design = model.design
    chains, draws = posterior.alpha.shape[:2]
    labels = {
        "chain": np.arange(chains),
        "alpha_term": list(design.alpha_terms),
        "psi_term": list(design.psi_terms),
        "beta_term": list(design.beta_terms),
        "beta_term_2": list(design.beta_terms),
        "subject": list(design.subjects),
    }

    def dataset(arrays: dict[str, np.ndarray], every: int = 1) -> xr.Dataset:
        variables = {}
        for name, values in arrays.items():
            if values.size:
                dims = _dims(model).get(name, ())
                shape = values.shape[: 2 + len(dims)]
                variables[name] = _DRAWS + dims, values.reshape(shape)
        data = xr.Dataset(variables, {"draw": np.arange(0, draws, every)})
        return data.assign_coords({dim: labels[dim] for dim in labels if dim in data.dims})

    parameters = {
        name: getattr(posterior, name) for name in ("alpha", "psi", "D_beta", "D_epsilon")
    }
    effects = {"beta": posterior.beta, "epsilon": posterior.epsilon}
    every = posterior.thin_effects
    found = {
        "posterior": dataset(parameters | effects if every == 1 else parameters),
        "sample_stats": dataset(posterior.stats),
        "observed_data": xr.Dataset({"y": ("row", design.y)}),
    }
    if every > 1:
        found["posterior_effects"] = dataset(effects, every)
    if posterior.true_counts is not None:
        found["posterior_true_counts"] = dataset({"Z": posterior.true_counts}, every)
    return {name: group for name, group in found.items() if group.data_vars}


def _dims(model: Model) -> dict[str, tuple[str, ...]]:
    """Each variable's dimensions after chain and draw. A lone random effect needs none."""
    several = len(model.design.beta_terms) > 1
    return {
        "alpha": ("alpha_term",),
        "psi": ("psi_term",),
        "D_beta": ("beta_term", "beta_term_2") * several,
        "beta": ("subject", *["beta_term"] * several),
        "epsilon": ("subject",),
        "Z": ("row",),
    }


def from_groups(model: Model, found: dict[str, xr.Dataset], thin_effects: int) -> Posterior:
    """The inverse of `groups`."""
    design, main = model.design, found["posterior"]
    n, r, e = len(design.subjects), len(design.beta_terms), int(design.random_rate)
    chains, draws = main.sizes["chain"], main.sizes["draw"]
    kept = -(-draws // thin_effects)
    variables = {name: values for group in found.values() for name, values in group.items()}

    def array(name: str, *shape: int) -> np.ndarray:
        size = (chains, *shape)
        return variables[name].to_numpy().reshape(size) if all(size) else np.empty(size)

    return Posterior(
        array("alpha", draws, len(design.alpha_terms)),
        array("psi", draws, len(design.psi_terms)),
        array("D_beta", draws, r, r),
        array("D_epsilon", draws, e),
        array("beta", kept, n, r),
        array("epsilon", kept, n, e),
        {str(name): array(str(name), draws) for name in found.get("sample_stats", ())},
        array("Z", kept, design.y.size) if "Z" in variables else None,
        thin_effects,
    )


def to_arviz(model: Model, posterior: Posterior) -> Any:
    """An InferenceData for ArviZ 0.x, and a DataTree from 1.0 on."""
    from importlib.metadata import version

    if version("arviz").startswith("0."):
        from .arviz_import import import_arviz

        return import_arviz().InferenceData(**groups(model, posterior))
    return xr.DataTree.from_dict(groups(model, posterior))
