"""The prior of one block of coefficients, alpha or psi."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ..errors import BdpremError, first_few
from .baselines import Baseline
from .cases import MeanCases, ReportingCases
from .centring import Weights, renamed_weights, without
from .frozen import ByValue, frozen_array, require_positive_definite


@dataclass(frozen=True, eq=False)
class Coefficients(ByValue):
    """A joint normal over named terms, times the likelihood of any exact `cases`.

    Beside cases, a term may have an infinite variance: a flat pre-prior. `inherited` maps each
    term that came from another model to how that one coded it ("" if the user named it, so that
    it need not match), `baselines` to where that model held the other columns, and `centring` to
    what the simpler terms take over if it is dropped.

    With a calendar year and its square the covariance is singular to rounding. Its Cholesky
    `factor` is then kept beside it, and is what is computed with.
    """

    terms: tuple[str, ...] = ()
    mean: np.ndarray = field(default_factory=lambda: np.zeros(0))
    covariance: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    sources: tuple[str, ...] = ()
    inherited: Mapping[str, str] = field(default_factory=dict)
    cases: MeanCases | ReportingCases | None = None
    baselines: Mapping[str, Baseline] = field(default_factory=dict)
    centring: Weights = field(default_factory=dict)
    factor: np.ndarray | None = None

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
            centring=MappingProxyType({term: dict(each) for term, each in self.centring.items()}),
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
        if self.factor is None:
            require_positive_definite(f"The prior covariance of {named}", self.covariance[proper])
        else:
            self._set(factor=frozen_array(f"The factor of {named}", self.factor, (size, size)))
            L, sd = self.cholesky(), np.sqrt(np.diag(self.covariance[proper]))
            gap = abs(L @ L.T - self.covariance[proper]) / np.outer(sd, sd)
            if not ((gap < 1e-9).all() and (np.diag(L) > 0).all()) or np.triu(L, 1).any():
                raise BdpremError(
                    f"In the prior of {named}, the factor is not the covariance's Cholesky factor. "
                    "If you changed the covariance, delete the factor."
                )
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

    def cholesky(self) -> np.ndarray:
        """The lower Cholesky factor of the proper terms' covariance."""
        proper = np.ix_(self.proper, self.proper)
        return (
            np.linalg.cholesky(self.covariance[proper])
            if self.factor is None
            else self.factor[proper]
        )

    def with_moments(self, mean: np.ndarray, root: np.ndarray) -> Coefficients:
        """The same terms with this mean, and with the covariance `root @ root.T`."""
        L = lower_factor(root)
        needed = L.size and np.linalg.cond(L / np.linalg.norm(L, axis=1, keepdims=True)) > 1e4
        return replace(self, mean=mean, covariance=root @ root.T, factor=L if needed else None)

    def transformed(self, move: np.ndarray) -> Coefficients:
        """The prior of `move @ coefficients`, under the same names."""
        return self.with_moments(move @ self.mean, move @ self.cholesky())

    def renamed(self, names: Mapping[str, str]) -> Coefficients:
        """The same prior, with some terms spelled another way."""
        return replace(
            self,
            terms=tuple(names.get(term, term) for term in self.terms),
            inherited={names.get(term, term): each for term, each in self.inherited.items()},
            baselines={names.get(term, term): each for term, each in self.baselines.items()},
            centring=renamed_weights(self.centring, {old: [new] for old, new in names.items()}),
        )

    def reduced(self, terms: Sequence[str]) -> Coefficients:
        """The prior for a model that has only these terms, where the others are at their means."""
        block, move = self.select(terms), without(self.terms, terms, self.centring)
        if np.count_nonzero(move) == len(terms):
            return block
        return block.with_moments(move @ self.mean, move @ self.cholesky())

    def precision_root(self) -> np.ndarray:
        """R (proper terms, terms) such that R (coefficients - mean) is standard normal."""
        chosen = np.eye(len(self.terms))[self.proper]
        return solve_triangular(self.cholesky(), chosen, lower=True) if chosen.size else chosen

    def logpdf(self, values: np.ndarray) -> np.ndarray:
        """The normalized log density of the normal part at values (..., terms), without cases."""
        root = self.precision_root()
        constant = np.log(np.diag(root[:, self.proper])).sum() - len(root) * np.log(2 * np.pi) / 2
        return constant - (((values - self.mean) @ root.T) ** 2).sum(axis=-1) / 2

    def select(self, terms: Iterable[str]) -> Coefficients:
        """The marginal prior of these terms, in this order. With cases, all terms must stay."""
        kept = tuple(terms)
        if kept == self.terms:
            return self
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
        return Coefficients(
            kept,
            self.mean[at],
            self.covariance[np.ix_(at, at)],
            tuple(self.sources[i] for i in at),
            {term: self.inherited[term] for term in kept if term in self.inherited},
            cases,
            {term: self.baselines[term] for term in kept if term in self.baselines},
            {term: self.centring[term] for term in kept if term in self.centring},
            None if self.factor is None or not at else lower_factor(self.factor[at]),
        )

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
        plain = kept.factor is None and other.factor is None
        return Coefficients(
            kept.terms + other.terms,
            np.concatenate([kept.mean, other.mean]),
            block_diag(kept.covariance, other.covariance),
            kept.sources + other.sources,
            {**kept.inherited, **other.inherited},
            baselines={**kept.baselines, **other.baselines},
            centring={**kept.centring, **other.centring},
            factor=None if plain else block_diag(kept.cholesky(), other.cholesky()),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Coefficients.from_record, (self.to_record(),)

    def to_record(self) -> dict[str, Any]:
        baselines = {
            term: {column: list(ways) for column, ways in held.items()}
            for term, held in self.baselines.items()
        }
        record = {
            "terms": list(self.terms),
            "mean": self.mean.tolist(),
            "covariance": self.covariance.tolist(),
            "sources": list(self.sources),
            "inherited": dict(self.inherited),
            "baselines": baselines,
        }
        optional = {
            "cases": self.cases and self.cases.to_record(),
            "centring": dict(self.centring),
            "factor": self.factor is not None and self.factor.tolist(),
        }
        return record | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Coefficients:
        """The inverse of `to_record`."""
        kind = ReportingCases if "Y" in record.get("cases", ()) else MeanCases
        cases = kind(**record["cases"]) if "cases" in record else None
        return cls(**{**record, "cases": cases})


def lower_factor(root: np.ndarray) -> np.ndarray:
    """The Cholesky factor of `root @ root.T`, without the digits that the product would lose."""
    L = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return L * np.where(np.diag(L) < 0, -1, 1)


def independent(normals: Mapping[str, tuple[float, float]], source: str) -> Coefficients:
    """Independent normals from {term: (mean, sd)}."""
    mean, sd = np.reshape(list(normals.values()), (-1, 2)).T
    return Coefficients(tuple(normals), mean, np.diag(sd**2), (source,) * len(normals))
