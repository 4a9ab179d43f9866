"""The image against the records, at the stations that it was fitted to and at those left out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft

from urbansim.imaging import fit
from urbansim.imaging.high_band import spectrum_of
from urbansim.imaging.observations import Observations
from urbansim.imaging.posterior import Posterior
from urbansim.imaging.processing import Processing
from urbansim.imaging.unknowns import Model
from urbansim.imaging.wavefield import ImagedField
from urbansim.motion.record import Record

FITTED, LEFT_OUT = "fitted", "left out"
COLUMNS = ["role", "prediction", "low_hz", "high_hz", "station", "component", "variance_reduction", "cgof"]
# 24 samples in the shortest period: 24 Hz for a band to 1 Hz.
_FINER = 8
_BROADBAND_TOP_HZ = 10.0
_QUIET = 0.15  # assumed: ground and radiation pattern seldom make a station this much weaker


@dataclass(frozen=True)
class Waveforms:
    """The quantity fitted, ``[station, 3, sample]``, in the frame's directions; NaN where there is no record."""

    role: str
    names: NDArray
    times_s: NDArray
    observed: NDArray
    synthetic: NDArray


def synthetics(model: Model, posterior: Posterior, stations: Observations, fitted: NDArray) -> NDArray:
    """The image's counterpart of ``stations.acceleration``. Only the stations fitted have shifts."""
    values = np.empty(stations.acceleration.shape)
    values[fitted] = posterior.forward.spectra(model)[0] @ posterior.forward.synthesis
    if not fitted.all():
        forward = posterior.forward_at(stations[~fitted])
        values[~fitted] = forward.spectra(replace(model, shifts_s=np.zeros(1)))[0] @ forward.synthesis
    return values


def compare(
    acceleration: NDArray, process: Processing, stations: Observations, role: str
) -> tuple[pd.DataFrame, Waveforms]:
    """The synthetics against the records: unweighted, by band, station and component."""
    both = np.array([stations.acceleration, acceleration])
    present = np.repeat(stations.present, _FINER, axis=2)[..., : 1 - _FINER]
    usable = np.asarray(present.any(axis=2) & stations.acceleration.any(axis=2))
    rows = []
    for band in fit.sub_bands(process.band_hz):
        observed, synthetic = process.filter(both, band, "acceleration", _FINER) * present
        ratios = fit.log_ratios(observed, synthetic, process.dt_s / _FINER, band)
        label = {"role": role, "prediction": "image", "low_hz": band[0], "high_hz": band[1]}
        waveforms = process.filter(both, band) * stations.present
        rows += [label | row for row in fit.fit_rows(stations.name, ratios, usable, waveforms)]
    observed, synthetic = process.filter(both, finer=_FINER)
    times = np.linspace(process.window_times_s[0], process.window_times_s[-1], observed.shape[-1])
    return pd.DataFrame(rows, columns=COLUMNS), Waveforms(
        role, stations.name, times, np.where(present, observed, np.nan), synthetic
    )


def too_quiet(acceleration: NDArray, process: Processing, stations: Observations) -> NDArray[np.bool_]:
    """Stations whose horizontal motion, over the image's, is a small part of what is typical: they record noise."""
    both = process.filter(np.array([stations.acceleration, acceleration])) * stations.present
    observed, expected = np.square(both[:, :, :2]).sum(axis=(2, 3)) + 1e-60
    return np.asarray(observed / expected < _QUIET**2 * np.median(observed / expected))


def compare_broadband(
    field: ImagedField,
    stations: Observations,
    fitted: NDArray,
    load: Callable[[int], tuple[Record, float]],
    spread: float,
) -> pd.DataFrame:
    """The whole field at the stations left out, beside the record of the nearest station that was not.

    Borehole records are compared at the surface, lifted as the field lifts them.
    """
    size = fft.next_fast_len(field.samples, real=True)

    def at_surface(number: int) -> NDArray:
        span = (0.0, field.samples * field.dt_s)
        spectrum = spectrum_of(*load(number), field.model.medium, spread, size * field.dt_s, size // 2 + 1, span)
        return np.asarray(fft.irfft(spectrum, size, norm="forward")[:, : field.samples])

    band = (field.band_hz[0], min(_BROADBAND_TOP_HZ, 0.8 * field.band_hz[1]))
    left_out, ratios, usable = np.flatnonzero(~fitted), list[NDArray](), list[NDArray]()
    for number in left_out.tolist():
        record = load(number)[0]
        (block,) = field.acceleration(np.array([record.longitude_deg]), np.array([record.latitude_deg]))
        apart = np.hypot(stations.north_m - stations.north_m[number], stations.east_m - stations.east_m[number])
        nearest = int(np.argmin(np.where(fitted, apart, np.inf)))
        ratios.append(
            fit.log_ratios(at_surface(number), np.array([block.values[0], at_surface(nearest)]), field.dt_s, band)
        )
        usable.append(np.logical_and(record.usable, load(nearest)[0].usable))
    return pd.DataFrame(
        [
            {"role": LEFT_OUT, "prediction": prediction, "low_hz": band[0], "high_hz": band[1]} | row
            for number, prediction in enumerate(("broadband", "nearest station"))
            for row in fit.fit_rows(stations.name[left_out], np.array(ratios)[:, number], np.array(usable))
        ],
        columns=COLUMNS,
    )
