"""Find the outcrop motion under which a nonlinear column reproduces a surface record.

The misfit is carried down through equivalent-linear versions of the column, by frequency band and by time window
in turn, to give trial corrections. One run of the kernel tries them all in its lanes; least squares then weighs them,
and a second run searches along that direction. Every step is judged on the nonlinear column itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.hysteresis.ramberg_osgood import modulus_ratio
from urbansim_solvers.soil_column.columns import Columns
from urbansim_solvers.soil_column.solve import solve
from urbansim_solvers.soil_column.transfer import transfer_function

# Effective over peak strain of the linear columns: from the quiet coda to the strongest pulse.
_STRAIN_RATIOS = np.array([0.01, 0.05, 0.15, 0.35, 0.65])
_BANDS = 6
_PROBE = 0.1
_STEP_LENGTHS = np.array([0.125, 0.25, 0.5, 0.75, 1.0, 1.25, 1.6])
# A frequency that the soil all but removes is not restored: a correction is at most 1/(2 x this) times its misfit.
_WATER_LEVEL = 0.15
_STALLED = 0.98
# The cost of the outcrop's own energy. Without it, great spikes at depth would buy small gains at the surface.
_RESTRAINT = 0.015


@dataclass(frozen=True)
class Deconvolved:
    outcrop: NDArray
    surface: NDArray  # what the column makes of it
    misfit: float  # squared error over squared record, up to the top frequency
    iterations: int
    peak_strain: float


def deconvolve(
    column: Columns,
    record: NDArray,
    dt: float,
    fmax: float,
    tolerance: float,
    max_iterations: int,
    poll: Callable[[], None] = lambda: None,
) -> Deconvolved:
    """For a batch of one column. It stops at a misfit of ``tolerance``, or when that no longer falls."""
    samples = len(record)
    padded = 1 << (samples + round(5 / dt)).bit_length()
    frequency = np.fft.rfftfreq(padded, dt)
    # Whole up to the top frequency, then a taper, since a sharp cut would ring.
    passed = np.cos(np.pi / 2 * np.clip(4 * (frequency / fmax - 1), 0, 1)) ** 2
    kept = np.count_nonzero(frequency < 1.25 * fmax)
    position = np.clip(np.log2(np.maximum(frequency[:kept], 1e-9) / fmax) * 1.25 + _BANDS - 1, 0, _BANDS - 1)
    bands = np.maximum(1 - np.abs(position - np.arange(_BANDS)[:, None]), 0)

    def spectra(histories: NDArray) -> NDArray:
        return (np.fft.rfft(np.asarray(histories, float), padded) * passed)[..., :kept]

    def send_up(outcrops: NDArray) -> tuple[NDArray, NDArray]:
        lanes = np.arange(len(outcrops))
        response = solve(column[0 * lanes], outcrops, dt, fmax, lanes, poll=poll)
        return response.acceleration, response.peak_strain

    def power(spectrum: NDArray) -> NDArray:
        return (np.abs(spectrum) ** 2).sum(axis=-1)

    target = spectra(record)
    energy = power(target)
    outcrop, surface, strain = np.zeros(samples), np.zeros(samples), np.zeros(column.thickness.shape[1])
    misfit, costs = float(energy > 0), [1.0]
    while misfit > tolerance and len(costs) <= max_iterations:
        residual, current = target - spectra(surface), spectra(outcrop)
        transfer = transfer_function(_softened(column, strain), frequency[:kept])
        down = (residual * transfer.conj() - _RESTRAINT * current) / (np.abs(transfer) ** 2 + _WATER_LEVEL**2)
        if len(costs) % 2:
            trials = np.fft.irfft((down[:, None] * bands).reshape(-1, kept), padded)[:, :samples]
        else:
            windows = _windows(np.fft.irfft(residual, padded)[:samples], len(costs))
            trials = (np.fft.irfft(down, padded)[:, None, :samples] * windows).reshape(-1, samples)
        effects = (spectra(send_up(outcrop + _PROBE * trials)[0]) - spectra(surface)) / _PROBE
        restraint = np.sqrt(_RESTRAINT)
        weights = _weights(np.hstack([effects, restraint * spectra(trials)]), np.append(residual, -restraint * current))
        candidates = outcrop + np.outer(_STEP_LENGTHS, weights @ trials)
        surfaces, strains = send_up(candidates)
        errors = power(spectra(surfaces) - target) / energy
        cost = np.nan_to_num(errors + _RESTRAINT * power(spectra(candidates)) / energy, nan=np.inf)
        if cost[best := int(np.argmin(cost))] < costs[-1]:
            outcrop, surface, strain, misfit = candidates[best], surfaces[best], strains[best], float(errors[best])
        costs.append(min(cost[best], costs[-1]))
        if len(costs) > 6 and costs[-1] > _STALLED * costs[-7]:
            break
    return Deconvolved(outcrop, surface, misfit, len(costs) - 1, float(strain.max(initial=0)))


def _windows(residual: NDArray, iteration: int) -> NDArray:
    """Overlapping stretches of time with equal shares of the misfit. They shift from one iteration to the next."""
    share = np.cumsum(residual**2) / (residual**2).sum()
    position = np.clip(share * _BANDS - iteration * 0.309 % 1, 0, _BANDS - 1)
    return np.maximum(1 - np.abs(position - np.arange(_BANDS)[:, None]), 0)


def _softened(column: Columns, peak_strain: NDArray) -> Columns:
    """The equivalent-linear column at each of the strain ratios."""
    copies = column[np.zeros(len(_STRAIN_RATIOS), int)]
    x = np.outer(_STRAIN_RATIOS, peak_strain) / copies.reference_strain
    ratio = np.where(x > 1e-4, modulus_ratio(x, copies.hmax), 1)
    return replace(copies, vs=copies.vs * np.sqrt(ratio), damping=copies.damping + copies.hmax * (1 - ratio))


def _weights(effects: NDArray, residual: NDArray) -> NDArray:
    """Least squares, held back where the trials are nearly alike and their differences are only noise."""
    gram = (effects.conj() @ effects.T).real
    ridge = 1e-2 * np.diag(gram) + 1e-9 * np.trace(gram) + np.finfo(float).tiny
    return np.linalg.solve(gram + np.diag(ridge), (effects.conj() @ residual).real)
