"""The motion field of an imaged earthquake: its low band anywhere, with or without the records' high band."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from urbansim.geography import EpicentralFrame
from urbansim.imaging.high_band import HighBand
from urbansim.imaging.unknowns import Model
from urbansim.motion.field import Histories
from urbansim.motion.record import Level
from urbansim.motion.signals import turned
from urbansim_solvers import layered

# The crossover's two sides, as multiples of its middle.
_PASS, _STOP = 0.7, 1.3
_SAMPLES_PER_BLOCK = 2_000_000


def crossover(crossover_hz: float, dt_s: float, samples: int) -> layered.Frequencies:
    """The image's frequencies. Their low pass is the crossover; the high band takes exactly what it leaves."""
    return layered.Frequencies.covering(0.0, dt_s * samples, _PASS * crossover_hz, _STOP * crossover_hz, dt_s)


def image_spectra(model: Model, greens: NDArray, azimuth: NDArray, omega: NDArray, integrations: int) -> NDArray:
    """Of acceleration, integrated that many times."""
    source = layered.triangle(omega, model.rise_time_s) * np.exp(-1j * omega * model.delay_s)
    return layered.radiate(greens, azimuth, model.tensor, (source * (1j * omega) ** (1 - integrations))[None])


@dataclass(frozen=True)
class ImagedField:
    """A ``MotionField`` on and in the image's layers, from the scenario's origin time. It is continuous in space."""

    model: Model
    frame: EpicentralFrame
    level: Level
    band_hz: tuple[float, float]
    frequencies: layered.Frequencies  # from `crossover`
    dt_s: float
    samples: int
    high_band: HighBand | None = None
    continuous: ClassVar[bool] = True

    def sampling(self, longitude: NDArray, latitude: NDArray) -> tuple[NDArray, NDArray]:
        return np.full(len(longitude), self.dt_s), np.full(len(longitude), self.samples)

    def acceleration(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        return self._blocks(longitude, latitude, depth_m, 0)

    def displacement(self, longitude: NDArray, latitude: NDArray, depth_m: float = 0) -> Iterator[Histories]:
        """With the permanent offset of the imaged source."""
        return self._blocks(longitude, latitude, depth_m, 2)

    def low_band_velocity(self, longitude: NDArray, latitude: NDArray, every: int) -> NDArray:
        """The image alone at the surface, ``[point, 3, sample]``, at one sample in so many."""
        blocks = replace(self, high_band=None)._blocks(longitude, latitude, 0, 1)
        velocity = np.empty((len(longitude), 3, -(-self.samples // every)), np.float32)
        for block in blocks:
            velocity[block.points] = block.values[block.source, :, ::every]
        return velocity

    @functools.cached_property
    def _tables(self) -> dict[float, layered.GreensTable]:
        return {}

    def _blocks(self, longitude: NDArray, latitude: NDArray, depth_m: float, integrations: int) -> Iterator[Histories]:
        model, omega = self.model, self.frequencies.omega
        if depth_m not in self._tables:
            self._tables[depth_m] = layered.GreensTable(
                model.medium, model.depth_m, depth_m, omega, self.frequencies.period_s
            )
        places, place = np.unique(np.column_stack([longitude, latitude]), axis=0, return_inverse=True)
        north, east, turn = self.frame.place(*places.T)
        distance = np.hypot(north - model.north_m, east - model.east_m)
        azimuth = np.arctan2(east - model.east_m, north - model.north_m)
        # By distance, so that a block needs little of the table.
        order = np.argsort(distance, kind="stable")
        row = np.argsort(order)[place]
        size = 32 * max(1, _SAMPLES_PER_BLOCK // (32 * self.samples))
        for start in range(0, len(order), size):
            part = order[start : start + size]
            spectra = image_spectra(
                model, self._tables[depth_m].greens(distance[part]), azimuth[part], omega, integrations
            )
            values = self.frequencies.histories(turned(spectra, turn[part]), self.dt_s, self.samples)
            if self.high_band:
                values += self.high_band.at(north[part], east[part], depth_m, integrations)
            points = np.flatnonzero((row >= start) & (row < start + size))
            yield Histories(points, row[points] - start, values, self.dt_s)
