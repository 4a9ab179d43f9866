"""An outcrop's acceleration as the input at a grid's base, step by step."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.ground_volume.grid import Grid
from urbansim_solvers.soil_column.columns import STEPS_PER_PERIOD


@dataclass(frozen=True)
class Clock:
    """Results are kept at every ``every``-th sample of the input, which is every ``stride``-th step."""

    interval: float
    every: int
    stride: int

    @classmethod
    def of(cls, grid: Grid, input_dt: float) -> "Clock":
        every = kept_every(input_dt, grid.fmax)
        return cls(every * input_dt, every, math.ceil(every * input_dt / grid.longest_step() - 1e-9))

    @property
    def dt(self) -> float:
        return self.interval / self.stride


def kept_every(input_dt: float, fmax: float) -> int:
    return max(1, math.floor(1 / (STEPS_PER_PERIOD * fmax * input_dt) + 1e-9))


def base_motion(acceleration: NDArray, clock: Clock, leads: NDArray, low_cut_hz: float = 0.1) -> NDArray[np.float32]:
    """``[step, 6]`` for ``Solver.advance``, from ``[axis, sample]``. Each axis comes its lead, in seconds, early.

    The velocity serves only for the peaks, and passes through the low cut so that it does not drift.
    """
    samples = -(-acceleration.shape[1] // clock.every)
    padded = 1 << (samples + 64 + math.ceil((leads.max() + 8 / low_cut_hz) / clock.interval)).bit_length()
    spectrum = np.fft.rfft(np.asarray(acceleration, float), padded * clock.every)[:, :-1]
    frequency = np.arange(spectrum.shape[1]).clip(1e-9) / (padded * clock.interval)
    spectrum *= np.exp(2j * np.pi * leads[:, None] * frequency) * clock.stride / clock.every
    increments = spectrum * clock.dt / (2j * np.pi * frequency * np.sqrt(1 + (low_cut_hz / frequency) ** 8))
    fine = np.fft.irfft(np.vstack([spectrum, increments]), padded * clock.stride)
    return np.ascontiguousarray(fine[:, : samples * clock.stride].T, np.float32)


def absolute_acceleration(relative: NDArray, input_part: NDArray, interval: float) -> NDArray[np.float32]:
    """Second differences of ``relative[..., axis, sample]``, which has one sample more than the result."""
    return np.asarray(np.diff(relative, 2, prepend=0) / np.float32(interval**2) + input_part, np.float32)


def input_acceleration(ground: NDArray, clock: Clock) -> NDArray:
    """``[axis, sample]``: the same second differences of the input's own displacement."""
    window = 1 - np.abs(np.arange(1 - clock.stride, clock.stride)) / clock.stride
    return np.array(
        [
            np.convolve(each, window / clock.stride)[clock.stride - 1 : len(each) + clock.stride - 1 : clock.stride]
            for each in ground.T[:3]
        ]
    )
