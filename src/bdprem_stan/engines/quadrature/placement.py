"""Where each subject's nodes go.

A subject's log likelihood is replaced once by a quadratic in its effects, about their mode at a
central point. That gives a Gaussian for the effects at every other point, with no search.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, vstack

from ...design.rows import Block
from ...programs.pilot.row_scores import sites
from .groups import Group, Held, Study
from .points import Points, count

_MOST_STEPS, _SETTLED, _NUDGE = 100, 0.03, 0.01


class Gaussian(NamedTuple):
    """A subject's effects are `roots @ u`, so nothing is singular as a variance goes to 0.

    Before the data u is standard normal. Given them it is near mean + spread @ (standard normal).
    """

    mean: np.ndarray  # (point, effect, subject)
    spread: np.ndarray  # (point, effect, effect, subject), upper triangular

    @classmethod
    def of(cls, roots: np.ndarray, information: np.ndarray, pull: np.ndarray) -> Gaussian:
        """For log likelihoods b'pull - b'information b / 2 in the effects b."""
        size = roots.shape[1]
        half = np.einsum("sak,abn->skbn", roots, information)
        precision = np.einsum("skbn,sbl->skln", half, roots)
        spread = np.zeros(precision.shape)
        for k in range(size):  # Gram-Schmidt, for every point and subject at once
            left, spread[:, k, k] = precision[:, k, k], 1.0
            if k:
                overlap = np.einsum("sjln,sjn->sln", spread[:, :k, :k], precision[:, :k, k])
                spread[:, :k, k] = -np.einsum("sjln,sln->sjn", spread[:, :k, :k], overlap)
                left = np.maximum(left - (overlap**2).sum(axis=1), 0)
            spread[:, :, k] /= np.sqrt(1 + left)[:, None]
        along = np.einsum("skln,skn->sln", spread, np.einsum("sak,san->skn", roots, pull))
        return cls(np.einsum("skln,sln->skn", spread, along), spread)

    def at(self, z: np.ndarray) -> np.ndarray:
        """u as (point, effect, node, subject), for standard normals z that broadcast to that."""
        points, size, subjects = self.mean.shape
        u = np.empty((points, size, z.shape[2], subjects))
        for k in range(size):
            np.multiply(self.spread[:, k, k, None], z[:, k], out=u[:, k])
            u[:, k] += self.mean[:, k, None]
            for j in range(k + 1, size):
                u[:, k] += self.spread[:, k, j, None] * z[:, j]
        return u

    @property
    def volume(self) -> np.ndarray:
        """The determinant of the spread."""
        return np.einsum("skkn->skn", self.spread).prod(axis=1)


@dataclass(frozen=True)
class Placement:
    """The subjects' quadratics, whose pulls are linear in the coefficients.

    Attributes:
        information: (effect, effect, subject).
        pull: (effect, subject), where the coefficients are zero.
        slopes: Its slopes in those of the blocks that are `followed`, with a row for each pull.
    """

    information: np.ndarray
    pull: np.ndarray
    slopes: Any
    followed: tuple[str, ...]

    def of(self, subjects: np.ndarray) -> Placement:
        """Those of some subjects."""
        own = np.arange(self.pull.size).reshape(self.pull.shape)[:, subjects].ravel()
        information, pull = (each.take(subjects, axis=-1) for each in (self.information, self.pull))
        return Placement(information, pull, self.slopes[own], self.followed)

    def gaussian(self, at: Points, roots: np.ndarray) -> Gaussian:
        """Each subject's, at each point."""
        shift = (_flat(at, self.followed) @ self.slopes.T).reshape(count(at), *self.pull.shape)
        return Gaussian.of(roots, self.information, self.pull + shift)


def place(study: Study, anchor: Points, near: Placement | None = None) -> Placement:
    """The quadratics about the modes at the anchor, which is one point."""
    roots, shape = study.roots(anchor), (len(study.part_of), len(study.sizes))
    if not study.parts:
        return Placement(np.zeros((0, *shape)), np.zeros(shape), np.zeros((0, 1)), ())
    u = np.zeros(shape) if near is None else near.gaussian(anchor, roots).mean[0]
    effects = roots[0] @ _modes(study, anchor, u)
    # A rate or a dispersion levels off as it vanishes, so a slope in it would not hold far.
    regressions = [block.regression for block in study.design.rows.regressions]
    others = [each.part for each in regressions if not each.vanishes]
    parts = list(dict.fromkeys([*study.parts, *others]))
    information, pull, across = _quadratics(study.whole, anchor, effects, parts)
    blocks = [
        block
        for block in study.whole.rows.blocks.values()
        if block.regression.part in parts and block.name in anchor
    ]
    slopes = [_slopes(study.whole, across[:, parts.index(b.regression.part)], b) for b in blocks]
    dense = all(block.factor is None for block in blocks)
    joined = np.hstack(slopes) if dense else hstack([csr_array(s) for s in slopes], format="csr")
    followed = tuple(block.name for block in blocks)
    pull -= (_flat(anchor, followed) @ joined.T).reshape(shape)
    return Placement(information, pull, joined, followed)


def _flat(at: Points, names: tuple[str, ...]) -> np.ndarray:
    columns = [at[name].reshape(count(at), -1) for name in names]
    return np.hstack(columns or [np.zeros((count(at), 1))])


def _slopes(group: Group, across: np.ndarray, block: Block) -> Any:
    """Those of the pulls in a block of coefficients, or of another factor's effects."""
    rows, terms = block.matrix.shape
    matrix: Any = block.matrix
    if block.factor is not None:
        columns = group.rows.levels[block.factor][:, None] * terms + np.arange(terms)
        shape = rows, group.study.design.levels(block) * terms
        matrix = csr_array((matrix.ravel(), columns.ravel(), np.arange(rows + 1) * terms), shape)
    sums = [csr_array((-each, np.arange(rows), np.append(group.starts, rows))) for each in across]
    return vstack(sums, format="csr") @ matrix


def _quadratics(
    group: Group, anchor: Points, effects: np.ndarray, parts: list[str]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The information, the pull, and each row's information across (effect, part)."""
    logs = {part: np.ravel(log) for part, log in group.rows.predictors(anchor).items()}
    x = np.array([logs[part] for part in parts])
    own = [parts.index(part) for part in group.study.part_of]
    for a, moved in zip(own, group.columns * effects[:, group.owner], strict=True):
        x[a] += moved
    nudges = _NUDGE * np.eye(len(parts))[..., None] * np.ones(x.shape[1])
    by_row = sites(Held(group.likelihood, logs), parts, x, nudges)[:2]
    score, bend = (np.nan_to_num(each, posinf=0, neginf=0) for each in by_row)
    across = group.columns[:, None] * bend[own]
    information = _upward(group.total(across[:, own] * group.columns), group.columns)
    pull = group.total(group.columns * score[own]) + np.einsum("jkn,kn->jn", information, effects)
    return information, pull, across


def _upward(information: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Without any negative curvature."""
    if len(information) == 1:
        return information.clip(min=0)
    scale = np.sqrt(np.mean(columns**2, axis=1)) + 1e-30
    scales = np.outer(scale, scale)
    values, axes = np.linalg.eigh(information.T / scales)
    return np.ascontiguousarray((axes * values.clip(min=0)[:, None] @ axes.mT * scales).T)


def _modes(study: Study, anchor: Points, u: np.ndarray) -> np.ndarray:
    """Newton's method for all subjects at once, in steps that move no predictor by over 1."""
    roots, group = study.roots(anchor), study.whole
    last, reach = np.zeros(u.shape), np.ones(u.shape[1])
    for _ in range(_MOST_STEPS):
        who = group.subjects
        information, pull, _ = _quadratics(group, anchor, roots[0] @ u[:, who], study.parts)
        gaussian = Gaussian.of(roots, information, pull[None])
        step = gaussian.mean[0] - u[:, who]
        moves = group.loadings(roots)[0] * step[:, group.owner]
        by_part = [moves[np.equal(study.part_of, part)].sum(axis=0) for part in study.parts]
        largest = np.maximum.reduceat(np.abs(by_part).max(axis=0), group.starts)
        reach[who] /= np.where((step * last[:, who]).sum(axis=0) < 0, 2, 1)
        last[:, who] = step * reach[who] / np.maximum(largest, reach[who])
        u[:, who] += last[:, who]
        moving = (abs(step) > _SETTLED * np.einsum("kkn->kn", gaussian.spread[0])).any(axis=0)
        moving &= reach[who] > 1e-4
        if not moving.any():
            break
        if moving.mean() < 0.5:
            group = Group(study, who[moving])
    return u
