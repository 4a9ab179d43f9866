"""Whether chains have converged, and the estimate made from their best samples."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.tempering.sampler import Chains
from urbansim_solvers.tempering.target import Target

# Between two samples of one mode the log posterior hardly dips below both.
_VALLEY = 3.0


def mixing(samples: NDArray) -> tuple[NDArray, NDArray]:
    """Rank-normalised split R-hat and bulk effective sample size of ``[chain, step, parameter]`` (Vehtari et al. 2021).

    A parameter that never moved has an infinite R-hat.
    """
    # Imported here because it loads scipy.stats, which only one rank needs.
    from arviz_stats.base import array_stats

    halves = samples if len(samples) > 1 else np.array(np.split(samples[0, : samples.shape[1] // 2 * 2], 2))
    with np.errstate(all="ignore"):
        r_hat, size = (measure(halves, chain_axis=0, draw_axis=1) for measure in (array_stats.rhat, array_stats.ess))
    stuck = ~np.isfinite(r_hat) | (np.ptp(samples, axis=1) == 0).any(axis=0)
    return np.where(stuck, np.inf, r_hat), np.where(stuck, 0.0, size)


def best_mean(chains: Chains, target: Target, count: int) -> tuple[NDArray, int]:
    """The mean of the ``count`` distinct samples of highest posterior, and how many lie in another mode than the best.

    Those are the ones that a valley parts from it.
    """
    samples, first = np.unique(chains.samples.reshape(-1, chains.samples.shape[-1]), axis=0, return_index=True)
    heights = chains.log_posterior.ravel()[first]
    best = np.argsort(-heights, kind="stable")[:count]

    def height(x: NDArray) -> float:
        prior = target.log_prior(x)
        return prior + target.log_likelihood(target.misfit(x)[0], 1.0) if prior > -np.inf else prior

    parted = sum(
        min(height(samples[best[0]] + share * (samples[other] - samples[best[0]])) for share in (0.25, 0.5, 0.75))
        < heights[other] - _VALLEY
        for other in best[1:]
    )
    return samples[best].mean(axis=0), int(parted)
