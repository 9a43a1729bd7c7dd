"""The fits of imputed copies as one posterior, whose chains are those of each copy in turn."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..engines.posterior import Posterior
from ..model.model import Model

WORST = "worst_copy"  # the provenance's key for the diagnostics of runs that were then thinned


def pool(posteriors: Sequence[Posterior]) -> Posterior:
    """Every copy must weigh the same, so longer runs are thinned evenly to the shortest."""
    every, draws = posteriors[0].thin_effects, min(each.shape[1] for each in posteriors)
    kept = -(-draws // every)

    def joined(arrays: Callable[[Posterior], Mapping[str, np.ndarray]], thin: bool) -> dict:
        pieces = []
        for each in posteriors:
            # Whole stretches between kept effects stay together, so that the two remain aligned.
            starts = np.arange(kept) * each.aligned().shape[1] // kept
            spread = (every * starts[:, None] + np.arange(every)).ravel()[:draws]
            which = starts if thin else spread
            whole = each.shape[1] == draws
            pieces.append({k: v if whole else v[:, which] for k, v in arrays(each).items()})
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}

    counts = joined(lambda p: {} if p.true_counts is None else {"Z": p.true_counts}, True)
    return Posterior(
        joined(lambda p: p.parameters, False),
        joined(lambda p: p.effects, True),
        joined(lambda p: p.stats, False),
        counts.get("Z"),
        every,
    )


def by_copy(model: Model, posterior: Posterior) -> Iterator[tuple[Model, Posterior]]:
    """Each copy's model with its own chains. A model with no copies is its only one."""
    each, left = divmod(posterior.shape[0], len(model.copies))
    assert not left, "draws from several copies' chains were put in one"
    for k, copy in enumerate(model.copies):
        yield copy, posterior.chains(slice(k * each, (k + 1) * each))


def worst(diagnostics: Iterable[Any]) -> dict[str, np.ndarray]:
    """Each parameter's least effective sample sizes and largest R-hat within any copy."""
    listed = list(diagnostics)
    choose = {"ess_bulk": np.min, "ess_tail": np.min, "r_hat": np.max}
    return {name: pick([each[name] for each in listed], axis=0) for name, pick in choose.items()}


def missing_information(draws: np.ndarray, copies: int) -> np.ndarray:
    """Rubin's fraction of missing information of each quantity in (chain, draw, quantity)."""
    own = draws.reshape(copies, -1, draws.shape[-1])
    between = (1 + 1 / copies) * own.mean(axis=1).var(axis=0, ddof=1)
    total = between + own.var(axis=1, ddof=1).mean(axis=0)
    share = between / np.where(total > 0, total, 1)
    # 2 / (df + 3), for df = (copies - 1) / share^2, allows for `between` being an estimate.
    return share + (1 - share) * 2 * share**2 / (copies - 1 + 3 * share**2)
