"""Rows to predict at: some columns varied, and the others held."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ..design import Design
from ..design.recipe import PARTS
from ..errors import BdpremError, did_you_mean, first_few
from ..formulas.syntax import quote
from ..tables.columns import fold, label
from . import derived_covariates
from .derived_covariates import is_discrete


def covariate(design: Design, name: object) -> str:
    """The model's spelling of one of its covariates."""
    known = design.spec.covariates()
    matches = [each for each in known if each == name]
    matches = matches or [each for each in known if fold(each) == fold(name)]
    if not matches:
        raise BdpremError(f"The model has no covariate {name!r}.{did_you_mean(name, known)}")
    return matches[0]


def levels(design: Design, name: str) -> list[Any]:
    """The values that a covariate takes in the fitted rows, in order."""
    return design.frame[name].drop_duplicates().sort_values().tolist()


def listed(values: Any) -> list[Any]:
    """One value or several, as a list."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return list(values) if several else [values]


def held_values(
    design: Design,
    varied: Iterable[str],
    at: Mapping[str, Any] | None,
    parts: Iterable[str] = PARTS,
) -> dict[str, Any]:
    """A value for each other covariate: the one in `at`, or else a usual one.

    The discrete covariates take their commonest combination, and the others their medians. Those
    that follow the varied columns are left out, for `table` to fill in.
    """
    if at is not None and not isinstance(at, Mapping):
        raise BdpremError(f"at must map columns to values, such as {{'age': 30}}; got {at!r:.80}.")
    varied = list(varied)
    given = {covariate(design, name): value for name, value in (at or {}).items()}
    for name, value in given.items():
        if name in varied:
            raise BdpremError(f"{name!r} is being varied, so `at` cannot also hold it fixed.")
        if pd.api.types.is_list_like(value):
            raise BdpremError(f"`at` holds {name!r} at one value, but got {value!r:.80}.")
    moving = {*varied, *followers(design, varied, given, parts)}
    needed = [name for name in design.spec.covariates(parts) if name not in moving]
    free, frame = [name for name in needed if name not in given], design.frame
    usual = {name: frame[name].sort_values().iloc[(len(frame) - 1) // 2] for name in free}
    if discrete := [name for name in free if is_discrete(frame[name])]:
        rows = frame[discrete].reset_index(drop=True)
        group = rows.groupby(discrete, observed=True).ngroup().to_numpy()
        commonest = int(np.argmax(group == np.bincount(group).argmax()))
        usual |= {name: rows[name].iloc[commonest] for name in discrete}
    values = usual | given
    return {name: _plain(values[name]) for name in needed}


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def crossed(varied: Mapping[str, Sequence[Any]], held: Mapping[str, Any]) -> pd.DataFrame:
    """A row for each combination of the varied values, the last column changing fastest."""
    rows = [dict(zip(varied, each, strict=True)) | dict(held) for each in product(*varied.values())]
    return pd.DataFrame(rows, columns=[*varied, *held])


def followers(
    design: Design, varied: Iterable[str], held: Iterable[str], parts: Iterable[str]
) -> dict[str, list[str]]:
    """The covariates that move with the varied columns, each with the columns that it follows.

    To hold one, such as "after baseline" while the visit varies, would describe no real visit.
    """
    varied = list(varied)
    return derived_covariates.determined(design, varied, _free(design, {*varied, *held}, parts))


def _free(design: Design, settled: set[str], parts: Iterable[str]) -> list[str]:
    """The covariates left for us to set. An exposure or a ceiling is a unit, and is just held."""
    exposures = {name for node in design.spec.mean.offsets for name in node.columns()}
    if isinstance(design.spec.out_of, str):
        exposures.add(design.spec.out_of)
    settled = settled | (exposures - set().union(*_fixed_terms(design)))
    names = design.spec.covariates(parts)
    return [name for name in names if name not in settled and design.frame[name].nunique() > 1]


def notices(
    design: Design,
    rows: pd.DataFrame,
    varied: Sequence[str],
    held: Mapping[str, Any],
    at: Mapping[str, Any] | None,
    parts: Sequence[str],
) -> list[str]:
    """What moves unasked in these rows of `table`, and what is held but perhaps should move."""
    found = [
        f"{name!r} moves with {' and '.join(leaders)}, as it does in the data, so its effect is "
        f"part of the result. To hold it, give at={{{name!r}: {_plain(rows[name].iloc[0])!r}}}."
        for name, leaders in followers(design, varied, held, parts).items()
        if rows[name].nunique() > 1
    ]
    chosen = {fold(name) for name in at or {}}
    free = [n for n in _free(design, set(varied), parts) if n in held and fold(n) not in chosen]
    for leader in varied:
        if leader in design.frame and rows[leader].nunique() > 1:
            tied = derived_covariates.look_derived(design, leader, free)
            free = [name for name in free if name not in tied]
            found += [_held_notice(leader, tied)] if tied else []
    return found


def _held_notice(leader: str, tied: list[str]) -> str:
    return (
        f"The data suggest that {first_few(map(repr, tied))} may be computed from {leader!r}. Such "
        f"a column is held while {leader!r} varies, so its effect is left out. If it is computed, "
        f"write it in the formula, as in I({quote(leader)}^2), I({quote(leader)} > 0) or an "
        "interaction, and fit again. If not, give it a value in at=."
    )


def table(
    design: Design,
    varied: Mapping[str, Sequence[Any]],
    held: Mapping[str, Any],
    parts: Iterable[str],
) -> pd.DataFrame:
    """The rows of `crossed`, with each follower at the value that the fitted rows give it."""
    rows = crossed(varied, held)
    for name, leaders in followers(design, varied, held, parts).items():
        seen = design.frame[[*leaders, name]].drop_duplicates().itertuples(index=False)
        known = {tuple(map(label, cell)): value for *cell, value in seen}
        cells = [tuple(map(label, cell)) for cell in rows[leaders].itertuples(index=False)]
        if unseen := [cell for cell in cells if cell not in known]:
            where = " and ".join(f"{k} = {v}" for k, v in zip(leaders, unseen[0], strict=True))
            raise BdpremError(
                f"{name!r} follows from {' and '.join(leaders)}, but no fitted row has {where}. "
                f"Give {name!r} a value in `at`, or compute it in the formula."
            )
        rows[name] = [known[cell] for cell in cells]
    return rows


def _fixed_terms(design: Design) -> list[set[str]]:
    return [{name for node in term for name in node.columns()} for term in design.spec.mean.fixed]


def guess_time_and_arm(design: Design) -> tuple[str | None, str | None]:
    """A covariate that tells a subject's visits apart, and one that groups subjects, if any.

    Among the candidates for the arm, one that interacts with the time is preferred.
    """
    if design.is_paper:
        return "month", "arm"
    if len(design.subjects) == len(design.y):
        return None, None
    terms = _fixed_terms(design)
    fixed = [name for name in design.spec.covariates(["mean"]) if any(name in t for t in terms)]
    names = [name for name in fixed if is_discrete(design.frame[name])]
    cells = {name: design.frame[name].groupby(design.subject).nunique().sum() for name in names}
    time = next((name for name in names if cells[name] == len(design.y)), None)
    arms = [
        name
        for name in names
        if cells[name] == len(design.subjects) and 2 <= design.frame[name].nunique() <= 6
    ]
    arms.sort(key=lambda arm: not any({arm, time} <= term for term in terms))
    return time, next(iter(arms), None)
