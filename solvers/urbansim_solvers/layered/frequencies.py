"""The complex frequencies at which a wavefield is computed, and the way back to time.

Damping every frequency by the same imaginary part (Bouchon 1981) moves the surface waves' poles off the path of
integration, and weakens whatever arrives after the period and would wrap round.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, special

# Late arrivals wrap round weakened by exp(-this), and rounding errors at the period's end grow by exp(this).
_DAMPING = 5.0
# The low pass is erfc-shaped. Its width, in scales either side of its middle; and its ringing, in time × scale.
_HALF_WIDTH, _RINGING = 2.7, 0.9


@dataclass(frozen=True)
class Frequencies:
    """For histories over ``period_s`` from ``start_s``, whole up to ``pass_hz`` and cut off by ``stop_hz``.

    The cut is an entire function of frequency, so it acts on damped spectra exactly as a zero-phase filter in time.
    """

    start_s: float
    period_s: float
    pass_hz: float
    stop_hz: float

    @classmethod
    def covering(
        cls, first_s: float, last_s: float, pass_hz: float, stop_hz: float, dt_s: float | None = None
    ) -> "Frequencies":
        """Valid from ``first_s`` to ``last_s`` for waves that arrive no earlier, with room for the cut's ringing.

        With ``dt_s``, the period is a convenient number of such steps and ``first_s`` falls on one.
        """
        margin = _RINGING * 2 * _HALF_WIDTH / (stop_hz - pass_hz)
        if dt_s is None:
            return cls(first_s, last_s - first_s + margin, pass_hz, stop_hz)
        steps = fft.next_fast_len(math.ceil((last_s - first_s + margin) / dt_s) + 1, real=True)
        return cls(first_s, steps * dt_s, pass_hz, stop_hz)

    @property
    def damping(self) -> float:
        return _DAMPING / self.period_s

    @functools.cached_property
    def omega(self) -> NDArray[np.complex128]:
        return 2 * np.pi / self.period_s * np.arange(math.floor(self.stop_hz * self.period_s) + 1) - 1j * self.damping

    def low_pass(self, frequency_hz: NDArray) -> NDArray:
        scale = (self.stop_hz - self.pass_hz) / (2 * _HALF_WIDTH)
        middle = (self.stop_hz + self.pass_hz) / 2
        return (
            np.asarray(special.erf((middle - frequency_hz) / scale) + special.erf((middle + frequency_hz) / scale)) / 2
        )

    @functools.cached_property
    def _weights(self) -> NDArray:
        return self.low_pass(self.omega / (2 * np.pi)) * np.exp(1j * self.omega * self.start_s) / self.period_s

    def histories(self, spectra: NDArray, dt_s: float, samples: int) -> NDArray:
        """Spectra ``[..., frequency]`` as histories from ``start_s``. The period must be a whole number of steps."""
        steps = round(self.period_s / dt_s)
        finer = math.ceil(2 * len(self.omega) / steps)
        values = fft.irfft(spectra * self._weights.astype(spectra.dtype), finer * steps, norm="forward")
        growth = np.exp(self.damping * dt_s * np.arange(samples)).astype(values.dtype)
        return np.asarray(values[..., : finer * samples : finer] * growth)

    def synthesis(self, times_s: NDArray) -> NDArray:
        """The matrix that takes a spectrum's real and imaginary parts, interleaved, to its values at any times."""
        waves = 2 * self._weights[:, None] * np.exp(1j * self.omega[:, None] * (times_s - self.start_s))
        waves[0] /= 2
        return np.stack([waves.real, -waves.imag], axis=1).reshape(-1, len(times_s))
