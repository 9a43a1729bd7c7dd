"""Convergence diagnostics, and what they mean in plain words."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..engines.optional import lacks
from ..engines.posterior import Posterior
from ..engines.quadrature.trust import doubts
from ..errors import first_few

LARGEST_R_HAT, SMALLEST_ESS = 1.01, 400
STRAY_DIVERGENCES = 0.001  # the share of draws that may diverge in a fit that counts as converged


def convergence(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Bulk and tail ESS and rank-normalized split R-hat of (chain, draw, parameter).

    These are Stan's own estimators. ArviZ has the same ones, but takes seconds to import.
    """
    if lacks("stanli"):
        from . import arviz_diagnostics

        return arviz_diagnostics.convergence(draws)
    from ..engines.stan.stanli import stanli

    names = [f"x{i}" for i in range(draws.shape[-1])]
    found = stanli.Fit(names, draws, None, max_depth=0, seed=0).summary()
    tail, n = np.array(found.ess_tail), draws.shape[1] // 2
    if n > 1:
        # Where half a chain never visits a tail, Stan gives up and counts half of all the draws.
        below = draws[..., None] <= np.quantile(draws, [0.05, 0.95], axis=(0, 1)).T
        stuck = np.ptp(1 * np.concatenate([below[:, :n], below[:, -n:]]), axis=1) == 0
        for k in np.flatnonzero(stuck.any(axis=(0, 2)) & np.isfinite(found.ess_bulk)):
            tail[k] = effective_draws(1.0 * below[:, :, k]).min()
    return {"ess_bulk": found.ess_bulk, "ess_tail": tail, "r_hat": found.r_hat}


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """The effective sample size for the mean of each quantity in (chain, draw, quantity).

    Chains are split in two, and their autocorrelations summed by Geyer's initial monotone
    sequence, so that chains which have not met count for little. It never exceeds the draws.
    """
    from scipy import fft

    n = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :n], draws[:, -n:]])
    means = halves.mean(axis=1, keepdims=True)
    length = fft.next_fast_len(2 * n, real=True)
    power = np.mean(np.abs(fft.rfft(halves - means, length, axis=1)) ** 2, axis=0)
    covariance = fft.irfft(power, length, axis=0)[: n - n % 2] / n
    total = covariance[0] + means[:, 0].var(axis=0, ddof=1)
    varies = np.ptp(halves, axis=(0, 1)) > 0
    rho = 1 - (covariance[0] - covariance) / np.where(varies & (total > 0), total, np.inf)
    pairs = np.minimum.accumulate(np.maximum(rho[::2] + rho[1::2], 0), axis=0)
    time = np.where(varies, np.maximum(2 * pairs.sum(axis=0) - 1, 1), 1)
    return len(halves) * n / time


def divergences(posterior: Posterior) -> tuple[int, bool]:
    """How many draws diverged, and whether that is more than a stray few."""
    diverging = posterior.stats.get("diverging", np.zeros(1))
    return int(diverging.sum()), bool(diverging.mean() > STRAY_DIVERGENCES)


def is_unsound(posterior: Posterior, provenance: dict[str, Any]) -> bool:
    """Whether the engine's own checks failed, which more draws would not mend."""
    return bool(divergences(posterior)[1] or doubts(provenance))


def converged(summary: pd.DataFrame, posterior: Posterior, provenance: dict[str, Any]) -> bool:
    """Whether the draws can be relied on."""
    unsound = is_unsound(posterior, provenance)
    return not (_unmixed(summary).any() or _sparse(summary).any() or unsound)


def problems(summary: pd.DataFrame, posterior: Posterior, provenance: dict[str, Any]) -> list[str]:
    """Each thing wrong with the sampling, with what to try."""
    settings, found = provenance["settings"], doubts(provenance)
    chains, draws = posterior.shape
    longer, stopped = f"draws={max(1000, 4 * draws)}", provenance.get("stopped_by")
    if stopped == "converged":  # at an ess of the user's, which may be less than ours
        longer = f"ess={SMALLEST_ESS}"
    elif stopped:
        longer = f"max_{longer}"
        limit = f"at its cap, max_draws={draws}"
        if stopped == "memory":
            longer = f"thin_effects={10 * posterior.thin_effects} or more memory"
            limit = f"for want of memory, at {draws:,} draws a chain"
        found.append(
            f'draws="auto" stopped {limit}, before every parameter had an R-hat of at most '
            f"{LARGEST_R_HAT} and {settings['ess']:,} effective draws. Try {longer}."
        )
    if (bad := _unmixed(summary)).any():
        found.append(
            f"The chains disagree on {first_few(summary.index[bad])} (R-hat up to "
            f"{summary['r_hat'].max():.3f}; it should be at most {LARGEST_R_HAT}). Do not rely on "
            f"these results yet. Try {longer} and warmup={max(1000, 2 * settings['warmup'])}, or "
            "a more informative prior for those terms."
        )
    if (bad := _sparse(summary)).any():
        found.append(
            f"There are too few effective draws of {first_few(summary.index[bad])} (ESS down to "
            f"{summary[['ess_bulk', 'ess_tail']].min().min():.0f}; it should be at least "
            f"{SMALLEST_ESS}), so their means and intervals are noisy. Try {longer}."
        )
    if posterior.thin_effects > 1 and (kept := posterior.aligned().size) < SMALLEST_ESS:
        found.append(
            f"Only {kept} draws of the random effects were kept, so the true counts and anything "
            "else about a single subject are noisy. Try a smaller thin_effects."
        )
    count, many = divergences(posterior)
    if count:
        verdict = "so the results may be biased" if many else "which is seldom enough to matter"
        found.append(
            f"{count:,} of {chains * draws:,} draws diverged, {verdict}. Try "
            f"adapt_delta={max(0.95, 1 - (1 - settings['adapt_delta']) / 5):.6g}, or a more "
            "informative prior for the variances and the rate."
        )
    if "tree_depth" in posterior.stats:
        depth = settings["max_treedepth"]
        if (count := int((posterior.stats["tree_depth"] >= depth).sum())) > 0.01 * chains * draws:
            found.append(
                f"{count:,} of {chains * draws:,} draws reached the largest tree depth. That slows "
                f"the sampler but does not bias it. Try max_treedepth={depth + 2}."
            )
    return found


def _unmixed(summary: pd.DataFrame) -> np.ndarray:
    return ~(summary["r_hat"].to_numpy() <= LARGEST_R_HAT)


def _sparse(summary: pd.DataFrame) -> np.ndarray:
    return ~(summary[["ess_bulk", "ess_tail"]].to_numpy().min(axis=1) >= SMALLEST_ESS)
