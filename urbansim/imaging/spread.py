"""The posterior's spread of shaking: peak velocity in the image's band, over draws of the source and the layers."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from urbansim.imaging.processing import Processing
from urbansim.imaging.unknowns import Model
from urbansim.imaging.wavefield import image_spectra
from urbansim_solvers import layered

DRAWS = 48
_FINER = 6


def peak_velocities(
    models: Sequence[Model], north_m: NDArray, east_m: NDArray, process: Processing, poll: Callable[[], None]
) -> NDArray:
    """``[model, point]`` in m/s: the peak of the horizontal vector at the surface, within the band and the window."""
    omega = process.frequencies.omega
    operator = process.filter(process.frequencies.synthesis(process.times_s), quantity="velocity", finer=_FINER).astype(
        np.float32
    )
    peaks = np.empty((len(models), len(north_m)))
    for number, model in enumerate(models):
        poll()
        north, east = north_m - model.north_m, east_m - model.east_m
        greens = layered.greens_functions(
            model.medium, model.depth_m, np.hypot(north, east), 0.0, omega, process.last_s
        )
        spectra = image_spectra(model, greens, np.arctan2(east, north), omega, 0).view(np.float32)
        peaks[number] = np.hypot(spectra[:, 0] @ operator, spectra[:, 1] @ operator).max(axis=1)
    return peaks
