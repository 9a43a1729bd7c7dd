"""Stan programs, assembled from the Jinja templates in `stan/` and from what the parts declare."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FunctionLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from ..design.rows import Rows
from ..families import Family
from ..families.composition import Passage
from .names import Call, Coefficients, Effects, suffix

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the programs inside the package; a checkout has them at its top level.
STAN_DIR = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parents[1] / "stan"


class Program(NamedTuple):
    """Its text, and whether CmdStan should compile it with `stanc --O1`."""

    code: str
    optimize: bool = False


def tuned(rows: Rows, family: Family, likelihood: Passage, *, natural: bool = False) -> Program:
    """The program that is sampled. With `natural`, its parameters are the paper's."""
    functions = [*likelihood.functions, *(["priors/random_effects.stan"] if rows.random else [])]
    own = {"likelihood": likelihood, "natural": natural, **likelihood.context}
    return Program(render("tuned.stan", rows, family, functions, **own), likelihood.optimize)


def render(template: str, rows: Rows, family: Family, functions: Iterable[str], **own: Any) -> str:
    """A template's text for a model, with the functions in these files."""
    recording = family.recording
    coefficients = [Coefficients(block, rows, family) for block in rows.fixed]
    shared = {
        "family": family,
        "parts": family.regressions,
        "count": Call.of(family.count, rows, family),
        "recall": Call.of(family.recall, rows, family) if family.recall.errs else None,
        "erring": Call.of(family.recall.erring, rows, family) if family.recall.errs else None,
        "ceiling": family.count.has_ceiling,
        "heaping": bool(recording.multiples),
        "bands": recording.allows_bands,
        "records": recording.recorded,
        "blocks": rows.blocks,
        "coefficients": coefficients,
        "regressions": [each for each in coefficients if each.block in rows.regressions],
        "mean": coefficients[0],
        "effects": [Effects(block, rows, family) for block in rows.random],
        "factors": [suffix(factor, rows) for factor in rows.factors],
        "several_factors": len(rows.factors) > 1,
        "functions": list(dict.fromkeys(functions)),
    }
    return _environment().get_template(template).render(shared | own)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FunctionLoader(lambda name: (STAN_DIR / name).read_text(encoding="utf-8")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals["insert"] = _insert
    return environment


@pass_context
def _insert(context: Context, name: str, **more: Any) -> str:
    """Another template's text. Unlike Jinja's `include`, it is a value and can be indented."""
    return context.environment.get_template(name).render(context.get_all() | more).rstrip("\n")
