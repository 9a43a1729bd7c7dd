"""The change of variables in stan/coordinates/."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, qr
from scipy.sparse import csr_array
from scipy.special import expit

from ...design.rows import SUBJECT
from ...prior.variances import HalfT
from ..names import Effects, suffix
from .groups import coupling_data, layers, widening
from .problem import Problem
from .scoring import flat, require_finite, solve, start

_GRID, _NO_INFORMATION = 0.05, 1e-12


@dataclass(frozen=True)
class Coordinates:
    """The entries of stan/coordinates/data.stan, and the shapes of the free variables."""

    kind: str  # "pilot" or "plain"
    data: dict[str, Any]
    free: dict[str, tuple[int, ...]]


def approximate(problem: Problem) -> Coordinates:
    """Coordinates in which the pilot's Gaussian is a standard normal."""
    found, P, own = solve(problem), problem.P, slice(problem.effects.start.size)
    c, theta, V, here = found.c, found.theta, found.V, found.equations
    (n, K), c_spread, theta_spread = found.b.shape, found.c_spread, found.theta_spread
    precision = np.linalg.inv(problem.effects.covariance(theta[own]))
    # With mu = exp(predictor), uncertainty in the predictor acts as a shift of half its variance.
    # That variance grows with D, so the variances' parameters act on the rows like covariates.
    dD = problem.effects.slopes(theta[own])
    lever = np.einsum("ik,ikl->il", problem.random[0], (V @ precision)[problem.subject])
    covariates = np.einsum("ik,gkl,il->ig", lever, dD, lever) / 2 @ theta_spread[own]
    on_mean = here.information[:, 0]
    B = problem.total(np.einsum("ai,aik,ig->ikg", on_mean, problem.random, covariates))
    C = problem.across(on_mean[..., None] * covariates)
    # And as D grows, each subject's effects take over more of what the coefficients explained.
    released = (
        np.einsum("ikl,glm,im->ikg", V @ precision, dD, found.b @ precision) @ theta_spread[own]
    )
    follows = -found.gaussian.times(C + here.B.T @ flat(released - V @ B))

    share = np.zeros(P + theta.size)
    if problem.groups:
        c_spread, share[:P] = widening(problem.groups[0], theta, found.gaussian, c_spread)
    spread = np.block([[c_spread, follows[:P]], [np.zeros((theta.size, P)), theta_spread]])
    slope = -(here.B[:, :P] @ spread[:P]).reshape(n, K, len(spread))
    slope[..., P:] -= B
    coupling = -here.B[:, P:]
    subjects = here.A, found.pull - (coupling @ c[P:]).reshape(n, K), slope, coupling
    others = layers(problem.groups, c, theta, found.gaussian, c_spread, follows)
    require_finite(spread)
    made = _coordinates("pilot", problem, np.r_[c[:P], theta], spread, share, [*others, subjects])
    require_finite(*made.data.values())
    return made


def plain(problem: Problem) -> Coordinates:
    """Coordinates that know only the covariates' scales and the counts' mean."""
    c, theta = start(problem)
    location = np.r_[c[: problem.P], theta]
    sizes = [*(group.place.shape for group in problem.groups), (problem.n, problem.effects.size)]
    nothing = [
        (
            np.zeros((n, K, K)),
            np.zeros((n, K)),
            np.zeros((n, K, location.size)),
            csr_array((n * K, 1)),
        )
        for n, K in sizes
    ]
    return _coordinates(
        "plain", problem, location, np.eye(location.size) / 4, 0 * location, nothing
    )


def _coordinates(
    kind: str,
    problem: Problem,
    location: np.ndarray,
    spread: np.ndarray,
    share: np.ndarray,
    by_factor: list[Any],
) -> Coordinates:
    """Go from the pilot's coefficients and log SDs to the program's theta.

    A scale is softened, so as to be linear from about one standard error above zero. It stays on
    the log scale if it is barely known, as an SD is with few levels; if it is a rate tied to
    others, or to random effects that the data determine, as they would lie on a curved ridge; and
    if an inverse-Wishart keeps it from zero.
    """
    rows, P, G, data = problem.rows, problem.P, location.size, dict[str, Any]()
    to_theta, least = np.eye(G), np.full(G, np.inf)
    for block, X, at in zip(rows.fixed, problem.fixed, problem.blocks, strict=False):
        if block.regression.vanishes and (cells := _cells(X, spread[at])) is not None:
            to_theta[at, at], least[at] = cells, 0.0
        data[f"{block.name}_at"] = at.start + 1
    places = {block.regression: at for block, at in zip(rows.fixed, problem.blocks, strict=False)}
    free: dict[str, tuple[int, ...]] = {"free": (G,)}
    factors = [(g.factor, g.effects, g.span.start, g.place.min() - P + 1) for g in problem.groups]
    for (factor, effects, start_at, known_at), (A, pull, slope, coupling) in zip(
        [*factors, (SUBJECT, problem.effects, 0, 0)], by_factor, strict=True
    ):
        n, K = pull.shape
        for k, block in enumerate(effects.blocks):
            first, prior = P + start_at + effects.places[k].start, effects.priors[k]
            if isinstance(getattr(prior, "joint", prior), HalfT):
                least[first : first + len(block.terms)] = 10 / n
            signal = A[:, effects.spans[k].start, effects.spans[k].start] * np.exp(
                2 * location[first]
            )
            if np.median(signal) > 1:
                least[places[block.regression]] = np.inf
            named = Effects(block, rows)
            data[f"{named.variance}_at"] = first + 1
            data[f"{named.name}_at"] = effects.spans[k].start + 1
            data[f"{named.name}_basis"] = effects.bases[k]
        if K:
            information, kind_of, power = _kinds(A)
            arrays = {"K": K, "information": information.transpose(1, 2, 0), "kind": kind_of + 1}
            arrays |= {"kinds": len(information), "of_kind": np.bincount(kind_of)}
            arrays["score"] = np.dstack([slope, pull]).transpose(1, 0, 2) * power[:, None]
            if problem.groups:
                arrays |= coupling_data(coupling, n, K) | {"known_at": known_at}
                arrays["coupling"] *= power
            data |= {name + suffix(factor, rows): value for name, value in arrays.items()}
            free["free_effects" + suffix(factor, rows)] = (K * n,)
    location, spread = to_theta @ location, to_theta @ spread

    knee = np.maximum(0.7 * np.linalg.norm(spread, axis=1), least)
    soft = np.flatnonzero((knee < 1) & (kind == "pilot"))
    if problem.groups:
        widest = P + problem.groups[0].span.start
        data |= {"widened": share * (widest not in soft), "widening": spread[widest].copy()}
        data["U"] = sum(group.place.size for group in problem.groups)
    value = 1 / knee[soft] - 1
    softplus = np.logaddexp(0, value)
    data["soft_shift"] = location[soft] - (value - softplus + np.log1p(softplus))
    location[soft] = value
    spread[soft] /= (expit(-value) + expit(value) / (1 + softplus))[:, None]
    data |= {
        "G": G,
        "N_softened": soft.size,
        "location": location,
        "spread": spread,
        "softened": soft + 1,
    }
    data["basis"] = block_diag(problem.basis, np.eye(G - P)) @ np.linalg.inv(to_theta)
    return Coordinates(kind, data, free)


def _kinds(A: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Few informations, which of them each level takes, and what multiple of its own that is.

    Raising a level's Gaussian to a power so near 1 costs the sampler nothing, and saves it a root
    and a logarithm in every gradient. Only single effects can be made alike in this way.
    """
    if A.shape[1] > 1:
        return A, np.arange(len(A)), np.ones(len(A))
    own = A.ravel().clip(min=_NO_INFORMATION)
    values, kind = np.unique(np.exp(_GRID * np.round(np.log(own) / _GRID)), return_inverse=True)
    return values[:, None, None], kind, values[kind] / own


def _cells(W: np.ndarray, spread: np.ndarray) -> np.ndarray | None:
    """The q rows of W whose rates are least certain, if those rates are nearly independent."""
    q = W.shape[1]
    if not 0 < q <= len(W):
        return None
    rows = W[qr((W @ spread).T, mode="r", pivoting=True)[1][:q]]
    if np.linalg.cond(rows) > 1e4:
        return None
    both = rows @ spread @ spread.T @ rows.T
    return rows if (np.diag(both) * np.diag(np.linalg.inv(both))).max() < 1.5 else None
