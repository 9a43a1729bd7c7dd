"""The Stan programs' text."""

from __future__ import annotations

import re
from functools import cache
from pathlib import Path
from textwrap import indent
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .model import Model

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the programs inside the package; a checkout has them at its top level.
STAN_DIR = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parents[1] / "stan"
_INCLUDE = re.compile(r"^( *)#include (\S+)\n", re.MULTILINE)


def program_name(model: Model) -> str:
    """The program that fits this model."""
    return model.family + "_truncated" * (model.marginalize == "truncated")


@cache
def source(name: str, *, natural: bool = False) -> str:
    """A program with its includes written out, so that it needs no include path.

    With `natural`, its parameters are the paper's own and not the sampler's coordinates.
    """
    text = (STAN_DIR / f"{name}.stan").read_text(encoding="utf-8")
    return expand(text.replace("/parameters.stan", "/natural.stan") if natural else text)


def expand(text: str) -> str:
    """Stan code with each `#include` replaced by that file of the package."""
    return _INCLUDE.sub(
        lambda line: indent((STAN_DIR / line[2]).read_text(encoding="utf-8"), line[1]), text
    )
