"""Draws as labelled xarray groups, in ArviZ's layout, and back."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import xarray as xr

from ..design.rows import Rows
from ..engines.posterior import Posterior
from ..model.model import Model

_NOT_IN_NAMES = re.compile(r"[/\x00-\x1f\x7f\ud800-\udfff]")
_NOT_IN_LABELS = re.compile(r"[\x00\ud800-\udfff]")
_LONGEST_FACTOR = 200  # bytes; NetCDF allows 256 in a whole name


def renamed_factors(rows: Rows) -> dict[str, str]:
    """Other names for the grouping factors whose own cannot stand in NetCDF or in a DataTree."""
    factors = sorted(filter(None, rows.factors))
    wanted = {
        factor: _NOT_IN_NAMES.sub("_", factor).encode()[:_LONGEST_FACTOR].decode(errors="ignore")
        for factor in factors
    }
    found, taken = {}, set[str]()
    for factor in sorted(factors, key=lambda factor: wanted[factor] != factor):
        name = wanted[factor]
        while taken & (own := _all_names(rows, factor, name)):
            name += "_"
        taken |= own
        if name != factor:
            found[factor] = name
    return found


def _all_names(rows: Rows, factor: str, name: str) -> set[str]:
    """Those of a factor's arrays and dimensions, if it goes by this name."""
    found = {f"{name}_level"}
    for block in (block for block in rows.random if block.factor == factor):
        effects = _under(block.name, {factor: name})
        found |= {effects, _under(block.variance, {factor: name})}
        if block.terms[1:]:
            found |= {f"{effects}_term", f"{effects}_term_2"}
    return found


def _under(name: str, renamed: dict[str, str]) -> str:
    """An array's name, such as beta|site, with its factor renamed."""
    own, bar, factor = name.partition("|")
    return own + bar + renamed.get(factor, factor)


def _coordinate(labels: tuple[str, ...]) -> np.ndarray:
    return np.array([_NOT_IN_LABELS.sub("\ufffd", label) for label in labels])


def groups(model: Model, posterior: Posterior) -> dict[str, xr.Dataset]:
    """ArviZ's groups. Thinned random effects have fewer draws, so they get a group of their own."""
    design, (chains, draws), every = model.design, posterior.shape, posterior.thin_effects
    renamed = renamed_factors(design.rows)
    labels: dict[str, dict[str, Any]] = {"Z": {"row": None}}
    for block in design.rows.fixed:
        labels[block.name] = {f"{block.name}_term": block.terms}
    for block in design.rows.random:  # a lone random effect needs no dimension for its term
        factor, effects = str(block.factor), _under(block.name, renamed)
        terms = {f"{effects}_term{end}": block.terms for end in ("", "_2") if block.terms[1:]}
        labels[block.variance] = terms
        level = f"{renamed.get(factor, factor)}_level" if factor else "subject"
        labels[block.name] = {level: design.labels[factor], **dict(list(terms.items())[:1])}

    def dataset(arrays: dict[str, np.ndarray], every: int = 1) -> xr.Dataset:
        variables, coords = {}, {"chain": np.arange(chains), "draw": np.arange(0, draws, every)}
        for name, values in arrays.items():
            dims = labels.get(name, {})
            variables[_under(name, renamed)] = (
                ("chain", "draw", *dims),
                values.reshape(values.shape[: 2 + len(dims)]),
            )
            coords |= {dim: _coordinate(each) for dim, each in dims.items() if each is not None}
        return xr.Dataset(variables, coords)

    counts = {} if posterior.true_counts is None else {"Z": posterior.true_counts}
    reports, ends = design.y, {}
    if design.high is not None:  # a band, or a row with no report, is no observed count
        reports = np.where(design.exact, design.y, np.nan)
        ends = {"y_lower": ("row", design.y), "y_upper": ("row", design.high)}
    found = {
        "posterior": dataset(posterior.parameters | (posterior.effects if every == 1 else {})),
        "sample_stats": dataset(posterior.stats),
        "observed_data": xr.Dataset({"y": ("row", reports)}),
        "constant_data": xr.Dataset(ends),
        "posterior_effects": dataset(posterior.effects if every > 1 else {}, every),
        "posterior_true_counts": dataset(counts, every),
    }
    return {name: group for name, group in found.items() if group.data_vars}


def from_groups(
    model: Model, found: dict[str, xr.Dataset], thin_effects: int, renamed: dict[str, str]
) -> Posterior:
    """The inverse of `groups`, which had `renamed` these factors."""
    sizes = found["posterior"].sizes
    room = Posterior.empty(model.design, sizes["chain"], sizes["draw"], thin_effects)
    stored = {name: values for group in found.values() for name, values in group.items()}
    parameters, effects = (
        {
            name: stored[_under(name, renamed)].to_numpy().reshape(values.shape)
            for name, values in each.items()
        }
        for each in (room.parameters, room.effects)
    )
    stats = {str(name): stored[name].to_numpy() for name in found.get("sample_stats", ())}
    counts = stored["Z"].to_numpy() if "Z" in stored else None
    return Posterior(parameters, effects, stats, counts, thin_effects)


def for_arviz(found: dict[str, xr.Dataset]) -> Any:
    """An InferenceData for ArviZ 0.x, and a DataTree from 1.0 on."""
    from importlib.metadata import version

    if version("arviz").startswith("0."):
        from .arviz_import import import_arviz

        return import_arviz().InferenceData(**found)
    return xr.DataTree.from_dict(found)
