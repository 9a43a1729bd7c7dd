"""Fisher scoring for the pilot.

Each step replaces every row's likelihood by a Gaussian in its predictors, averaged over what
is still uncertain about them. That leaves a linear mixed model, which is solved subject by subject.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import bsr_array, issparse

from ...regressions import REPORTING
from .covariance import NUDGE, Effects, nudged
from .problem import Problem
from .row_scores import cholesky
from .stages import Staged, dense, from_level_blocks, upward

_MOST_STEPS = 60
_SETTLED = 0.1  # the largest step, in posterior SDs, at which to stop
_NEAR = 0.5  # the same, at which to stop being wary
_LOST = 3.0  # and the size of a last step that counts as failure
_LARGEST_MOVE = 1.5  # of a predictor in one step
_NARROWING = 2.0  # of a log SD that is held small
_SMALLEST_SD, _LARGEST_SD = 1e-3, 2.0  # of a predictor, for averaging over


@dataclass
class _Linearized:
    """The linear mixed model at one point, as the blocks of its normal equations."""

    A: np.ndarray  # (n, K, K): information on each subject's effects b
    B: Any  # (n K, c): between b and c; sparse where there are other factors
    C: Any  # (c, c): on c, without its prior; sparse likewise
    b_score: np.ndarray  # (n, K)
    c_score: np.ndarray
    information: np.ndarray  # (predictor, predictor, rows)
    is_positive: bool  # False if that is the rows' own curvature, which may be negative


@dataclass
class Solution:
    """Where scoring settled. A spread S has S S' equal to the covariance."""

    c: np.ndarray
    theta: np.ndarray  # the variances' parameters, the subject's first
    b: np.ndarray  # the mean of each subject's effects
    V: np.ndarray  # and their covariance, given c and theta
    pull: np.ndarray  # V^-1 b
    gaussian: Staged  # of c
    c_spread: np.ndarray  # of the coefficients alone
    theta_spread: np.ndarray
    equations: _Linearized


def solve(problem: Problem) -> Solution:
    """Take damped steps until they are small. A FloatingPointError says that they never were."""
    try:
        return _solve(problem, wary=False)
    except (FloatingPointError, np.linalg.LinAlgError):
        return _solve(problem, wary=True)


def _solve(problem: Problem, wary: bool) -> Solution:
    """Far from the answer, the rows' own curvature can point away from it.

    A `wary` search makes that curvature positive and damps it, until it has come near. It starts
    from a large rate and holds the bias's SDs small, lest the bias take up the reports' spread.
    """
    (c, theta), P, own = start(problem, wary), problem.P, slice(problem.effects.start.size)
    theta -= _NARROWING * wary * (held := _sds_that_need_records(problem))
    b = np.zeros((problem.n, problem.effects.size))
    root = 0.1 * np.eye(len(problem.parts))[..., None] * np.ones(problem.size)
    pace, last = 1.0, np.zeros(c.size + theta.size)
    for step in range(_MOST_STEPS):
        here = _linearize(problem, c, b, root, wary)
        priors, prior_score = _prior(problem, c, theta)
        V = np.linalg.inv(here.A + np.linalg.inv(problem.effects.covariance(theta[own])))
        pull = here.b_score + _times(here.A, b)
        VB, b_next = _by_subject(V, here.B), _times(V, pull)
        schur = here.C - here.B.T @ VB
        gaussian = Staged(schur, priors, here.is_positive)
        # The coefficients' spread, given any other factors' effects.
        on_fixed = dense(schur[:P, :P])
        given = _spread(priors[0] + (on_fixed if here.is_positive else upward(on_fixed)))
        c_step = gaussian.times(here.c_score + prior_score - here.B.T @ (b_next - b).ravel())
        theta_step, theta_information = _variance_steps(
            problem, theta, c + c_step, gaussian, b_next - (VB @ c_step).reshape(b.shape), V, VB
        )
        require_finite(c_step, theta_step, b_next)
        if step < 2:  # the effects have yet to find their size
            theta_step = np.zeros(theta.size)
        theta_step[held & wary] = 0
        move = np.concatenate([c_step, theta_step])
        squared, along = (
            gaussian.inner(c_step, other[: c.size])
            + theta_step @ theta_information @ other[c.size :]
            for other in (move, last)
        )
        b_size = np.abs(b_next - b) / np.sqrt(np.einsum("ikk->ik", V))
        size = max(np.sqrt(np.abs(squared) * P / c.size), b_size.max(initial=0) / 5)
        if size < _SETTLED and step > 3 and not wary:
            break
        wary = wary and (size > _NEAR or step <= 3)

        pace, last = max(pace * 0.6, 0.1) if along < 0 else min(pace * 1.3, 1.0), move
        c_step *= pace * _shrink(np.abs(problem.predictors(c_step, 0 * b)).max(initial=0))
        b_step = pace * (b_next - b) - (VB @ c_step).reshape(b.shape)
        largest = np.zeros(len(b))
        moved = np.abs(problem.predictors(0 * c, b_step)).max(axis=0)
        np.maximum.at(largest, problem.subject, moved)
        c, b = c + c_step, b + b_step * _shrink(largest)[:, None]
        theta = theta + pace * np.clip(theta_step, -0.5, 0.5)
        shared = (VB[:, :P] @ given).reshape(*b.shape, P)  # b's uncertainty that comes from c's
        root += 0.7 * (_predictor_root(problem, V, shared, given) - root)
    if not size < _LOST:
        raise FloatingPointError("The pilot did not settle.")
    spread = _spread(dense(gaussian.stages[0].precision))
    return Solution(c, theta, b_next, V, pull, gaussian, spread, _spread(theta_information), here)


def require_finite(*arrays: Any) -> None:
    """Raise a FloatingPointError if the search has overflowed."""
    if not all(np.isfinite(each).all() for each in arrays):
        raise FloatingPointError("The pilot overflowed.")


def start(problem: Problem, wide: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """Least squares on the log counts, for a `wide` rate too, with every other regression at 1."""
    X, rows = problem.fixed[0][: problem.counts.size], slice(problem.counts.size)
    root, groups = problem.prior_root, problem.groups
    spread = _spread(block_diag(*(W.T @ W for W in problem.fixed)) + root.T @ root)
    score = root.T @ problem.prior_shift
    score[problem.blocks[0]] += X.T @ (problem.rough - problem.offset[0, rows])
    if wide and REPORTING.part in problem.parts:
        at = problem.parts.index(REPORTING.part)
        score[problem.blocks[at]] += problem.fixed[at][rows].T @ np.log(problem.counts + 1)
    c = np.concatenate([spread @ (spread.T @ score), *(np.zeros(g.place.size) for g in groups)])
    return c, np.concatenate([problem.effects.start, *(group.effects.start for group in groups)])


def _sds_that_need_records(problem: Problem) -> np.ndarray:
    """Which entries of theta they are."""
    found = [
        block.regression.needs_records and entry in effects.sds
        for effects in (problem.effects, *(group.effects for group in problem.groups))
        for block, at in zip(effects.blocks, effects.places, strict=True)
        for entry in range(at.start, at.stop)
    ]
    return np.array(found, dtype=bool)


def _prior(problem: Problem, c: np.ndarray, theta: np.ndarray) -> tuple[list[Any], np.ndarray]:
    """The prior precision of the coefficients and of each factor's effects, and c's score."""
    root, P = problem.prior_root, problem.P
    precisions, score = [root.T @ root], np.zeros(c.size)
    score[:P] = root.T @ (problem.prior_shift - root @ c[:P])
    for group in problem.groups:
        own = np.linalg.inv(group.effects.covariance(theta[group.span]))
        precisions.append(from_level_blocks(np.tile(own, (len(group.place), 1, 1))))
        score[group.place] = -c[group.place] @ own
    return precisions, score


def _linearize(
    problem: Problem, c: np.ndarray, b: np.ndarray, spread: np.ndarray, wary: bool
) -> _Linearized:
    require_finite(predictors := problem.predictors(c, b), spread)
    score, information, is_positive = problem.sites(predictors, spread)
    require_finite(score, information)
    if wary and not is_positive:
        damping = np.eye(len(score))[..., None] * np.abs(score)
        information, is_positive = upward(information.T).T + damping, True
    fixed, random = problem.fixed, problem.random
    weighted = np.einsum("abi,aik->bik", information, random)
    A = problem.total(np.einsum("bik,bil->ikl", weighted, random))
    if not is_positive:
        values, axes = np.linalg.eigh(A)
        A = axes * values.clip(min=0)[:, None] @ axes.swapaxes(1, 2)
    each = range(len(fixed))
    B = [problem.total(weighted[a][:, :, None] * fixed[a][:, None, :]) for a in each]
    C = np.block([[fixed[a].T * information[a, d] @ fixed[d] for d in each] for a in each])
    blocks = problem.with_groups(flat(np.concatenate(B, axis=-1)), C, weighted, information)
    b_score = problem.total(np.einsum("ai,aik->ik", score, random))
    return _Linearized(A, *blocks, b_score, problem.across(score), information, is_positive)


def _variance_steps(
    problem: Problem,
    theta: np.ndarray,
    c: np.ndarray,
    gaussian: Staged,
    b: np.ndarray,
    V: np.ndarray,
    VB: Any,
) -> tuple[np.ndarray, np.ndarray]:
    """The scoring step for every factor's variances, and the information on them."""
    K, own = b.shape[1], theta[: problem.effects.start.size]
    through_c = [gaussian.trace(VB[k::K].T @ VB[j::K]) for k in range(K) for j in range(K)]
    found = [
        _variance_step(problem.effects, own, b, V, V.sum(axis=0) + np.reshape(through_c, (K, K)))
    ]
    for number, group in enumerate(problem.groups, 1):
        blocks = gaussian.level_covariances(number, group.effects.size)
        found.append(
            _variance_step(
                group.effects, theta[group.span], c[group.place], blocks, blocks.sum(axis=0)
            )
        )
    steps, information = zip(*found, strict=True)
    return np.concatenate(steps), block_diag(*information)


def _variance_step(
    effects: Effects, theta: np.ndarray, b: np.ndarray, V: np.ndarray, uncertainty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The same for one factor, given its effects' covariance over all levels in `uncertainty`."""
    h, K = NUDGE, b.shape[1]
    dD = effects.slopes(theta).reshape(theta.size, K * K)
    precision = np.linalg.inv(effects.covariance(theta))
    surplus = precision @ (b.T @ b + uncertainty) @ precision - len(b) * precision
    score = dD @ surplus.ravel() / 2
    Q = (precision - precision @ V @ precision).reshape(len(b), K * K)
    pairs = (Q.T @ Q).reshape(K, K, K, K).transpose(0, 2, 1, 3).reshape(K * K, K * K)

    above, below = effects.log_prior(nudged(theta))
    bend = np.maximum((2 * effects.log_prior(theta) - above - below) / h**2, 0.25)
    # A variance that is pressed toward zero meets a wall.
    bend[effects.sds] += np.maximum(-2 * score[effects.sds], 0)
    information = dD @ pairs @ dD.T / 2 + np.diag(bend)
    return np.linalg.solve(information, score + (above - below) / (2 * h)), information


def _predictor_root(
    problem: Problem, V: np.ndarray, shared: np.ndarray, c_spread: np.ndarray
) -> np.ndarray:
    """The Cholesky root (predictor, predictor, rows) of each row's predictors' covariance."""
    random, subject = problem.random, problem.subject
    through_c = np.array(
        [X @ c_spread[at] for X, at in zip(problem.fixed, problem.blocks, strict=True)]
    )
    through_c -= np.einsum("aik,ikp->aip", random, shared[subject])
    both = np.einsum("aip,bip->abi", through_c, through_c)
    both += np.einsum("aik,bik->abi", random, np.einsum("ikl,bil->bik", V[subject], random))
    both[: problem.varying, problem.varying :] = both[problem.varying :, : problem.varying] = 0
    sd = np.sqrt(np.einsum("aai->ai", both)) + _SMALLEST_SD
    order = problem.order
    root = cholesky((both / sd / sd[:, None])[order, order])[order, order]
    return root * np.minimum(sd, _LARGEST_SD)[:, None]


def _by_subject(V: np.ndarray, B: Any) -> Any:
    """Each subject's V times its own rows of B."""
    n, K, _ = V.shape
    if issparse(B):
        return (bsr_array((V, np.arange(n), np.arange(n + 1)), shape=(n * K, n * K)) @ B).tocsr()
    return flat(V @ B.reshape(n, K, B.shape[1]))


def _spread(information: np.ndarray) -> np.ndarray:
    """S with S S' the inverse of the information. Of all such S, it mixes the variables least."""
    scale = np.diag(information) ** -0.5
    values, vectors = np.linalg.eigh(information * scale * scale[:, None])
    return scale[:, None] * (vectors / np.sqrt(np.maximum(values, 1e-15))) @ vectors.T


def _shrink(move: np.ndarray) -> np.ndarray:
    return _LARGEST_MOVE / np.maximum(move, _LARGEST_MOVE)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("ikl,il->ik", matrices, vectors)


def flat(blocks: np.ndarray) -> np.ndarray:
    """The subjects' blocks, stacked."""
    return blocks.reshape(blocks.shape[0] * blocks.shape[1], blocks.shape[2])
