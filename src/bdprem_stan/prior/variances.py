"""Priors for the variances of the random effects, D_beta and D_epsilon."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import betaln, gammaincinv, multigammaln, stdtrit

from ..errors import BdpremError
from .centring import Weights
from .frozen import ByValue, frozen_array, positive, require_positive_definite, standard_deviation


@dataclass(frozen=True, eq=False, repr=False)
class InverseWishart(ByValue):
    """IW(df, scale), with mean scale / (df - r - 1). For r = 1, IG(a, b) is IW(2a, 2b).

    `terms` is set when the prior came from an earlier fit, and names that fit's random effects.
    `centring` then says what the simpler ones take over from one that a new model lacks.
    """

    df: float
    scale: np.ndarray
    source: str = "given"
    terms: tuple[str, ...] = ()
    centring: Weights = field(default_factory=dict)

    def __post_init__(self) -> None:
        scale = np.atleast_2d(frozen_array("The inverse-Wishart's scale", self.scale))
        scale = frozen_array("The inverse-Wishart's scale", scale, (len(scale), len(scale)))
        if not scale.size:
            raise BdpremError("The inverse-Wishart's scale is empty. Give a square matrix.")
        require_positive_definite("The inverse-Wishart's scale", scale)
        df = positive("The inverse-Wishart's df", self.df)
        if df <= len(scale) - 1:
            raise BdpremError(
                f"An inverse-Wishart on {len(scale)} random effects needs df above "
                f"{len(scale) - 1} to be proper; got {df:g}."
            )
        self._set(df=df, scale=scale, terms=tuple(self.terms))

    @property
    def size(self) -> int:
        """The number of random effects."""
        return len(self.scale)

    def marginals(self) -> tuple[InverseWishart, ...]:
        """The prior of each variance by itself."""
        df = self.df - self.size + 1
        return tuple(InverseWishart(df, scale, self.source) for scale in np.diag(self.scale))

    def logpdf(self, D: np.ndarray) -> np.ndarray:
        """The normalized log density of matrices (..., r, r)."""
        r, df = self.size, self.df
        constant = df / 2 * np.linalg.slogdet(self.scale / 2)[1] - multigammaln(df / 2, r)
        trace = np.einsum("ij,...ji->...", self.scale, np.linalg.inv(D))
        return constant - (df + r + 1) / 2 * np.linalg.slogdet(D)[1] - trace / 2

    def sample(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws (draws, r, r)."""
        # SciPy's sampler divides by zero for a df as small as IG(0.001, 0.001)'s.
        inverse = np.linalg.inv(_wishart_factor(self.df, self.size, draws, rng).swapaxes(-1, -2))
        factor = np.linalg.cholesky(self.scale) @ inverse
        return factor @ factor.swapaxes(-1, -2)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and SD of each entry, infinite where it has none."""
        k, S = self.df - self.size, self.scale
        infinite = np.full(S.shape, np.inf)
        spread = (k + 1) * S**2 + (k - 1) * np.outer(np.diag(S), np.diag(S))
        sd = np.sqrt(spread / (k * (k - 1) ** 2 * (k - 3))) if k > 3 else infinite
        return (S / (k - 1) if k > 1 else infinite), sd

    def to_record(self) -> dict[str, Any]:
        numbers = {"df": self.df, "scale": self.scale.tolist(), "terms": list(self.terms)}
        centring = {"centring": dict(self.centring)} if self.centring else {}
        return {"kind": "inverse_wishart", **numbers, "source": self.source, **centring}

    def __repr__(self) -> str:
        if self.size == 1:
            a, b = self.df / 2, self.scale[0, 0] / 2
            with np.errstate(divide="ignore", over="ignore"):
                low, high = np.sqrt(b / gammaincinv(a, [0.975, 0.025]))
            return f"inverse-gamma({a:.4g}, {b:.4g}), so the SD is 95% in {low:.3g} to {high:.3g}"
        return f"inverse-Wishart(df {self.df:.4g}, scale {_short(self.scale)})"


@dataclass(frozen=True, eq=False, repr=False)
class HalfT(ByValue):
    """Half-t priors on the random effects' SDs, and LKJ(eta) on their correlations.

    A single `scale` serves every effect. `centre` gives the values of the random slopes'
    covariates at which the first effect, the intercept, has this prior; it defaults to zeros.
    Where more than the intercept is moved, as beside an interaction, it is the whole `basis`.
    """

    df: float
    scale: np.ndarray
    eta: float = 2.0
    centre: np.ndarray = field(default_factory=lambda: np.zeros(0))
    source: str = "given"

    def __post_init__(self) -> None:
        given = np.ravel(frozen_array("The half-t's scale", self.scale))
        scale = [
            standard_deviation("The half-t's scale", v) for v in (given.tolist() or [self.scale])
        ]
        centre = frozen_array("The half-t's centre", self.centre)
        centre = centre if centre.size else np.zeros(len(scale) - 1)
        shape = (len(scale),) * 2 if centre.ndim == 2 else (len(scale) - 1,)
        self._set(
            df=positive("The half-t's df", self.df),
            scale=frozen_array("The half-t's scale", scale),
            eta=positive("The LKJ's eta", self.eta),
            centre=frozen_array("The half-t's centre", centre, shape),
        )
        if not np.isfinite(self.centre).all():
            raise BdpremError("The half-t's centre must be finite.")
        if not np.isclose(np.linalg.det(self.basis), 1):
            raise BdpremError("As a matrix, the half-t's centre must have a determinant of 1.")

    @classmethod
    def in_basis(
        cls, df: float, scale: np.ndarray, eta: float, basis: np.ndarray, source: str
    ) -> HalfT:
        """The prior that is half-t and LKJ for the effects `basis @ effects`."""
        only_first = np.array_equal(basis[1:], np.eye(len(basis))[1:])
        return cls(df, scale, eta, basis[0, 1:] if only_first else basis, source)

    @property
    def size(self) -> int:
        """The number of random effects."""
        return len(self.scale)

    def marginals(self) -> tuple[HalfT, ...]:
        """The prior of each variance by itself."""
        return tuple(HalfT(self.df, scale, source=self.source) for scale in self.scale)

    @property
    def basis(self) -> np.ndarray:
        """T, of determinant 1, such that T D T' has the half-t and LKJ priors."""
        if self.centre.ndim == 2:
            return self.centre
        basis = np.eye(self.size)
        basis[0, 1:] = self.centre
        return basis

    def logpdf(self, D: np.ndarray) -> np.ndarray:
        """The normalized log density of matrices (..., r, r)."""
        r, df = self.size, self.df
        D = self.basis @ D @ self.basis.T
        sd = np.sqrt(np.diagonal(D, axis1=-2, axis2=-1))
        log_sd = np.log(sd).sum(axis=-1)
        half_t = np.log(2 / self.scale) - betaln(df / 2, 0.5) - np.log(df) / 2
        half_t = half_t - (df + 1) / 2 * np.log1p((sd / self.scale) ** 2 / df)
        k = np.arange(1, r)
        log_volume = k @ betaln(self.eta + (k - 1) / 2, 0.5)
        lkj = (self.eta - 1) * (np.linalg.slogdet(D)[1] - 2 * log_sd) - log_volume
        return half_t.sum(axis=-1) + lkj - r * (np.log(2) + log_sd)

    def sample(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws (draws, r, r)."""
        r = self.size
        # A Wishart matrix with r + 2 eta - 1 degrees of freedom has LKJ(eta) correlations.
        factor = _wishart_factor(r + 2 * self.eta - 1, r, draws, rng)
        sd = self.scale * np.minimum(np.abs(rng.standard_t(self.df, (draws, r))), 1e50)
        factor *= (sd / np.linalg.norm(factor, axis=-1))[..., None]
        factor = np.linalg.inv(self.basis) @ factor
        return factor @ factor.swapaxes(-1, -2)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and SD of each entry, infinite where it has none."""
        df, r = self.df, self.size
        infinite = np.full((r, r), np.inf)
        if df <= 2:
            return infinite, infinite
        back = np.linalg.inv(self.basis)
        square = self.scale**2 * df / (df - 2)
        mean = back @ np.diag(square) @ back.T
        if df <= 4:
            return mean, infinite
        # The entries of T D T' are uncorrelated, so their variances add.
        variance = np.outer(square, square) / (2 * self.eta + r - 1) / 2
        np.fill_diagonal(variance, square**2 * (3 * (df - 2) / (df - 4) - 1) / 4)
        pair = np.einsum("ia,jb->ijab", back, back)
        return mean, np.sqrt(np.einsum("ijab,ab->ij", (pair + pair.swapaxes(2, 3)) ** 2, variance))

    def to_record(self) -> dict[str, Any]:
        numbers = {"df": self.df, "scale": self.scale.tolist(), "eta": self.eta}
        return {"kind": "half_t", **numbers, "centre": self.centre.tolist(), "source": self.source}

    def __repr__(self) -> str:
        if self.size == 1:
            scale, high = self.scale[0], self.scale[0] * stdtrit(self.df, 0.975)
            return f"SD ~ half-t(df {self.df:g}, scale {scale:.3g}), so 95% below {high:.3g}"
        at = f", the intercept taken at {_short(self.centre)}" if self.centre.any() else ""
        at = ", for the centred terms" if self.centre.ndim == 2 else at
        return f"SDs ~ half-t(df {self.df:g}, scales {_short(self.scale)}), LKJ({self.eta:g}){at}"


@dataclass(frozen=True, eq=False, repr=False)
class Uncorrelated(ByValue):
    """A diagonal covariance, in which each variance has its marginal prior under `joint`."""

    joint: InverseWishart | HalfT
    size = property(lambda self: self.joint.size)
    source = property(lambda self: self.joint.source)

    def logpdf(self, D: np.ndarray) -> np.ndarray:
        """The normalized log density of the diagonals of matrices (..., r, r)."""
        each: Any = enumerate(self.joint.marginals())
        return np.sum([one.logpdf(D[..., j, j, None, None]) for j, one in each], axis=0)

    def sample(self, draws: int, rng: np.random.Generator) -> np.ndarray:
        """Draws (draws, r, r)."""
        variances = [one.sample(draws, rng) for one in self.joint.marginals()]
        return np.concatenate(variances, axis=-1) * np.eye(self.size)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and SD of each entry, infinite where it has none."""
        mean, sd = np.reshape([one.moments() for one in self.joint.marginals()], (-1, 2)).T
        return np.diag(mean), np.diag(sd)

    def to_record(self) -> dict[str, Any]:
        return self.joint.to_record() | {"correlated": False}

    def __repr__(self) -> str:
        return f"uncorrelated, with {'; '.join(map(repr, self.joint.marginals()))}"


VariancePrior = InverseWishart | HalfT | Uncorrelated


def joint(variance: VariancePrior) -> InverseWishart | HalfT:
    """The prior of the whole covariance matrix that a prior is, or is taken from."""
    return variance.joint if isinstance(variance, Uncorrelated) else variance


def variance_from_record(record: dict[str, Any]) -> VariancePrior:
    """The inverse of `to_record`."""
    fields = dict(record)
    kind = {"inverse_wishart": InverseWishart, "half_t": HalfT}[fields.pop("kind")]
    correlated = fields.pop("correlated", True)
    return kind(**fields) if correlated else Uncorrelated(kind(**fields))


def _wishart_factor(df: float, r: int, draws: int, rng: np.random.Generator) -> np.ndarray:
    """Bartlett's lower factors of Wishart(df, I) draws, kept invertible in floating point."""
    factor, at = np.tril(rng.standard_normal((draws, r, r)), -1), np.arange(r)
    factor[:, at, at] = np.sqrt(np.maximum(rng.chisquare(df - at, (draws, r)), 1e-100))
    return factor


def _short(array: np.ndarray) -> str:
    if array.ndim == 0:
        return f"{array:.4g}"
    return f"[{', '.join(_short(np.asarray(part)) for part in array)}]"
