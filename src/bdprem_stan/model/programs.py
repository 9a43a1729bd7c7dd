"""A model's Stan program, assembled from the files in `stan/`.

`program.stan` is a whole program, in which comments mark passages. One that is repeated is written
for the mean, and gets the names of each regression, set of random effects or grouping factor. A
line that starts with `//>` is one that the PREM has no use for. In a repeated passage, it is for
models with several grouping factors.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from textwrap import indent

from ..data import Design
from ..data.rows import SUBJECT, Block, Rows
from ..families import Family
from ..families.parts import Stan
from ..regressions import MEAN

_PACKAGE = Path(__file__).parents[1]
# A wheel holds the programs inside the package; a checkout has them at its top level.
STAN_DIR = _PACKAGE / "stan" if (_PACKAGE / "stan").is_dir() else _PACKAGE.parents[1] / "stan"
_INCLUDE = re.compile(r"^( *)#include (\S+)\n", re.MULTILINE)
_PASSAGE = re.compile(r"^( *)// ((?:for each|if the|the) [^\n]*)\n(.*?)^ *// end\n", re.M | re.S)
_OF_A_FACTOR = (
    "n",
    "K",
    "information",
    "pull",
    *("kinds", "kind"),
    "precision",
    "solved",
    "free_effects",
    *("links", "coupling", "coupled", "known_at"),
)
_IN_THE_PAPER = {"p_psi": "q", "X_psi": "W", "r_epsilon": "e"}


def assemble(design: Design, family: Family, likelihood: Stan, *, natural: bool = False) -> str:
    """The program. With `natural`, its parameters are the paper's and not the sampler's."""
    rows = design.rows
    text = _read("program.stan")
    text = expand(text.replace("/parameters.stan", "/natural.stan") if natural else text)
    repeated = {
        "for each regression": [names(block, rows) for block in rows.regressions],
        "for each block of coefficients": [names(block, rows) for block in rows.fixed],
        "for each set of random effects": [names(block, rows) for block in rows.random],
        "for each grouping factor": [factor_names(factor, rows) for factor in rows.factors],
    }
    has = {*rows.blocks, *["random effects"] * bool(rows.random)}
    has |= {"cells"} if "cell" in likelihood.statement or rows.regressions[1:] else set()
    has |= {"row means"} if "log_mu" in likelihood.statement else set()
    has |= {"other grouping factors"} if rows.factors[1:] else set()
    own = {
        "the equations": indent(_equations(design, family), "// "),
        "the likelihood": likelihood.statement + "\n",
        "the likelihood's functions": _includes("functions", likelihood.functions),
        "the likelihood's data": _includes("data", likelihood.data),
    }

    def passage(found: re.Match[str]) -> str:
        margin, marker, body = found.groups()
        if marker in repeated:
            body = body.replace("//> ", "") if rows.factors[1:] else re.sub(r" *//> .*\n", "", body)
            return "".join(_renamed(body, each) for each in repeated[marker])
        if marker in own:
            return indent(own[marker], margin)
        return body.replace("//> ", "") * (marker.removeprefix("if the model has ") in has)

    return expand(_PASSAGE.sub(passage, text))


def names(block: Block, rows: Rows) -> dict[str, str]:
    """What a block's passages call the things that the mean's passages name."""
    suffix = _suffix(block.factor or SUBJECT, rows)
    own = block.name.partition("|")[0] + suffix
    if block.factor is None:
        found = {"alpha": own, "p": f"p_{own}", "X": f"X_{own}"}
    else:
        found = {
            "D_beta": f"{block.regression.variance}{suffix}",
            "beta": own,
            "r": f"r_{own}",
            "H": f"H_{own}",
        }
    found = {
        old: old if own in found else _IN_THE_PAPER.get(new, new) for old, new in found.items()
    }
    if block.regression is not MEAN:  # which alone keeps its two parts apart
        found |= dict.fromkeys(("fixed", "random"), block.regression.symbol) | {"P": "M", "V": "M"}
        found |= {"X_pattern": found.get("X", ""), "H_unit": found.get("H", "")}
        found["beta_unit"] = f"{own}_level"
    return found | factor_names(block.factor or SUBJECT, rows)


def stan_names(rows: Rows) -> dict[str, str]:
    """The program's name for each array of parameters and effects."""
    found = {block.name: block.name for block in rows.fixed}
    for block in rows.random:
        found |= {
            block.name: names(block, rows)["beta"],
            block.variance: names(block, rows)["D_beta"],
        }
    return found


def factor_names(factor: str, rows: Rows) -> dict[str, str]:
    """What a grouping factor's passages call the things that the subject's name."""
    return {name: name + _suffix(factor, rows) for name in _OF_A_FACTOR}


def _suffix(factor: str, rows: Rows) -> str:
    """Factors are numbered, so that a program does not depend on the names of a user's columns."""
    return "" if factor == SUBJECT else f"_g{rows.factors.index(factor) + 1}"


def rename(name: str, words: Mapping[str, str]) -> str:
    """An identifier with its words replaced: D_beta_df becomes D_epsilon_df."""
    pattern = "|".join(sorted(words, key=len, reverse=True)) or "$^"
    return re.sub(rf"(?<![^\W_])({pattern})(?![^\W_])", lambda word: words[word[0]], name)


def _renamed(body: str, words: Mapping[str, str]) -> str:
    """A passage under other names. Only the mean's own copy keeps its comments."""
    if all(old == new for old, new in words.items()):
        return body
    return rename(re.sub(r"^ *//.*\n| *//.*", "", body, flags=re.M), words)


def _equations(design: Design, family: Family) -> str:
    lines = [f"The {family.long_title}.", f"  {family.count.equation}"]
    lines.append(
        f"  {family.recall.equation}" + ", and then perhaps rounded" * bool(design.spec.heaping)
    )
    for block in design.rows.regressions:
        random = [
            names(each, design.rows) for each in design.rows.effects_of(block.regression.part)
        ]
        terms = [f"{names(block, design.rows)['X']} {block.name}"]
        terms += [f"{each['H']} {each['beta']}_i" for each in random]
        terms += ["offset"] * (block.regression is MEAN)
        normals = [f"{each['beta']}_i ~ N(0, {each['D_beta']})" for each in random]
        lines.append(
            ",  ".join([f"  log {block.regression.symbol} = {' + '.join(terms)}", *normals])
        )
    return "\n".join([*lines, ""])


def _includes(folder: str, files: tuple[str, ...]) -> str:
    return "".join(f"#include {folder}/{name}.stan\n" for name in files)


def expand(text: str) -> str:
    """Stan code with each `#include` replaced by that file of the package."""
    return _INCLUDE.sub(lambda line: indent(_read(line[2]), line[1]), text)


@cache
def _read(name: str) -> str:
    return (STAN_DIR / name).read_text(encoding="utf-8")
