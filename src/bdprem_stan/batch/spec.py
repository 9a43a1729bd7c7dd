"""What a spec asks for, checked as far as it can be without its data."""

from __future__ import annotations

import itertools
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import limits
from ..analysis.planning.trials import REPLICATES
from ..design.recipe import multiples
from ..design.survey.columns import as_survey, survey_record
from ..engines.settings import STOPPING, Settings
from ..errors import BdpremError, joined, require_choice
from ..families import can_have_ceiling, compose, takes
from ..fit.intervals import tails
from ..prior.frozen import digest
from ..regressions import BIRTH_DEATH, ESTIMATE, RECALLS, REGRESSIONS
from .document import Types, check_table, read_document, require_positive
from .replicates import response_of
from .truths import STUDY_KEYS, Truth, is_none, read_truths

FORMAT = 1
COMPUTE = ("summary", "true_counts", "marginal_likelihood", "loo")

_TEXT, _WHOLE, _TABLE = (str,), (int,), (dict,)
_OTHERS = list(REGRESSIONS)[1:]
_PARTS = [*_OTHERS, "recorded", "heaping", "subject", "bands", "out_of", "recall", "imputation"]
MODEL_KEYS: Types = {
    "data": (str, dict),
    **dict.fromkeys(["formula", *_OTHERS, "family", "prior", "missing", "marginalize"], _TEXT),
    **dict.fromkeys(["recorded", "subject", "imputation"], _TEXT),
    "heaping": (list,),
    "out_of": (int, str),
    "recall": _TEXT,
    "survey": _TABLE,
    "z_max": _WHOLE,
    "missing_codes": (list, dict),
}
SAMPLER_KEYS: Types = {
    "engine": _TEXT,
    "chains": _WHOLE,
    "draws": (int, str),
    **dict.fromkeys([*STOPPING, "warmup", "max_treedepth", "thin", "thin_effects"], _WHOLE),
    "adapt_delta": (float,),
}
_TOP_KEYS: Types = {
    **MODEL_KEYS,
    **dict.fromkeys(["version", "seed"], _WHOLE),
    **dict.fromkeys(["sampling", "simulation", "power", "slurm"], _TABLE),
    "engine": _TEXT,
    "compute": (list,),
    "keep_draws": (bool,),
    "level": (float,),
    "grid": (dict, list),
}
_POWER_KEYS: Types = {
    **dict.fromkeys(["fit", "column", "visit"], _TEXT),
    **dict.fromkeys(["ratio", "dropout", "recorded"], (float, int, list)),
    **dict.fromkeys(["value", "reference"], (str, int, float)),
    "subjects": (int, list),
    "replicates": _WHOLE,
}
_SLURM_KEYS: Types = {
    **dict.fromkeys(["partition", "account", "qos", "constraint", "memory"], _TEXT),
    **dict.fromkeys(["cores", "max_running", "tasks_per_job"], _WHOLE),
    "time": (str, int),
}
# These go into a shell script, so they are held to what Slurm itself takes.
_SLURM_FORMS = {
    "time": (r"(\d+-)?\d+(:\d+){0,2}", 'minutes, or text such as "2:30:00" or "1-12"'),
    "memory": (r"\d+[KMGTkmgt][Bb]?", 'a size with its unit, such as "4G" or "500M"'),
}
_SLURM_NAME = r"[\w.,:@&|*+()\[\]-]+", "a name without spaces or quotes"

# Spelling out a default changes neither a task nor its seed.
DEFAULTS = {
    "family": "bdprem",
    "prior": "default",
    "missing": "drop",
    "marginalize": "exact",
    "engine": "auto",
    **{key: getattr(Settings, key) for key in ("chains", "draws", "thin_effects")},
}


@dataclass(frozen=True)
class Spec:
    """`settings` has the model's and the sampler's keys for each point of the grid."""

    base: Path
    seed: int
    settings: list[dict[str, Any]]
    outputs: dict[str, Any]
    truths: list[Truth]
    replicates: int
    cores: int | None
    slurm: dict[str, Any]
    power: dict[str, Any] | None = None  # its arguments; `settings` then has only the sampler's

    @property
    def digest(self) -> str:
        """A hash of all that decides the tasks, which where and how fast they run does not."""
        if self.power:
            return digest([self.settings, self.power])
        truths = [vars(truth) for truth in self.truths]
        return digest([self.seed, self.settings, self.outputs, truths, self.replicates])


def read_spec(path: Path) -> Spec:
    """Read and check a spec file."""
    document = read_document(path)
    if document.get("version", FORMAT) != FORMAT:
        raise BdpremError(
            f"It has version = {document['version']!r}, and this bdprem-stan reads version "
            f"{FORMAT}. Upgrade if the spec is newer."
        )
    for key in {*SAMPLER_KEYS, "cores"}.difference(_TOP_KEYS).intersection(document):
        raise BdpremError(f"{key} belongs under [sampling].")
    for key in STUDY_KEYS.keys() & document.keys():
        raise BdpremError(f"{key} belongs under [simulation].")
    check_table(document, _TOP_KEYS)
    sampling = dict(document.get("sampling", {}))
    _check_section("sampling", sampling, {**SAMPLER_KEYS, "cores": _WHOLE})
    require_positive("sampling.cores", cores := sampling.pop("cores", None))
    if "engine" in sampling and "engine" in document:
        raise BdpremError("engine is given both at the top and under [sampling]. Keep one.")
    if "power" in document:
        sampling |= {key: document[key] for key in document.keys() & {"engine"}}
        slurm = _slurm(document.get("slurm", {}))
        return Spec(path.parent, 0, [sampling], {}, [], 1, cores, slurm, _power(document))
    shared = {key: document[key] for key in [*MODEL_KEYS, "engine"] if key in document} | sampling

    truths, replicates = list[Truth](), 1
    if "simulation" in document:
        truths, replicates = read_truths(document["simulation"], shared)
        shared |= {key: value for key, value in document["simulation"].items() if key in STUDY_KEYS}
    axes = _axes(document.get("grid", {}))
    for key in (key for each in axes for key in each if key in STUDY_KEYS and not truths):
        raise BdpremError(f"grid.{key} is for simulated data, and the spec has no [simulation].")
    size = (
        sum(math.prod(map(len, each.values())) for each in axes) * replicates * (len(truths) or 1)
    )
    if size > limits.MAX_TASKS:
        raise BdpremError(
            f"It asks for {min(size, 10**18):,} tasks, and the limit is {limits.MAX_TASKS:,}. "
            "Shorten the grid, or split it into several batches."
        )
    points = [
        _tidied(DEFAULTS | shared | dict(zip(each, values, strict=True)))
        for each in axes
        for values in itertools.product(*each.values())
    ]
    return Spec(
        path.parent,
        document.get("seed", 1),
        _settings(points),
        _outputs(document),
        truths,
        replicates,
        cores,
        _slurm(document.get("slurm", {})),
    )


def _power(document: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `power`."""
    if others := document.keys() - {
        "version",
        "seed",
        "level",
        "engine",
        "sampling",
        "slurm",
        "power",
    }:
        raise BdpremError(f"[power] takes its model from its fit, so take {min(others)} out.")
    _check_section("power", table := document["power"], _POWER_KEYS)
    if absent := [key for key in ("fit", "column", "ratio", "subjects") if key not in table]:
        raise BdpremError(f"[power] needs {joined(absent)}.")
    shared = {key: document[key] for key in ("seed", "level") if key in document}
    return {"replicates": REPLICATES} | shared | table


def _check_section(name: str, table: dict[str, Any], types: Types) -> None:
    for key in table:
        if key in _TOP_KEYS and key not in types:
            raise BdpremError(f"{key} cannot be under [{name}]. Move it above the first [section].")
    check_table(table, types, f"{name}.")


def _axes(grid: Any) -> list[dict[str, list[Any]]]:
    """The values of each key, for one [grid] or for each of several [[grid]]."""
    grids = grid if isinstance(grid, list) else [grid]
    if not grids or not all(isinstance(each, dict) for each in grids):
        raise BdpremError(
            "grid must be a table: begin it with a line [grid], or each with [[grid]]."
        )
    types = {**MODEL_KEYS, **STUDY_KEYS, **SAMPLER_KEYS}
    del types["missing_codes"]
    axes = [{k: v if isinstance(v, list) else [v] for k, v in each.items()} for each in grids]
    for key, values in (axis for each in axes for axis in each.items()):
        if not values:
            raise BdpremError(f"grid.{key} is empty, which leaves no task. Give it a value.")
        for value in values:
            if types.get(key) == (list,) and not isinstance(value, list):
                raise BdpremError(
                    f"grid.{key} needs a list for each task, as in {key} = [{values!r:.60}, []], "
                    "where [] is none."
                )
            _check_section("grid", {key: value}, types)
    return axes


def _tidied(point: dict[str, Any]) -> dict[str, Any]:
    """The settings with each thing said in one way, and without the parts that are left out."""
    point = {key: value for key, value in point.items() if not (key in _PARTS and is_none(value))}
    require_choice("recall", point.get("recall", BIRTH_DEATH), RECALLS)
    if point.get("recall") == BIRTH_DEATH:
        del point["recall"]
    if "heaping" in point:
        point["heaping"] = list(multiples(point["heaping"]))
    if "survey" in point:
        point["survey"] = survey_record(as_survey(point["survey"]))
    if "validated" in point:
        if not 0 <= (share := point["validated"]) <= 1:
            raise BdpremError(f"validated is a share of the subjects, from 0 to 1; got {share}.")
        point["validated"] = float(share)
    return point


def _settings(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Keep each key only for the models that have a use for it.

    A key that no model can use stays, so that `Model` refuses it.
    """
    uses: dict[str, Any] = {
        **{part: lambda point, part=part: part in takes(point["family"]) for part in _OTHERS},
        **dict.fromkeys(
            ["marginalize", "recorded", "validated", "recall"],
            lambda point: compose(point["family"]).recall.errs,
        ),
        "false_reports": lambda point: (
            "false_reports" in takes(point["family"]) and point.get("recall") != ESTIMATE
        ),
        "out_of": lambda point: can_have_ceiling(point["family"]),
        "bands": lambda point: "bands" in point and response_of(point).is_labelled,
        "z_max": lambda point: point["marginalize"] == "truncated" and "out_of" not in point,
        **dict.fromkeys(
            ["adapt_delta", "max_treedepth"],
            lambda point: point["engine"] not in ("gibbs", "quadrature"),
        ),
        **dict.fromkeys(STOPPING, lambda point: point["draws"] == "auto"),
    }
    for key, is_used in uses.items():
        if any(map(is_used, points)):
            for point in itertools.filterfalse(is_used, points):
                point.pop(key, None)
                point.update(DEFAULTS | point)
    for point in points:
        if point["draws"] == "auto":
            point.update(STOPPING | point)
        if "data" not in point:
            raise BdpremError('It names no data. Add a first line such as data = "trial.csv".')
    for sampler in {tuple((k, p[k]) for k in SAMPLER_KEYS if k in p) for p in points}:
        Settings.from_keywords(dict(sampler))
    return points


def _outputs(document: dict[str, Any]) -> dict[str, Any]:
    compute, level = document.get("compute", []), document.get("level", 0.95)
    for name in compute:
        require_choice("compute", name, COMPUTE)
    tails(level)
    wanted = [name for name in COMPUTE if name == "summary" or name in compute]
    return {"compute": wanted, "keep_draws": document.get("keep_draws", False), "level": level}


def _slurm(table: dict[str, Any]) -> dict[str, Any]:
    _check_section("slurm", table, _SLURM_KEYS)
    for key, value in table.items():
        pattern, wanted = _SLURM_FORMS.get(key, _SLURM_NAME)
        if isinstance(value, int):
            require_positive(f"slurm.{key}", value)
        elif not re.fullmatch(pattern, value, re.ASCII):
            raise BdpremError(f"slurm.{key} must be {wanted}; got {value!r:.80}.")
    return table
