"""The posterior of an earthquake and its layers, given band-passed records (Kano et al. 2017)."""

import copy
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim.imaging.observations import Observations
from urbansim.imaging.options import Imaging, ImagingParameters
from urbansim.imaging.processing import Processing
from urbansim.imaging.unknowns import Model, Unknowns
from urbansim_solvers import layered
from urbansim_solvers.tempering import Target

_DIFFERENCE = 2e-3  # of a prior's width: large enough to stand clear of single precision
# At the hottest temperature, a perfect fit is only this much likelier, as a logarithm, than no motion at all.
_HOTTEST_CONTRAST = 6.0
_SHIFTS_AT_A_TIME = 8
# Each distinct sensor depth costs as much as a layer, so depths are rounded to this share of a wavelength at most.
_DEPTH_GRAIN = 1 / 400


def processing_for(options: Imaging, priors: ImagingParameters) -> Processing:
    spreads = {"origin_time": priors.origin_time_spread_s, "station_shifts": priors.station_shift_spread_s}
    return Processing(options, 3 * math.hypot(*(spreads[name] for name in spreads if name in options.unknowns)))


@dataclass(frozen=True)
class _Memo:
    """The two costly steps of a forward model, each with what it was made for."""

    column: tuple[Any, ...]
    integrands: layered.Integrands
    epicentre: tuple[float, float] | None = None
    greens: Any = None


class Forward:
    """Synthetics at a set of stations."""

    def __init__(
        self, stations: Observations, process: Processing, start: layered.Medium, fastest_m_s: float, farthest_m: float
    ) -> None:
        self.stations, self.omega = stations, process.frequencies.omega
        grain = 2.0 ** math.floor(math.log2(_DEPTH_GRAIN * start.vs.min() / process.band_hz[1]))
        self._depths, self._level = np.unique(grain * np.round(stations.depth_m / grain), return_inverse=True)
        # One step for every proposal, or its error would make the posterior rough.
        self._step = layered.wavenumber_step(fastest_m_s, farthest_m, process.last_s)
        self.synthesis = process.frequencies.synthesis(process.times_s)

    def spectra(self, model: Model, memo: _Memo | None = None) -> tuple[NDArray, _Memo]:
        """Acceleration ``[station, 3, ·]``, which ``synthesis`` takes to time."""
        north, east, medium = self.stations.north_m - model.north_m, self.stations.east_m - model.east_m, model.medium
        distance = np.hypot(north, east)
        nearest = 2.0 ** math.floor(math.log2(max(distance.min(), 1e-3)))
        column = (medium.vp.tobytes(), medium.vs.tobytes(), medium.thickness.tobytes(), model.depth_m, nearest)
        if not memo or memo.column != column:
            memo = _Memo(
                column, layered.Integrands(medium, model.depth_m, self._depths, self.omega, self._step, nearest)
            )
        if memo.epicentre != (epicentre := (model.north_m, model.east_m)):
            memo = replace(memo, epicentre=epicentre, greens=memo.integrands.greens(distance, self._level))
        delay = np.exp(-1j * np.outer(model.delay_s + model.shifts_s, self.omega))
        spectrum = 1j * self.omega * layered.triangle(self.omega, model.rise_time_s) * delay
        return layered.radiate(memo.greens, np.arctan2(east, north), model.tensor, spectrum).view(np.float32), memo


class Posterior(Target):
    """The misfit is the weighted residual's energy over the records': 1 - VR / 100.

    Band-passed samples are far from independent, so the likelihood counts only as many as the band and the window
    hold. An unknown noise level is integrated out. A temperature multiplies the variance of the noise, or of its floor.
    """

    def __init__(
        self, options: Imaging, priors: ImagingParameters, stations: Observations, process: Processing
    ) -> None:
        self.unknowns = unknowns = Unknowns(options, priors, stations.name.tolist(), float(stations.depth_m.max()))
        self.start, self.scale, self.process = unknowns.start, unknowns.scale, process
        self._fastest = float(unknowns.model(self.start).medium.vp.max()) * (
            1.3 if len(options.layers) - 1 in options.free_layers else 1
        )
        self._wander = 3 * priors.epicentre_spread_m if "epicentre" in options.unknowns else 0
        self.forward = self.forward_at(stations)
        self._weighting, self._source_depth_m = options.weights, options.source.depth_m
        self._compare_in(process.band_hz)
        self.independent_values = 2 * process.bandwidth_hz * process.dt_s * float(stations.present.sum())
        self.noise_unknown = "noise" in options.unknowns
        self._variance = (priors.min_noise if self.noise_unknown else priors.noise) ** 2
        self.hottest = max(2.0, self.independent_values / (2 * _HOTTEST_CONTRAST * self._variance))

        source = unknowns.indices("origin_time", "moment", "rise_time", "mechanism", "moment_tensor")
        shifts = unknowns.indices("station_shifts")
        blocks = [np.append(unknowns.indices("epicentre"), source)]
        blocks += np.array_split(shifts, -(-len(shifts) // _SHIFTS_AT_A_TIME) or 1)
        self.cheap_blocks = [block for block in blocks if 0 < len(block) < len(self.start)]

    def _compare_in(self, band_hz: tuple[float, float]) -> None:
        process, stations = self.process, self.forward.stations
        self._operator = process.filter(self.forward.synthesis, band_hz).astype(np.float32)
        observed = process.filter(stations.acceleration, band_hz) * stations.present
        energy = (observed**2).sum(axis=(1, 2))
        weights = {
            "equal": np.ones(len(stations)),
            "distance": np.maximum(np.hypot(stations.north_m, stations.east_m), self._source_depth_m),
            "amplitude": stations.present.sum(axis=(1, 2)) / energy,
        }[self._weighting]
        root = np.sqrt(weights[:, None, None] / (weights @ energy)) * stations.present
        self._root, self._observed = (
            each.reshape(-1, process.samples).astype(np.float32) for each in (root, root * observed)
        )

    def smoothed(self) -> list["Posterior"]:
        """In the lower octaves a wave that is a cycle out of step at the top is still in step."""
        (low, high), versions = self.process.band_hz, []
        for top in (high / 4, high / 2):
            if top > 1.5 * low:
                versions.append(copy.copy(self))
                versions[-1]._compare_in((low, top))
        return versions

    def forward_at(self, stations: Observations) -> Forward:
        farthest = float(np.hypot(stations.north_m, stations.east_m).max()) + self._wander
        return Forward(stations, self.process, self.unknowns.model(self.start).medium, self._fastest, farthest)

    def log_prior(self, x: NDArray) -> float:
        return self.unknowns.log_prior(x)

    def _residuals(self, x: NDArray, memo: Any) -> tuple[NDArray, Any]:
        spectra, memo = self.forward.spectra(self.unknowns.model(x), memo)
        synthetic = spectra.reshape(len(self._root), -1) @ self._operator
        return (self._root * synthetic - self._observed).ravel().astype(float), memo

    def misfit(self, x: NDArray, memo: Any = None) -> tuple[float, Any]:
        residuals, memo = self._residuals(x, memo)
        # Not a BLAS dot product, whose rounding depends on the number of threads.
        return float(np.square(residuals).sum()), memo

    def log_likelihood(self, misfit: float, temperature: float) -> float:
        ratio = misfit / (temperature * self._variance)
        return -self.independent_values / 2 * (math.log1p(ratio) if self.noise_unknown else ratio)

    def curvature(self, x: NDArray, temperature: float) -> tuple[NDArray, NDArray]:
        """Gauss and Newton's, by differences."""
        (residuals, memo), prior = self._residuals(x, None), self.unknowns.prior_residuals(x)
        variance = temperature * self._variance + (np.square(residuals).sum() if self.noise_unknown else 0)
        weight = math.sqrt(self.independent_values / variance)
        here = np.append(weight * residuals, prior)
        moved = (
            np.append(weight * self._residuals(y, memo)[0], self.unknowns.prior_residuals(y))
            for y in x + np.diag(_DIFFERENCE * self.scale)
        )
        slopes = (np.array(list(moved)) - here) / (_DIFFERENCE * self.scale[:, None])
        # Along its sphere a mechanism has no prior curvature; the last term keeps steps there finite.
        return -np.einsum("ik,k", slopes, here), np.einsum("ik,jk", slopes, slopes) + np.diag(0.1 / self.scale**2)

    def noise(self, misfit: NDArray, rng: np.random.Generator) -> NDArray:
        """A draw of the noise level, as a share of the records' rms, to go with each sample."""
        return np.sqrt(
            (misfit + self._variance) * self.independent_values / rng.chisquare(self.independent_values, misfit.shape)
        )
