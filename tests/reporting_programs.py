"""Stan programs that hold a likelihood alone, put together from the package's passages."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import stanli

from bdprem_stan.design import build_design
from bdprem_stan.distributions.birth_death.law import BirthDeathLaw
from bdprem_stan.engines.stan.stanli import parsed
from bdprem_stan.families import compose
from bdprem_stan.families.distinct import DistinctRows
from bdprem_stan.families.recording import Recording
from bdprem_stan.families.summed import Summed
from bdprem_stan.programs.assembly import render

PARTS = {"dispersion": "phi", "rate": "lambda", "bias": "m", "false_reports": "nu"}
TEMPLATE = str(Path(__file__).with_name("likelihood_alone.stan"))


def family_of(reports, parts, name=None):
    named = ["reporting" if part == "rate" else part for part in parts]
    banded = bool(np.any(reports.low != reports.high))
    recording = Recording(reports.multiples, banded, bool(reports.known.size), banded)
    family = compose(name or ("bdprem" if "rate" in parts else "prem"), named)
    return replace(family, recording=recording)


def program(reports, parts, cell, name=None, z_max=None):
    """The code and data. The parameters are log_mu, each part's logarithm, and heaping."""
    family, row = family_of(reports, parts, name), np.arange(cell.size)
    route = family.route if z_max is None else Summed(family)
    likelihood = route.stan_likelihood(reports, np.full(row.size, z_max or 0))
    formulas = dict.fromkeys(list(family.regressions)[1:], "~ 1")
    rows = build_design(pd.DataFrame({"y": [1, 2]}), "y ~ 1", formulas).rows
    passage, symbols = likelihood.passage, [PARTS[part] for part in parts]
    own = {"likelihood": passage, "symbols": symbols, **passage.context}
    data = {"N": row.size, "M": int(cell.max()) + 1, "cell": cell + 1, "P": row.size, "V": row.size}
    data |= likelihood.data(DistinctRows(cell, row, row)) | {"log_constant": likelihood.constant}
    return render(TEMPLATE, rows, family, passage.functions, **own), data


def density(reports, parts, cell=None, **how):
    """The log likelihood and its gradient on stanli, as a function of the flat parameters."""
    cell = np.zeros(reports.low.size, dtype=int) if cell is None else cell
    code, data = program(reports, parts, cell, **how)
    return stanli.Model(mir=parsed(code), data=data).log_prob_grad


def law_at(point, size, parts, cell):
    """The law of the flat parameters of `density`, which lie along the last axis."""
    cells = cell.max() + 1
    mean, *rest, heaping = np.split(point, size + cells * np.arange(len(parts) + 1), axis=-1)
    values = {name: np.exp(each)[..., cell] for name, each in zip(parts, rest, strict=True)}
    heaping = tuple(np.moveaxis(heaping[..., None], -2, 0))
    return BirthDeathLaw(np.exp(mean), **values, heaping=heaping)
