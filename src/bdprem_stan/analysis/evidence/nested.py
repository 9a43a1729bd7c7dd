"""The quadrature for a unit, such as a site, that holds the effects of several grouping factors.

A unit's own effects fall into tiers, from the whole unit inwards. Given the tiers outside it, each
cell of a tier is an integral by itself, so the time grows with the rows and not with the dimension.
A quadratic for each row places the nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...design import Design
from ...engines.quadrature.groups import Held, bounded_call
from ...engines.quadrature.points import Points, take
from ...engines.quadrature.rules import TieredRule, tiered_ladder
from ...errors import BdpremError, joined
from ...families import Family
from ...families.parts import Values
from ...programs.pilot.row_scores import sites
from .same_rows import nest
from .units import confined

_MOST_JOINT_EFFECTS = 40
_CELLS_AT_ONCE = 200_000
_MOST_STEPS, _SETTLED, _NUDGE = 60, 1e-3, 0.01


class TooEntangledError(BdpremError):
    """A unit's own effects cannot be integrated out."""


@dataclass(frozen=True)
class _Tier:
    """Each row's cell, and for each factor the rows' places among their cell's own levels."""

    cell: np.ndarray
    places: dict[str, np.ndarray]  # -1 where the level is shared with another unit


class _Layout(NamedTuple):
    """Some rows in order, and for each tier where its cells start among those of the next."""

    which: np.ndarray
    starts: list[np.ndarray]
    owners: list[np.ndarray]  # the other way: the cell that holds each of the next, or each row


class _Conditional(NamedTuple):
    """A tier's effects are near mean + gain @ (those outside) + root @ (standard normals)."""

    mean: np.ndarray
    gain: np.ndarray
    root: np.ndarray


class NestedQuadrature:
    """A point holds the parameters, and the effects of the levels that several units share."""

    def __init__(self, design: Design, family: Family, anchor: Points, unit: np.ndarray) -> None:
        self._design, self._family, self._unit = design, family, unit
        self._tiers = _tiers(design, unit)
        self._order = np.lexsort([tier.cell for tier in reversed(self._tiers)])
        self._sizes = [
            sum(
                len(block.terms) * (int(places.max()) + 1)
                for factor, places in tier.places.items()
                for block in design.rows.random
                if block.factor == factor
            )
            for tier in self._tiers
        ]
        if self._sizes[0] > _MOST_JOINT_EFFECTS:
            names = [
                design.factor_name(b)
                for b in design.rows.random
                if b.factor in self._tiers[0].places
            ]
            raise TooEntangledError(
                f"What is left out at a time has up to {self._sizes[0]:,} random effects of its "
                f"own, for {joined(dict.fromkeys(names))}, that must be integrated out together, "
                f"and the limit is {_MOST_JOINT_EFFECTS}. Leave out less at a time: give every "
                "model the finest grouping factor, and let that be the subject."
            )
        own = {factor for tier in self._tiers for factor in tier.places}
        blocks = (block for block in design.rows.random if block.factor in own)
        self._parts = list(dict.fromkeys(block.regression.part for block in blocks))
        self.rules: Sequence[Any] = tiered_ladder(tuple(self._sizes))
        self.sizes, self.most_points = np.bincount(unit), 256
        self._pull = np.zeros((len(unit), len(self._parts)))
        self._information = np.zeros((*self._pull.shape, len(self._parts)))
        self._fit_quadratics(anchor)

    def at(self, points: Points) -> Callable[[_Layout, TieredRule], np.ndarray]:
        """Gives the log likelihoods (points, units)."""
        return lambda layout, rule: self._integrate(layout, points, rule)

    def prepare(self, units: np.ndarray) -> _Layout:
        """The layout of units that are in increasing order."""
        which = self._order[np.isin(self._unit[self._order], units)]
        starts, owners, inner = [], [], which
        for tier in reversed(self._tiers):
            is_first = np.diff(tier.cell[inner], prepend=-1) != 0
            starts.append(np.flatnonzero(is_first))
            owners.append(np.cumsum(is_first) - 1)
            inner = inner[is_first]
        return _Layout(which, starts[::-1], owners[::-1])

    def _integrate(self, layout: _Layout, at: Points, rule: TieredRule) -> np.ndarray:
        likelihood = self._family.route.likelihood(self._design.reports.take(layout.which))
        nodes, log_weights = rule.tiers[0]
        inner = len(layout.which) * rule.size // len(nodes)
        step = max(1, _CELLS_AT_ONCE // (inner * len(nodes) + inner * sum(self._sizes)))
        pieces = np.array_split(
            np.arange(len(nodes)), np.clip(inner * len(nodes) // _CELLS_AT_ONCE, 1, len(nodes))
        )

        def within(depth: int, outside: np.ndarray, piece: np.ndarray | None = None) -> np.ndarray:
            """(point, node, cell), given the effects outside as (point, node, cell, effect)."""
            if depth == len(self._tiers):
                moved = {part: log[:, None] for part, log in logs.items()}
                for a, part in enumerate(self._parts):
                    moved[part] = moved[part] + np.einsum(
                        "snk,smnk->smn", loadings[:, :, a], outside
                    )
                return bounded_call(likelihood, moved)
            z, weights = rule.tiers[depth] if piece is None else (nodes[piece], log_weights[piece])
            mean, gain, root = conditionals[depth]
            centre = mean[:, None] + np.einsum("sckj,smcj->smck", gain, outside)
            u = centre[:, :, None] + np.einsum("sckl,ql->sqck", root, z)[:, None]
            points, _, _, cells, size = u.shape
            before = np.repeat(outside, len(z), axis=1)
            every = np.concatenate([before, u.reshape(*before.shape[:3], size)], axis=-1)
            inside = within(depth + 1, every[:, :, layout.owners[depth]])
            terms = np.add.reduceat(inside, layout.starts[depth], axis=-1)
            terms = terms.reshape(points, -1, len(z), cells) - (u**2).sum(axis=-1) / 2
            log_volume = np.log(np.einsum("sckk->sck", root)).sum(axis=-1)
            return logsumexp(terms + weights[:, None], axis=2) + log_volume[:, None]

        found = []
        for first in range(0, len(at["alpha"]), step):
            logs, loadings = self._linear(layout.which, take(at, slice(first, first + step)))
            conditionals = self._eliminate(layout, logs, loadings)
            nothing = np.zeros((len(loadings), 1, len(layout.starts[0]), 0))
            found.append(logsumexp([within(0, nothing, piece)[:, 0] for piece in pieces], axis=0))
        return np.concatenate(found)

    def _linear(self, which: np.ndarray, at: Points) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The predictors (point, row) with no own effects, and the slopes (point, row, part, u)."""
        rows = self._design.rows.take(which)
        shared, loadings = dict(rows.blocks), []
        for factor, places in (each for tier in self._tiers for each in tier.places.items()):
            place = places[which][:, None]
            for block in (block for block in rows.random if block.factor == factor):
                shared[block.name] = replace(block, matrix=block.matrix * (place < 0))
                part = np.equal(self._parts, block.regression.part)[:, None]
                slopes = (block.matrix @ at[block.variance])[:, :, None] * part
                loadings += [slopes * (place == k)[..., None] for k in range(places.max() + 1)]
        return replace(rows, blocks=shared).predictors(at), np.concatenate(loadings, axis=-1)

    def _eliminate(self, layout: _Layout, logs: Values, loadings: np.ndarray) -> list[_Conditional]:
        """Each tier's Gaussian under the quadratics, with the tiers inside it integrated out."""
        weighted = self._information[layout.which] @ loadings
        pull = np.einsum("na,snak->snk", self._pull[layout.which], loadings)
        for a, part in enumerate(self._parts):
            pull -= weighted[:, :, a] * logs[part][..., None]
        precision, found = loadings.swapaxes(2, 3) @ weighted, []
        for size, starts in zip(reversed(self._sizes), reversed(layout.starts), strict=True):
            precision, pull = (np.add.reduceat(each, starts, axis=1) for each in (precision, pull))
            k = pull.shape[-1] - size
            covariance = np.linalg.inv(precision[..., k:, k:] + np.eye(size))
            gain = -covariance @ precision[..., k:, :k]
            mean = np.einsum("sckl,scl->sck", covariance, pull[..., k:])
            found.append(_Conditional(mean, gain, np.linalg.cholesky(covariance)))
            pull = pull[..., :k] + np.einsum("sckj,sck->scj", gain, pull[..., k:])
            precision = precision[..., :k, :k] + precision[..., :k, k:] @ gain
        return found[::-1]

    def _fit_quadratics(self, anchor: Points) -> None:
        """Average each row's derivatives over what is uncertain in its predictors, and repeat.

        The joint mode would not do: with many people, it is far from the centre of their site's.
        """
        layout, parts = self.prepare(np.arange(self._unit.max() + 1)), self._parts
        which, (logs, loadings) = layout.which, self._linear(layout.which, anchor)
        fixed = {part: log[0] for part, log in logs.items()}
        held = Held(self._family.route.likelihood(self._design.reports.take(which)), fixed)
        x = centre = np.column_stack([fixed[part] for part in parts])
        spread = least = _NUDGE**2 * np.eye(len(parts)) * np.ones((len(which), 1, 1))
        for _ in range(_MOST_STEPS):
            root = np.linalg.cholesky(spread).transpose(1, 2, 0)
            score, information, _ = sites(held, parts, x.T, root)
            values, axes = np.linalg.eigh(information.T)
            upward = axes * values.clip(min=0)[:, None] @ axes.swapaxes(1, 2)
            self._information[which] = upward
            self._pull[which] = score.T + np.einsum("nab,nb->na", upward, x)
            mean, root = _marginals(layout, self._eliminate(layout, logs, loadings))
            move = centre + np.einsum("nak,nk->na", loadings[0], mean) - x
            root = loadings[0] @ root
            change = least + root @ root.swapaxes(1, 2) - spread
            if max(abs(move).max(), abs(change).max()) < _SETTLED:
                break
            x, spread = x + move.clip(-1, 1), spread + change / 2


def _marginals(layout: _Layout, conditionals: list[_Conditional]) -> tuple[np.ndarray, np.ndarray]:
    """At the first point, the mean of the effects that bear on each row, and a root."""
    mean, root = np.zeros((len(layout.starts[0]), 0)), np.zeros((len(layout.starts[0]), 0, 0))
    for conditional, owner in zip(conditionals, layout.owners, strict=True):
        own_mean, gain, own_root = (each[0] for each in conditional)
        mean = np.hstack([mean, own_mean + np.einsum("ckj,cj->ck", gain, mean)])[owner]
        root = np.block([[root, 0 * gain.swapaxes(1, 2)], [gain @ root, own_root]])[owner]
    return mean, root


def _tiers(design: Design, unit: np.ndarray) -> list[_Tier]:
    """The tiers, the whole unit first. A factor that cuts across a finer one joins the first."""
    levels = design.rows.levels
    own = {factor: confined(levels[factor], unit) for factor in design.rows.factors}
    counts = {factor: len(np.unique(levels[factor][rows])) for factor, rows in own.items()}
    whole, inner = _Tier(unit, {}), list[_Tier]()
    for factor in sorted(filter(counts.get, counts), key=lambda factor: -counts[factor]):
        cell, tier = _cells(unit, levels[factor]), whole
        if cell.max() > unit.max() and (not inner or nest(inner[0].cell, cell) is not None):
            if not inner or cell.max() < inner[0].cell.max():
                inner.insert(0, _Tier(cell, {}))
            tier = inner[0]
        tier.places[factor] = _places(tier.cell, levels[factor], own[factor])
    return [whole, *inner]


def _cells(outer: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The combinations of the two, numbered in order."""
    return np.unique(outer * (level.max() + 1) + level, return_inverse=True)[1]


def _places(cell: np.ndarray, level: np.ndarray, own: np.ndarray) -> np.ndarray:
    """The levels of the `own` rows, numbered from 0 within each cell, and -1 for the others."""
    number = _cells(cell[own], level[own])
    first = np.full(cell.max() + 1, len(cell))
    np.minimum.at(first, cell[own], number)
    places = np.full(len(cell), -1)
    places[own] = number - first[cell[own]]
    return places
