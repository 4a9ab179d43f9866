"""Linear oscillators, stepped exactly for a ground acceleration that is linear between samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers import simd
from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.simd import Lanes, fma, load, magnitude, maximum, splat, store

# In the modal coordinate q, with q' = pole q - ground, every response is a combination of q's two parts.
# Rows of the workspace, real part first where there are two.
GROWTH, FROM_START, FROM_END, VELOCITY, ACCELERATION, STATE, PEAKS = 0, 2, 4, 6, 7, 9, 13
_KINDS = 4
VECTOR_PEAK = PEAKS + 2 * _KINDS


@dataclass(frozen=True)
class Peaks:
    """Each is ``[pair, component, oscillator]``."""

    displacement: NDArray  # relative
    velocity: NDArray  # relative
    absolute_acceleration: NDArray
    absolute_velocity: NDArray
    vector_absolute_velocity: NDArray  # [pair, oscillator]: of both components together


def peak_responses(ground: NDArray, dt: float, omega: NDArray, damping: float, looks: int = 1) -> Peaks:
    """Of oscillators at rest under ``ground[pair, 2, sample]``, looked at ``looks`` times a sample.

    ``damping`` is below 1. The ground's velocity is the plain integral of its acceleration.
    """
    ground, step = np.ascontiguousarray(ground, np.float32), dt / looks
    found = []
    for lanes in np.pad(omega, (0, -len(omega) % simd.WIDTH), mode="edge").reshape(-1, simd.WIDTH):
        pole = lanes * (-damping + 1j * np.sqrt(1 - damping**2))
        growth = np.expm1(pole * step)
        from_end = (growth / (pole * step) - 1) / pole
        w = simd.zeros(len(ground), VECTOR_PEAK + 1)
        for row, value in ((GROWTH, growth), (FROM_START, from_end - growth / pole), (FROM_END, -from_end)):
            w[:, row], w[:, row + 1] = value.real, value.imag
        w[:, VELOCITY] = pole.real / pole.imag
        w[:, ACCELERATION], w[:, ACCELERATION + 1] = 2 * pole.real, (pole**2).real / pole.imag
        _march(w, ground, step, looks)
        peaks = w[:, PEAKS:].astype(float)
        peaks[:, [0, _KINDS]] /= pole.imag
        found.append(peaks)
    peaks = np.concatenate(found, axis=2)[..., : len(omega)]
    displacement, velocity, acceleration, absolute = (peaks[:, [kind, _KINDS + kind]] for kind in range(_KINDS))
    return Peaks(displacement, velocity, acceleration, absolute, np.sqrt(peaks[:, -1]))


@inlined
def _keep(w: NDArray, row: int, value: Lanes) -> None:
    store(w, row, maximum(load(w, row), magnitude(value)))


@inlined
def _advance(w: NDArray, component: int, start: float, end: float, ground_velocity: float) -> Lanes:
    at, peaks = STATE + 2 * component, PEAKS + _KINDS * component
    old_real, old_imag = load(w, at), load(w, at + 1)
    real = fma(load(w, FROM_START), start, load(w, FROM_END) * end) - old_imag * load(w, GROWTH + 1)
    imag = fma(load(w, FROM_START + 1), start, load(w, FROM_END + 1) * end) + old_real * load(w, GROWTH + 1)
    real, imag = old_real + fma(old_real, load(w, GROWTH), real), old_imag + fma(old_imag, load(w, GROWTH), imag)
    store(w, at, real)
    store(w, at + 1, imag)
    velocity = fma(imag, load(w, VELOCITY), real)
    absolute = velocity + splat(ground_velocity)
    _keep(w, peaks, imag)
    _keep(w, peaks + 1, velocity)
    _keep(w, peaks + 2, fma(real, load(w, ACCELERATION), imag * load(w, ACCELERATION + 1)))
    _keep(w, peaks + 3, absolute)
    return absolute


@kernel
def _march(work: NDArray, ground: NDArray, step: float, looks: int) -> None:
    for pair in range(len(ground)):
        w, north, east = work[pair], ground[pair, 0], ground[pair, 1]
        north_velocity = east_velocity = 0.0
        for sample in range(len(north) - 1):
            north_rise, east_rise = (
                (north[sample + 1] - north[sample]) / looks,
                (east[sample + 1] - east[sample]) / looks,
            )
            for look in range(looks):
                north_start, east_start = north[sample] + look * north_rise, east[sample] + look * east_rise
                north_velocity += step * (north_start + north_rise / 2)
                east_velocity += step * (east_start + east_rise / 2)
                first = _advance(w, 0, north_start, north_start + north_rise, north_velocity)
                second = _advance(w, 1, east_start, east_start + east_rise, east_velocity)
                _keep(w, VECTOR_PEAK, fma(first, first, second * second))
