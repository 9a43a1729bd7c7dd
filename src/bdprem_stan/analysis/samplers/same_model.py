"""Whether two models have the same posterior."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...errors import first_few
from ...model.model import Model

# These say where a prior came from, and not what it is.
_LABELS = ("source", "sources", "inherited", "baselines", "terms", "centring")


def model_difference(a: Model, b: Model) -> str | None:
    """How the data, the models or the priors differ, if they do. `marginalize` does not count."""
    one, two = a.design, b.design
    if len(one.y) != len(two.y):
        return f"different data: one has {len(one.y):,} rows and the other {len(two.y):,}"
    if changed := np.count_nonzero((one.y != two.y) | (one.upper != two.upper)):
        return f"different data: the counts differ, or are in another order, in {changed:,} rows"
    if changed := np.count_nonzero(one.reports.record != two.reports.record):
        return f"different data: the records differ in {changed:,} rows"
    if a.imputation or b.imputation:
        return "imputed copies, whose draws are compared a copy at a time, as fit.copies[0]"
    if (one.survey and one.survey.to_record()) != (two.survey and two.survey.to_record()):
        return "different survey designs"
    if a.composition.title != b.composition.title:
        return f"different models: the {a.composition.title} and the {b.composition.title}"
    if unshared := sorted(set(a.parameter_names) ^ set(b.parameter_names)):
        return f"different models: only one has {first_few(unshared)}"
    effects = [[block.terms for block in design.rows.random] for design in (one, two)]
    if a.parameter_names != b.parameter_names or effects[0] != effects[1]:
        return "different models: their random effects, or the order of their terms, differ"
    for factor, level in one.rows.levels.items():
        if not _same_groups(level, two.rows.levels[factor]):
            groups = f"levels of {factor}" if factor else "subjects"
            return f"different data: the rows are grouped into {groups} differently"
    for block in (*one.rows.regressions, *one.rows.random):
        pairs = zip(block.terms, block.matrix.T, two.rows.matrix(block.name).T, strict=True)
        if other := [term for term, *pair in pairs if not _close(*pair)]:
            return f"different data: the values of {first_few(other)} differ"
    if not _close(one.offset, two.offset):
        return "different data: the values of offset differ"
    priors = a.prior.to_record(), b.prior.to_record()
    if other := [
        name for name in one.rows.shapes if not _close(*(prior[name] for prior in priors))
    ]:
        return f"different priors, for {' and '.join(other)}"
    return None


def _same_groups(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether two numberings of a factor's levels group the rows alike."""
    return a.max() == b.max() == np.unique([a, b], axis=1).shape[1] - 1


def _close(a: Any, b: Any) -> bool:
    """Equality of records or arrays, up to the rounding of another machine's arithmetic."""
    if isinstance(a, dict):
        return a.keys() == b.keys() and all(_close(a[k], b[k]) for k in a if k not in _LABELS)
    if isinstance(a, str):
        return bool(a == b)
    return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-9, atol=1e-13)
