"""A model as files for any Stan interface."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ..programs.names import stan_names
from ..programs.tuned_data import as_json
from ..runtime import as_path, atomic_path
from .model import Model

FILES = ("model.stan", "data.json", "labels.json", "README.txt")
_README = """\
model.stan and data.json need Stan 2.35 or later, and nothing else.

With CmdStan, from its own folder:
    make FOLDER/model
    FOLDER/model sample num_chains=4 data file=FOLDER/data.json output file=FOLDER/draws.csv

With R:
    fit <- cmdstanr::cmdstan_model("model.stan")$sample(data = "data.json")
    fit$summary("alpha")

The results are {results}, on the data's own scale:

{arrays}

labels.json names their entries in order, under the program's names. Its `names` has what
bdprem-stan calls each array, and its `factors` the grouping factor of each array that has one.

{guide}

{model}
"""
_TUNED = """\
This program is tuned for speed, and the parameters named `free` are the sampler's coordinates.
The priors are in data.json. So are numbers worked out from the counts, so export again after any
change to the data, and do not edit them there. For a program to read or change, export with
--readable."""
_READABLE = """\
This program has the paper's parameters, and is far slower than the one that bdprem-stan samples.
data.json has the priors and a row for each report, and both may be edited. The generated
quantities are `log_lik`, and the true counts `Z` in a model that has them. Any sum over the true
count stops at `z_max`, so check that the draws of `Z` stay well below it."""


def export(model: Model, folder: str | os.PathLike[str], *, readable: bool = False) -> list[Path]:
    """Write the program, its data as JSON, the terms' names and a short guide."""
    design = model.design
    names = stan_names(design.rows)
    labels: dict[str, Any] = {"alpha": (), "psi": (), "D_beta": ()}
    labels |= {block.name: block.terms for block in design.rows.fixed}
    arrays = {b.name: f"the coefficients of the {b.regression.title}" for b in design.rows.fixed}
    factors: dict[str, str] = {}
    for block in design.rows.random:
        effects, variance, factor = (
            names[block.name],
            names[block.variance],
            design.factor_name(block),
        )
        labels[variance] = block.terms
        if block.factor:
            labels[effects] = [f"{factor} {level}" for level in design.labels[block.factor]]
        factors |= dict.fromkeys([effects, variance], factor)
        arrays[effects] = f"the random effects of {factor} on the {block.regression.title}"
        arrays[variance] = f"their covariance, which a summary calls {block.variance}"
    labels["subjects"] = design.subjects if design.group else ()
    labels |= {"names": {ours: name for name, ours in names.items()}, "factors": factors}
    width = max(map(len, arrays))
    listed = "\n".join(f"    {name:<{width}}  {what}" for name, what in arrays.items())
    results = "the parameters" if readable else "the transformed parameters"
    guide = _READABLE if readable else _TUNED
    texts = (
        model.stan_code(readable=readable),
        as_json(model.stan_data(readable=readable)),
        json.dumps(labels, indent=1),
        _README.format(arrays=listed, results=results, guide=guide, model=model),
    )
    paths = [as_path(folder) / name for name in FILES]
    for path, text in zip(paths, texts, strict=True):
        with atomic_path(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return paths
