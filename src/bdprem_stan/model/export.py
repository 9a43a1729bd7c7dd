"""A model as files for any Stan interface."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ..runtime import as_path, atomic_path
from .model import Model
from .programs import stan_names
from .stan_data import as_json

FILES = ("model.stan", "data.json", "labels.json", "README.txt")
_README = """\
model.stan and data.json need Stan 2.35 or later, and nothing else.

With CmdStan, from its own folder:
    make FOLDER/model
    FOLDER/model sample num_chains=4 data file=FOLDER/data.json output file=FOLDER/draws.csv

With R:
    fit <- cmdstanr::cmdstan_model("model.stan")$sample(data = "data.json")
    fit$summary("alpha")

The results are the transformed parameters, on the data's own scale:

{arrays}

labels.json names their entries in order, under the program's names. Its `names` has what
bdprem-stan calls each array, and its `factors` the grouping factor of each array that has one.
The parameters named `free` are the sampler's coordinates.
The priors are in data.json. So are numbers worked out from the counts, so export again after any
change to the data, and do not edit them there. The program reads only the distinct rows of `X` and
`H`: row i of the data has those numbered `pattern[i]` and `unit[i]`.{reports}

{model}
"""
_BANDS = "\nWhere a report is a band, `y` holds its lower end, and where there is no report, 0."
_RECORDS = "\n`record` holds the true counts of the rows in `record_row`."


def export(model: Model, folder: str | os.PathLike[str]) -> list[Path]:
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
    reports = _BANDS * (design.high is not None) + _RECORDS * (design.record is not None)
    texts = (
        model.stan_code(),
        as_json(model.stan_data()),
        json.dumps(labels, indent=1),
        _README.format(arrays=listed, reports=reports, model=model),
    )
    paths = [as_path(folder) / name for name in FILES]
    for path, text in zip(paths, texts, strict=True):
        with atomic_path(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return paths
