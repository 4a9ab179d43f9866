"""From what a recorder stored to ground acceleration: the gain, and the sensor's response."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from urbansim.motion.signals import ramp

# Assumed: where a sensor gives less than this share of its sensitivity, undoing it would mostly raise noise.
RESPONSE_FLOOR = 0.01
# Assumed: a recorder's anti-alias filter leaves the band below this share of the Nyquist frequency alone.
NYQUIST_SHARE = 0.8
_RUN_OUT_S = 2.0


class Response(Protocol):
    @property
    def derivatives(self) -> int:
        """From the quantity sensed to acceleration: 1 for velocity."""

    def shape(self, frequency_hz: NDArray) -> NDArray[np.complex128]:
        """Output over input, about 1 in the sensor's passband."""


@dataclass(frozen=True)
class MovingCoil:
    """A pendulum with a velocity output: s² / (s² + 2hωs + ω²)."""

    period_s: float
    damping: float
    derivatives: int = 1

    def shape(self, frequency_hz: NDArray) -> NDArray[np.complex128]:
        s = 1j * frequency_hz * self.period_s
        return s**2 / (s**2 + 2 * self.damping * s + 1)


@dataclass(frozen=True)
class Instrument:
    gain: float  # SI units of the quantity sensed, for each unit stored
    response: Response | None = None  # None if that quantity is acceleration, at every frequency
    counts: bool = False
    full_scale: float | None = None  # in units stored
    scaled_counts: bool = False  # multiplied by a gain, and otherwise as recorded


def acceleration(
    stored: NDArray, present: NDArray[np.bool_], dt_s: float, instrument: Instrument
) -> tuple[NDArray[np.float64], tuple[float, float] | None]:
    """Samples in m/s², zero where none was recorded; and the band in which a removed response is valid."""
    values = np.where(present, stored - stored[present].mean(), 0.0) * instrument.gain
    if instrument.response is None:
        return values, None
    # A step in velocity at the edge of a gap would become a spike in acceleration, so gaps are bridged meanwhile.
    known = np.flatnonzero(present)
    span = np.arange(known[0], known[-1] + 1)
    values[span], band = _deconvolved(np.interp(span, known, values[known]), dt_s, instrument.response)
    return np.where(present, values, 0.0), band


def _deconvolved(values: NDArray, dt_s: float, response: Response) -> tuple[NDArray, tuple[float, float]]:
    from scipy import fft

    if response.derivatives:
        # A seismometer's drift would come back hugely amplified.
        time = np.linspace(-1, 1, len(values))
        values = values - time * (time * values).sum() / (time**2).sum()
    # The ends are continued smoothly to zero outside the record: a taper would alter the samples inside it.
    extra = min(len(values) - 1, round(_RUN_OUT_S / dt_s))
    padded = np.pad(values, extra, "reflect", reflect_type="odd")
    rise = ramp(np.arange(extra) / max(extra, 1))
    padded[:extra] *= rise
    padded[len(padded) - extra :] *= rise[::-1]
    size = fft.next_fast_len(2 * len(padded), real=True)
    frequency, nyquist = fft.rfftfreq(size, dt_s), 0.5 / dt_s

    shape = response.shape(frequency)
    weight = ramp((np.abs(shape) / RESPONSE_FLOOR - 0.25) / 0.75)
    if response.derivatives:
        weight *= ramp((1 - frequency / nyquist) / (1 - NYQUIST_SHARE))
    inverse = np.divide(weight, shape, out=np.zeros_like(shape), where=weight > 0)
    spectrum = fft.rfft(padded, size) * inverse * (2j * np.pi * frequency) ** response.derivatives

    valid = frequency[(np.abs(shape) >= RESPONSE_FLOOR) & (frequency <= NYQUIST_SHARE * nyquist)]
    band = (max(float(valid[0]), 1 / (len(values) * dt_s)), float(valid[-1])) if len(valid) else (0.0, 0.0)
    return fft.irfft(spectrum, size)[extra : extra + len(values)], band
