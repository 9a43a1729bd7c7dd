"""Stan programs that hold a likelihood alone, put together from the package's functions."""

import numpy as np
import stanli

from bdprem_stan.distributions.law import Law
from bdprem_stan.engines.stanli import parsed
from bdprem_stan.families import PREM
from bdprem_stan.families.alike import Alike
from bdprem_stan.families.general import General
from bdprem_stan.model.programs import expand

PARTS = {
    "dispersion": "log_phi",
    "rate": "log_lambda",
    "bias": "log_m",
    "false_reports": "log_nu",
}
HALVES = "vector[N] log_fixed = log_mu / 2, log_random = log_mu / 2;"


def likelihood(reports, parts):
    if reports.plain and not parts:
        return PREM.likelihood(reports)
    names = ["reporting" if part == "rate" else part for part in parts]
    return General(
        reports, None, names, "rate" in parts, PARTS["dispersion"] * ("dispersion" in parts) or None
    )


def program(reports, parts, cell):
    """The code and data. The parameters are log_mu, each part's logarithm, and heaping."""
    general = likelihood(reports, parts)
    parameters = ["vector[N] log_mu;", *(f"vector[M] {part};" for part in parts)]
    parameters += ["vector[N_multiples + 1] heaping;"] * bool(reports.multiples)
    logs = [f"vector[M] {PARTS[part]} = {part};" for part in parts]
    blocks = {
        "functions": [f"#include functions/{name}.stan" for name in general.stan.functions],
        "data": [
            "int N, M, P, V; array[N] int cell; array[N] int y; real log_constant;",
            *(f"#include data/{name}.stan" for name in general.stan.data),
        ],
        "parameters": parameters,
        "model": [HALVES, *logs, general.stan.statement, "target += log_constant;"],
    }
    code = "".join("\n".join([name + " {", *body, "}\n"]) for name, body in blocks.items())
    data = {"N": cell.size, "M": int(cell.max()) + 1, "cell": cell + 1, "y": reports.low}
    row = np.arange(cell.size)
    data |= {"P": row.size, "V": row.size} | general.stan_data(Alike(cell, row, row))
    return expand(code), data | {"log_constant": general.constant.sum()}


def density(reports, parts, cell=None):
    """The log likelihood and its gradient on stanli, as a function of the flat parameters."""
    cell = np.zeros(reports.low.size, dtype=int) if cell is None else cell
    code, data = program(reports, parts, cell)
    return stanli.Model(mir=parsed(code), data=data).log_prob_grad


def law_at(point, size, parts, cell):
    """The law of the flat parameters of `density`, which lie along the last axis."""
    cells = cell.max() + 1
    mean, *rest, heaping = np.split(point, size + cells * np.arange(len(parts) + 1), axis=-1)
    values = {name: np.exp(each)[..., cell] for name, each in zip(parts, rest, strict=True)}
    return Law(np.exp(mean), **values, heaping=tuple(np.moveaxis(heaping[..., None], -2, 0)))
