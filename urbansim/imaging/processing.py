"""What records and synthetics both go through: low pass, resample, detrend, taper, band-pass, window."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from urbansim.imaging.options import Imaging
from urbansim.motion.signals import ramp
from urbansim_solvers.layered import Frequencies

INTEGRATIONS = {"acceleration": 0, "velocity": 1, "displacement": 2}
# The low pass that lets a synthetic stop at a finite frequency, as multiples of the band's top.
_PASS, _STOP = 1.1, 1.5


class Processing:
    """Times count from the scenario's origin time. Waves may arrive up to ``slack_s`` before or after theirs."""

    def __init__(self, options: Imaging, slack_s: float) -> None:
        self.band_hz, self.order, self.quantity = options.band_hz, options.filter_order, options.quantity
        (low, high), (first, last) = options.band_hz, options.window_s
        self.samples = math.ceil((last - first) * 2 * _STOP * high) + 1
        self.dt_s = (last - first) / (self.samples - 1)
        self._lead = math.ceil(0.5 / (low * self.dt_s))
        self.times_s = first + self.dt_s * np.arange(-self._lead, self.samples + self._lead)
        self._taper = ramp(
            np.minimum(self.times_s - self.times_s[0], self.times_s[-1] - self.times_s) / (self._lead * self.dt_s)
        )
        # A baseline error would leak through the taper, hugely so once integrated.
        self._trend = np.array([np.ones(len(self.times_s)), np.linspace(-1, 1, len(self.times_s))])
        weighted = self._trend * np.hanning(len(self.times_s))
        self._to_trend = np.linalg.solve(weighted @ self._trend.T, weighted).T
        self._padded = fft.next_fast_len(
            len(self.times_s) + math.ceil(8 / (min(low, high - low) * self.dt_s)), real=True
        )
        self.last_s = float(self.times_s[-1]) + slack_s
        self.frequencies = Frequencies.covering(
            min(first, -slack_s), float(self.times_s[-1]), _PASS * high, _STOP * high
        )

    @property
    def window_times_s(self) -> NDArray:
        return self.times_s[self._lead : self._lead + self.samples]

    def _gain(self, frequency: NDArray, band_hz: tuple[float, float]) -> NDArray:
        """Of a Butterworth band-pass run forwards and backwards."""
        low, high = band_hz
        return np.asarray(1 / (1 + ((frequency**2 - low * high) / (frequency * (high - low))) ** (2 * self.order)))

    @property
    def bandwidth_hz(self) -> float:
        """That of a box that passes as much white noise; a second of a trace holds twice as many independent values."""
        frequency = fft.rfftfreq(self._padded, self.dt_s)[1:]
        return float(
            ((self._gain(frequency, self.band_hz) * self.frequencies.low_pass(frequency)) ** 2).sum() * frequency[0]
        )

    def resample(self, acceleration: NDArray, dt_s: float, start_s: float) -> NDArray:
        """A record low-passed, at ``times_s``. It is taken as still before and after."""
        ringing = self.frequencies.period_s + self.frequencies.start_s - self.times_s[-1]
        begin, end = self.times_s[0] - ringing, self.times_s[-1] + ringing
        first, last = (max(0, math.ceil((time - start_s) / dt_s)) for time in (begin, end))
        size = fft.next_fast_len(math.ceil((end - begin) / dt_s) + 1, real=True)
        frequency = fft.rfftfreq(size, dt_s)
        frequency = frequency[frequency < self.frequencies.stop_hz]
        spectrum = fft.rfft(acceleration[..., first:last], size)[..., : len(frequency)]
        spectrum *= self.frequencies.low_pass(frequency) * np.where(frequency > 0, 2, 1) / size
        return np.asarray(
            (spectrum @ np.exp(2j * np.pi * np.outer(frequency, self.times_s - start_s - first * dt_s))).real
        )

    def filter(
        self, acceleration: NDArray, band_hz: tuple[float, float] | None = None, quantity: str = "", finer: int = 1
    ) -> NDArray:
        """Values at ``times_s`` as the quantity fitted, over the window, with ``finer`` samples to each of ours."""
        frequency = fft.rfftfreq(self._padded, self.dt_s)[1:]
        gain = (
            self._gain(frequency, band_hz or self.band_hz)
            / (2j * np.pi * frequency) ** INTEGRATIONS[quantity or self.quantity]
        )
        values = fft.irfft(
            fft.rfft((acceleration - acceleration @ self._to_trend @ self._trend) * self._taper, self._padded)
            * np.append(0, gain),
            finer * self._padded,
        )
        return np.asarray(finer * values[..., finer * self._lead : finer * (self._lead + self.samples - 1) + 1])

    def present(self, start_s: float, end_s: float, gaps_s: list[tuple[float, float]]) -> NDArray[np.bool_]:
        """Which of the window's samples a record has, keeping a period of the band's middle clear of each gap."""
        times, clear = self.window_times_s, 1 / math.sqrt(self.band_hz[0] * self.band_hz[1])
        found = (times >= start_s) & (times <= end_s)
        for first, last in gaps_s:
            if start_s < first and last < end_s:
                first, last = first - clear, last + clear
            found &= (times < first) | (times > last)
        return found
