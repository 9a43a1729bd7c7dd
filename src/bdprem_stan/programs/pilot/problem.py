"""A model laid out for the pilot: data and prior cases as one set of rows, on a unit scale."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import block_array, csr_array, hstack

from ...design import Design
from ...design.rows import SUBJECT
from ...families.composition import Likelihood
from ...families.fast.products import PoissonLikelihood
from ...prior.prior import Prior
from ..tuned_data import case_effects, effect_rows, prior_cases
from .covariance import Effects, slices
from .groups import Group
from .row_scores import RateCases, sites


class Problem:
    """Row i has a predictor for each regression, the first being its log mean.

    Predictor a is `fixed[a][i] @ c[blocks[a]] + random[a, i] @ b[subject[i]] + offset[a, i]`, plus
    `grouped[a][i] @ c[P:]` for the effects of the other factors. The model's coefficients are
    `basis @ c[:P]`, and `effects` says what b is. Each constant, such as heaping's, is a predictor
    of its own. `order` is that in which the predictors' Cholesky roots are triangular.
    """

    def __init__(self, design: Design, prior: Prior, likelihood: Likelihood) -> None:
        self.rows, (cases, rate_cases) = design.rows, prior_cases(design, prior)
        constants = list(design.rows.constants)
        self.parts = [*(block.regression.part for block in design.rows.regressions), *constants]
        self.order = slice(None, None, -1 if likelihood.shares_recall else 1)
        self.varying = len(self.parts) - len(constants)
        likelihoods = likelihood, PoissonLikelihood(cases.Z), RateCases(rate_cases.Y, rate_cases.Z)
        data, of_mean, of_rate = spans = slices([each.y.size for each in likelihoods])
        self._likelihoods = [
            pair for pair in zip(likelihoods, spans, strict=True) if pair[0].y.size
        ]
        self.size, self.n = of_rate.stop, effect_rows(design, prior)
        known = (
            design.y
            if design.record is None
            else np.where(design.record < 0, design.y, design.record)
        )
        self.counts = np.concatenate([known, cases.Z])
        self.rough = np.log(self.counts + 0.5)  # the mean's predictor, as each count alone has it
        if (ceiling := design.rows.ceiling) is not None:
            self.rough[data] -= np.log(ceiling - known + 0.5)
        self.offset = np.zeros((len(self.parts), self.size))
        self.offset[0, : of_mean.stop] = np.concatenate([design.offset, cases.offset])
        H0, own = case_effects(design, cases)
        of_cases = {
            "alpha": (of_mean, cases.X),
            "psi": (of_rate, rate_cases.W),
            "beta": (of_mean, H0),
        }

        matrices, bases = {}, {}
        for block in (*design.rows.regressions, *design.rows.random):
            span, more = of_cases.get(block.name, (slice(0), block.matrix[:0]))
            matrices[block.name] = matrix = np.zeros((self.size, len(block.terms)))
            matrix[data], matrix[span] = block.matrix, more
            bases[block.name] = _standardizer(np.vstack([block.matrix, more]))
        names = [block.name for block in design.rows.regressions]
        self.fixed = [matrices[name] @ bases[name] for name in names]
        self.fixed += [np.ones((self.size, 1))] * len(constants)
        self.blocks = slices([matrix.shape[1] for matrix in self.fixed])
        self.basis = block_diag(*(bases[name] for name in names), np.eye(len(constants)))
        normals = [prior.coefficients[block.name] for block in design.rows.fixed]
        root = block_diag(*(normal.precision_root() for normal in normals))
        self.P, self.prior_root = len(self.basis), root @ self.basis
        self.prior_shift = root @ np.concatenate([normal.mean for normal in normals])

        def effects_of(factor: str) -> tuple[Effects, np.ndarray]:
            effects = Effects([b for b in design.rows.random if b.factor == factor], prior, bases)
            random = np.zeros((len(self.parts), self.size, effects.size))
            for block, span, basis in zip(
                effects.blocks, effects.spans, effects.bases, strict=True
            ):
                random[self.parts.index(block.regression.part), :, span] = (
                    matrices[block.name] @ basis
                )
            return effects, random

        self.effects, self.random = effects_of(SUBJECT)
        self.subject = np.concatenate([design.subject, own, np.zeros(rate_cases.Z.size, np.int64)])
        self._by_subject = _indicators(self.subject, self.n).T
        self.groups: list[Group] = []
        columns: list[list[Any]] = [[csr_array((self.size, 0))] for _ in self.parts]
        place, span = self.P, self.effects.start.size
        for factor in design.rows.factors[:-1]:
            (effects, random), n = effects_of(factor), effect_rows(design, prior, factor)
            at = place + np.arange(effects.size * n).reshape(effects.size, n).T
            self.groups.append(
                Group(factor, effects, at, slice(span, span := span + effects.start.size))
            )
            place += at.size
            level = _indicators(np.resize(np.r_[design.rows.levels[factor], 0], self.size), n)
            for own_columns, loadings in zip(columns, random, strict=True):
                own_columns += [level * loading[:, None] for loading in loadings.T]
        self.grouped = [csr_array(hstack(each)) for each in columns] if self.groups else []

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sums over each subject's rows, which are on the first axis."""
        flat = values.reshape(len(values), np.prod(values.shape[1:], dtype=int))
        return (self._by_subject @ flat).reshape(self.n, *values.shape[1:])

    def predictors(self, c: np.ndarray, b: np.ndarray) -> np.ndarray:
        """(predictor, rows), without the offset."""
        fixed = [matrix @ c[block] for matrix, block in zip(self.fixed, self.blocks, strict=True)]
        found = fixed + np.einsum("aik,ik->ai", self.random, b[self.subject])
        return found + [Z @ c[self.P :] for Z in self.grouped] if self.groups else found

    def across(self, values: np.ndarray) -> np.ndarray:
        """The sum over predictors and rows of (predictor, rows, ...) times their slopes in c."""
        found = [X.T @ each for X, each in zip(self.fixed, values, strict=True)]
        if self.groups:
            found.append(sum(Z.T @ each for Z, each in zip(self.grouped, values, strict=True)))
        return np.concatenate(found)

    def with_groups(
        self, B: np.ndarray, C: np.ndarray, weighted: np.ndarray, information: np.ndarray
    ) -> tuple[Any, Any]:
        """The information between b and c, and on c, with the other factors' effects added to c."""
        if not self.groups:
            return B, C
        K, varying = self.effects.size, range(self.varying)
        # Row i of subject j's effect k goes to row j K + k.
        to_effects = [_indicators(self.subject * K + k, self.n * K).T for k in range(K)]
        between = sum(
            to_effects[k] @ (self.grouped[a] * weighted[a, :, k, None])
            for a in varying
            for k in range(K)
        )
        pulled = [sum(self.grouped[a] * row[a, :, None] for a in varying) for row in information]
        cross = np.vstack([X.T @ each for X, each in zip(self.fixed, pulled, strict=True)])
        own: Any = sum(self.grouped[a].T @ pulled[a] for a in varying)
        whole = block_array([[csr_array(C), csr_array(cross)], [csr_array(cross.T), own]])
        return csr_array(hstack([csr_array(B), between])), csr_array(whole)

    def sites(self, mean: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """What `row_scores.sites` gives, for all rows."""
        score, information, positive = np.zeros(mean.shape), np.zeros(root.shape), True
        order = self.order
        mean, root = (mean + self.offset)[order], root[order, order]
        for likelihood, at in self._likelihoods:
            found = sites(likelihood, self.parts[order], mean[:, at], root[..., at])
            score[:, at], information[..., at], positive = *found[:2], positive and found[2]
        return score[order], information[order, order], positive


def _indicators(level: np.ndarray, levels: int) -> csr_array:
    """A row for each entry, with a 1 in its level's column."""
    rows = np.arange(level.size)
    return csr_array((np.ones(level.size), (rows, level)), shape=(level.size, levels))


def _standardizer(matrix: np.ndarray) -> np.ndarray:
    """Upper-triangular T such that the rows times T are centred and of unit scale."""
    T = np.eye(matrix.shape[1])
    if matrix.size == 0:
        return T
    if (matrix[:, 0] == 1).all():
        T[0, 1:] = -matrix[:, 1:].mean(axis=0)
    scale = np.sqrt(((matrix @ T) ** 2).mean(axis=0))
    T /= np.where(scale > 1e-12 * np.abs(matrix).max(axis=0), scale, 1.0)
    # A calendar year and its square or products stay nearly collinear, and are orthogonalized.
    root = np.linalg.qr(matrix @ T / np.sqrt(len(matrix)), mode="r")
    if len(root) == len(T) and 1e-9 < abs(np.diag(root)).min() < 0.01:
        T = T @ np.linalg.inv(root * np.sign(np.diag(root))[:, None])
    return T
