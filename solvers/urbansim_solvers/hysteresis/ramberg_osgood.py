"""The modified Ramberg-Osgood soil model with Masing loops, and its form as sliders in parallel.

Strain ``x`` is in units of the reference strain, at which the secant modulus is half the initial one, and stress
in units of the initial modulus times that strain. The backbone is x = t (1 + |2 t|^beta).

A slider is an elastic-perfectly-plastic spring. Any set of them in parallel obeys Masing's rules with full
memory, and has no branches to follow, so it suits SIMD lanes.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Where the sliders yield. One ladder serves all soils, so that only their stiffnesses differ between lanes.
# A loop's damping ripples between rungs, and stays within 3 % only if they are this close.
YIELD_STRAINS = np.append([0.0005, 0.003], 0.007 * 1.25 ** np.arange(46))
_FITTED_STRAINS = np.geomspace(0.01, 100, 321)
_HMAX_STEP = 0.002


def modulus_ratio(x: ArrayLike, hmax: ArrayLike) -> NDArray[np.float64]:
    """Secant over initial modulus at the amplitude ``x``. The loop's damping is hmax (1 - this)."""
    beta = 2 * np.pi * np.asarray(hmax) / (2 - np.pi * np.asarray(hmax))
    x = np.maximum(x, 1e-30)
    # Newton's method on the logarithm, in which the equation is convex and so converges from 1.
    log_ratio = np.zeros(np.broadcast(x, beta).shape)
    for _ in range(12):
        term = (2 * x * np.exp(log_ratio)) ** beta
        log_ratio -= (log_ratio + np.log1p(term)) / (1 + beta * term / (1 + term))
    return np.exp(log_ratio)


def slider_stiffnesses(hmax: NDArray) -> NDArray[np.float64]:
    """``[..., slider]``, as fractions of the initial modulus. What is left of 1 never yields."""
    steps, place = np.unique(np.rint(hmax / _HMAX_STEP).astype(int), return_inverse=True)
    return np.array([_fit(step) for step in steps.tolist()])[place.reshape(hmax.shape)]


@functools.cache
def _fit(step: int) -> NDArray[np.float64]:
    """Least squares on the relative errors of both the modulus and the loop's area."""
    from scipy.optimize import nnls

    hmax, x = max(step, 1) * _HMAX_STEP, _FITTED_STRAINS[:, None]
    modulus = modulus_ratio(x, hmax)
    reach = np.minimum(np.append(YIELD_STRAINS, np.inf) / x, 1)
    # Damping times modulus ratio, which is linear in the stiffnesses. Below 2 % it is held absolutely.
    loss, target = 2 / np.pi * reach * (1 - reach), hmax * (1 - modulus) * modulus
    scale = np.maximum(target, 0.02 * modulus)
    rows = np.vstack([reach / modulus, loss / scale, np.full(reach.shape[1], 1e3)])
    stiffness = nnls(rows, np.concatenate([np.ones(len(x)), (target / scale)[:, 0], [1e3]]), maxiter=1000)[0]
    # Rounded, so that linear-algebra libraries on different CPUs agree.
    return np.round(stiffness[:-1] / stiffness.sum(), 6)
