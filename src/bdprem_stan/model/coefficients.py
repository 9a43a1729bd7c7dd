"""The prior of one block of coefficients, alpha or psi."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..errors import BdpremError, first_few
from .baselines import Baseline
from .cases import MeanCases, ReportingCases, cases_from_record
from .values import Recorded, frozen_array, require_positive_definite


@dataclass(frozen=True, eq=False)
class Coefficients(Recorded):
    """A joint normal over named terms, times the likelihood of any exact `cases`.

    Beside cases, a term may have an infinite variance: a flat pre-prior. `inherited` maps each
    term that came from another model to how that one coded it ("" if the user named it, so that
    it need not match), and `baselines` to where that model held the other columns.
    """

    terms: tuple[str, ...] = ()
    mean: np.ndarray = field(default_factory=lambda: np.zeros(0))
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    sources: tuple[str, ...] = ()
    inherited: Mapping[str, str] = field(default_factory=dict)
    cases: MeanCases | ReportingCases | None = None
    baselines: Mapping[str, Baseline] = field(default_factory=dict)

    def __post_init__(self) -> None:
        size, named = len(self.terms), first_few(self.terms)
        self._set(
            terms=tuple(self.terms),
            mean=frozen_array(f"The prior mean of {named}", self.mean, (size,)),
            covariance=frozen_array(f"The covariance of {named}", self.covariance, (size, size)),
            sources=tuple(self.sources),
            inherited=MappingProxyType(dict(self.inherited)),
            baselines=MappingProxyType(
                {
                    term: {column: tuple(ways) for column, ways in held.items()}
                    for term, held in self.baselines.items()
                }
            ),
        )
        if len(set(self.terms)) != size or len(self.sources) != size:
            raise BdpremError(f"The prior of {named} must name each term, and its source, once.")
        if not np.isfinite(self.mean).all():
            bad = first_few(np.array(self.terms)[~np.isfinite(self.mean)])
            raise BdpremError(f"The prior mean of {bad} must be a finite number.")
        if self.cases is None and not self.proper.all():
            raise BdpremError(
                f"The prior of {first_few(np.array(self.terms)[~self.proper])} is flat, which can "
                "leave the posterior improper. Give a wide but finite SD."
            )
        proper = np.ix_(self.proper, self.proper)
        require_positive_definite(f"The prior covariance of {named}", self.covariance[proper])
        if np.count_nonzero(self.covariance) - np.count_nonzero(self.covariance[proper]) > (
            size - self.proper.sum()
        ):
            raise BdpremError(f"In the prior of {named}, a flat term cannot have covariances.")
        if self.cases is not None:
            matrix = self.cases.X if isinstance(self.cases, MeanCases) else self.cases.W
            if matrix.shape[1] != size:
                raise BdpremError(f"The prior cases need a column for each of the terms {named}.")

    @property
    def proper(self) -> np.ndarray:
        """Which terms have a normal prior and not a flat one."""
        return np.diag(self.covariance) != np.inf

    def precision_root(self) -> np.ndarray:
        """R (proper terms, terms) such that R (coefficients - mean) is standard normal."""
        from scipy.linalg import solve_triangular

        factor = np.linalg.cholesky(self.covariance[np.ix_(self.proper, self.proper)])
        chosen = np.eye(len(self.terms))[self.proper]
        return solve_triangular(factor, chosen, lower=True) if chosen.size else chosen

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        """The normalized log density of the normal part at values (..., terms), without cases."""
        root = self.precision_root()
        constant = np.log(np.diag(root[:, self.proper])).sum() - len(root) * np.log(2 * np.pi) / 2
        return constant - (((values - self.mean) @ root.T) ** 2).sum(axis=-1) / 2

    def select(self, terms: Iterable[str]) -> Coefficients:
        """The marginal prior of these terms, in this order. With cases, all terms must stay."""
        kept = tuple(terms)
        at = [self.terms.index(term) for term in kept]
        cases = self.cases
        if cases is not None and len(kept) < len(self.terms):
            left = first_few(term for term in self.terms if term not in kept)
            raise BdpremError(
                f"A prior given by exact cases is replaced whole or not at all, but {left} would "
                "be taken out of it. Give every term, or build it with exact=False."
            )
        if isinstance(cases, MeanCases):
            cases = replace(cases, X=cases.X[:, at])
        elif cases is not None:
            cases = replace(cases, W=cases.W[:, at])
        sources = tuple(self.sources[i] for i in at)
        inherited = {term: self.inherited[term] for term in kept if term in self.inherited}
        covariance = self.covariance[np.ix_(at, at)]
        baselines = {term: self.baselines[term] for term in kept if term in self.baselines}
        return Coefficients(kept, self.mean[at], covariance, sources, inherited, cases, baselines)

    def __or__(self, other: Coefficients) -> Coefficients:
        """`other` wins term by term, and is independent of what is left of `self`."""
        left = [term for term in self.terms if term not in other.terms]
        if not left:
            return other
        if not other.terms:
            return self
        if self.cases is not None or other.cases is not None:
            raise BdpremError(
                "A prior given by exact cases is replaced whole or not at all, so it cannot be "
                f"mixed with one for {first_few(other.terms if self.cases else left)}. Give every "
                "term, or build it with exact=False."
            )
        kept = self.select(left)
        return Coefficients(
            kept.terms + other.terms,
            np.concatenate([kept.mean, other.mean]),
            block_diag(kept.covariance, other.covariance),
            kept.sources + other.sources,
            {**kept.inherited, **other.inherited},
            baselines={**kept.baselines, **other.baselines},
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients.from_record, (self.to_record(),)

    def to_record(self) -> dict[str, Any]:
        baselines = {
            term: {column: list(ways) for column, ways in held.items()}
            for term, held in self.baselines.items()
        }
        return {
            "terms": list(self.terms),
            "mean": self.mean.tolist(),
            "covariance": self.covariance.tolist(),
            "sources": list(self.sources),
            "inherited": dict(self.inherited),
            "baselines": baselines,
        } | ({} if self.cases is None else {"cases": self.cases.to_record()})

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Coefficients:
        """The inverse of `to_record`."""
        cases = cases_from_record(record["cases"]) if "cases" in record else None
        return cls(**{**record, "cases": cases})


def independent(normals: Mapping[str, tuple[float, float]], source: str) -> Coefficients:
    """Independent normals from {term: (mean, sd)}."""
    mean, sd = np.reshape(list(normals.values()), (-1, 2)).T
    return Coefficients(tuple(normals), mean, np.diag(sd**2), (source,) * len(normals))
