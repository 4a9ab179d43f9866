"""Green's functions for very many receivers, interpolated from a table over distance."""

import functools

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.layered.greens import greens_functions
from urbansim_solvers.layered.medium import Medium

_NODES = 64  # computed at a time
_BLOCKS_KEPT = 64
_RADIANS_PER_NODE = 0.3


class GreensTable:
    """The nodes are fixed and computed as needed, so a receiver's answer does not depend on what else is asked."""

    def __init__(self, medium: Medium, source_depth: float, depth: float, omega: NDArray, last_s: float) -> None:
        # A receiver level with the source meets its singularity, which no spacing resolves.
        near_field = max(abs(source_depth - depth), 1.0) / 12
        self.spacing = min(_RADIANS_PER_NODE * float(medium.vs.min()) / abs(omega[-1]), near_field)

        @functools.lru_cache(_BLOCKS_KEPT)
        def block(number: int) -> NDArray:
            nodes = self.spacing * np.arange(number * _NODES, (number + 1) * _NODES)
            return greens_functions(medium, source_depth, nodes, depth, omega, last_s)

        self._block = block

    def greens(self, distance: NDArray) -> NDArray[np.complex64]:
        """As ``Integrands.greens``, by cubics through the four nearest nodes."""
        first = np.maximum(np.floor(distance / self.spacing).astype(int) - 1, 0)
        x = (distance / self.spacing - first).astype(np.float32)[:, None, None]
        weights = (
            (1 - x) * (x - 2) * (x - 3) / 6,
            x * (x - 2) * (x - 3) / 2,
            x * (1 - x) * (x - 3) / 2,
            x * (x - 1) * (x - 2) / 6,
        )
        nodes, row = np.unique(first + np.arange(4)[:, None], return_inverse=True)
        values = np.array([self._block(node // _NODES)[node % _NODES] for node in nodes.tolist()]).view(np.float32)
        return np.asarray(sum(weight * values[rows] for weight, rows in zip(weights, row, strict=True))).view(
            np.complex64
        )
