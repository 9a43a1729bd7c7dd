"""A sum over fixed true counts, as the product of two small tables.

P(Z = z) depends only on the count's quantities, and the other factor only on the recall's and on
the report. So each is worked out once for its distinct values, and never for every draw and row.
"""

from __future__ import annotations

from collections.abc import Callable
from math import prod

import numpy as np

from ..distinct import kinds
from ..parts import Values

Factor = Callable[[Values], np.ndarray]
_CELLS_AT_ONCE = 2**21


def thin(values: np.ndarray) -> np.ndarray:
    """An array without the repeats that broadcasting would restore."""
    values = np.asarray(values)
    for axis in range(values.ndim):
        first = values[(slice(None),) * axis + (slice(1),)]
        if values.strides[axis] == 0 or np.all(values == first):
            values = first
    return values


def multiplied(p: Factor, of_p: Values, f: Factor, of_f: Values, terms: int) -> np.ndarray:
    """The sums over z of p f, as (..., row, k).

    Args:
        p: Gives its table as (..., row, z), from arrays such as `of_p`.
        of_p: Arrays that broadcast to (..., row).
        f: Gives k tables as (..., row, z, k).
        of_f: Its arrays.
        terms: How many values of z there are.
    """
    shape = np.broadcast_shapes(*(np.shape(x) for x in (*of_p.values(), *of_f.values())), (1,))
    sides = [
        {name: thin(x).reshape(_padded(thin(x).shape, len(shape))) for name, x in side.items()}
        for side in (of_p, of_f)
    ]
    found = _in_pieces(p, sides[0], f, sides[1], terms)
    return np.broadcast_to(found, (*shape, found.shape[-1]))


def _padded(shape: tuple[int, ...], size: int) -> tuple[int, ...]:
    return (1,) * (size - len(shape)) + shape


def _shape(side: Values) -> tuple[int, ...]:
    return np.broadcast_shapes(*(x.shape for x in side.values()))


def _in_pieces(p: Factor, of_p: Values, f: Factor, of_f: Values, terms: int) -> np.ndarray:
    """Halve the arrays until their tables are small, where that makes no work twice if it can."""
    shapes = _shape(of_p), _shape(of_f)
    if max(map(prod, shapes)) * terms <= _CELLS_AT_ONCE or max(map(prod, shapes)) == 1:
        return (_by_row(p, of_p)[..., None, :] @ _by_row(f, of_f))[..., 0, :]
    larger = max(shapes, key=prod)
    shared = [axis for axis, sizes in enumerate(zip(*shapes, strict=False)) if min(sizes) > 1]
    axis = shared[0] if shared else int(np.argmax(larger))

    def half(side: Values, which: int) -> Values:
        return {
            name: np.array_split(x, 2, axis)[which] if x.shape[axis] > 1 else x
            for name, x in side.items()
        }

    halves = [_in_pieces(p, half(of_p, k), f, half(of_f, k), terms) for k in range(2)]
    return np.concatenate(halves, axis)


def _by_row(factor: Factor, side: Values) -> np.ndarray:
    """A factor's table, worked out for one of each set of rows that agree in everything."""
    varying = [x for x in side.values() if x.shape[-1] > 1]
    if not varying:
        return factor(side)
    _, one, same = np.unique(kinds(*(x.reshape(-1, x.shape[-1])[0] for x in varying)), True, True)
    if 2 * one.size > same.size or not all(np.array_equal(x[..., one[same]], x) for x in varying):
        return factor(side)
    table = factor({name: x[..., one] if x.shape[-1] > 1 else x for name, x in side.items()})
    return table.take(same, axis=varying[0].ndim - 1)
