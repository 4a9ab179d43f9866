"""Flat layers over a half-space."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_RAYS = 2000


@dataclass(frozen=True, eq=False)
class Medium:
    """In SI, from the top. ``thickness`` leaves out the half-space. An infinite Q is elastic.

    Q is constant and causal (Kjartansson 1979), so waves disperse: the speeds are those at ``reference_hz``.
    """

    thickness: NDArray
    vp: NDArray
    vs: NDArray
    density: NDArray
    qp: NDArray
    qs: NDArray
    reference_hz: float = 1.0

    @property
    def tops(self) -> NDArray:
        return np.append(0.0, np.cumsum(self.thickness))

    def crossed(self, first_depth: float, second_depth: float) -> NDArray:
        """How much of each layer lies between two depths."""
        return np.diff(
            np.clip(np.append(self.tops, np.inf), min(first_depth, second_depth), max(first_depth, second_depth))
        )

    def direct_s_time(self, source_depth: float, depth: float, distance: NDArray) -> NDArray:
        """Travel time of the S wave that stays between the two depths. It is continuous in distance."""
        path = self.crossed(source_depth, depth)
        if not path.any():
            return np.asarray(distance / self.vs[np.searchsorted(self.tops, depth, "right") - 1])
        path, slowness = path[path > 0], 1 / self.vs[path > 0]
        ray = slowness.min() * np.sin(np.linspace(0, np.pi / 2, _RAYS, endpoint=False))
        vertical = np.sqrt(slowness**2 - ray[:, None] ** 2)
        reach, time = ray * (path / vertical).sum(axis=1), (path * slowness**2 / vertical).sum(axis=1)
        return np.asarray(np.interp(distance, reach, time) + np.maximum(distance - reach[-1], 0) * slowness.min())
