"""How well synthetics match records: variance reduction of the waveforms, and CGOF of their response spectra."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.oscillator import peak_responses

COMPONENTS = ("north", "east", "up")
_FREQUENCIES, _DAMPING, _LOOKS_PER_PERIOD = 24, 0.05, 20


def variance_reduction(observed: NDArray, synthetic: NDArray) -> float:
    """In percent: over 80 is good, 50 fair, under 20 poor."""
    return float(100 * (1 - np.square(observed - synthetic).sum() / np.square(observed).sum()))


def cgof(log_ratios: NDArray) -> float:
    """Dreger et al.'s (2015) combined goodness of fit: up to 0.35 is good, up to 0.70 fair."""
    return float(abs(log_ratios.mean()) + np.abs(log_ratios).mean()) / 2


def velocity_spectra(acceleration: NDArray, dt_s: float, band_hz: tuple[float, float]) -> NDArray:
    """Peak relative velocity at 5 % damping ``[..., frequency]``, at frequencies spaced evenly in their logarithm."""
    traces = acceleration.reshape(-1, acceleration.shape[-1])
    scale = np.abs(traces).max(axis=1, keepdims=True) + 1e-30
    pairs = np.append(traces / scale, traces[:1] * 0, axis=0)[: len(traces) + len(traces) % 2].reshape(
        -1, 2, traces.shape[1]
    )
    omega = 2 * np.pi * np.geomspace(*band_hz, _FREQUENCIES)
    peaks = peak_responses(pairs, dt_s, omega, _DAMPING, int(np.ceil(_LOOKS_PER_PERIOD * dt_s * band_hz[1])))
    return np.asarray(scale * peaks.velocity.reshape(-1, _FREQUENCIES)[: len(traces)]).reshape(
        *acceleration.shape[:-1], -1
    )


def log_ratios(observed: NDArray, synthetic: NDArray, dt_s: float, band_hz: tuple[float, float]) -> NDArray:
    """ln(observed / synthetic) of the velocity response spectra of two sets of accelerations."""
    first, second = (np.log(velocity_spectra(each, dt_s, band_hz) + 1e-30) for each in (observed, synthetic))
    return np.asarray(first - second)


def sub_bands(band_hz: tuple[float, float]) -> list[tuple[float, float]]:
    """The whole band, then its parts of about an octave."""
    edges = np.geomspace(*band_hz, 1 + max(1, round(np.log2(band_hz[1] / band_hz[0]))))
    edges[1:-1] = [float(f"{edge:.2g}") for edge in edges[1:-1]]
    return list(dict.fromkeys([band_hz, *zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True)]))


def fit_rows(
    names: NDArray, ratios: NDArray, usable: NDArray, waveforms: NDArray | None = None
) -> list[dict[str, Any]]:
    """A row for each station and component, and for "all" of either. Arrays start ``[station, component]``.

    ``waveforms`` holds two such arrays, the observed and the synthetic.
    """
    rows = []
    for station, stations in [("all", np.ones(len(names), bool)), *((name, names == name) for name in names.tolist())]:
        for component, axes in [("all", np.ones(3, bool)), *zip(COMPONENTS, np.eye(3, dtype=bool), strict=True)]:
            if (chosen := usable & np.outer(stations, axes)).any():
                rows.append(
                    {
                        "station": station,
                        "component": component,
                        "variance_reduction": np.nan
                        if waveforms is None
                        else variance_reduction(*waveforms[:, chosen]),
                        "cgof": cgof(ratios[chosen]),
                    }
                )
    return rows
