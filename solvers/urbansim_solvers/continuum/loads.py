"""Loads, as parts of a model: their forces are minus what they apply. Each has a value for every step of the path."""

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.continuum.quadrature import Surface

_PERMUTATION = np.cross(np.eye(3)[:, None], np.eye(3))


class DeadLoad:
    def __init__(self, nodes: NDArray, forces: NDArray) -> None:
        """``forces`` is ``[step, node, 3]``."""
        self.cells, self._forces = np.reshape(nodes, (-1, 1)), forces

    def forces(self, displacement: NDArray, shares: NDArray) -> NDArray:
        return -np.tensordot(shares, self._forces, 1)

    def stiffness(self, elements: slice, caution: float) -> NDArray:
        return np.zeros((len(self.cells[elements]), 3, 3))

    def commit(self) -> None:
        pass


class Pressure:
    """It pushes along the faces' normals as they move. Its stiffness is exact where the faces' edges are held."""

    def __init__(self, faces: Surface, nodes: NDArray, pressures: NDArray) -> None:
        self.cells, self._faces, self._nodes, self._pressures = faces.cells, faces, nodes[faces.cells], pressures

    def forces(self, displacement: NDArray, shares: NDArray) -> NDArray:
        self._tangents = self._faces.slopes @ (self._nodes + displacement[self.cells])[:, None]
        self._weighted = -(shares @ self._pressures) * self._faces.weights[:, None] * self._faces.values
        normals = np.cross(self._tangents[:, :, 0], self._tangents[:, :, 1])
        return np.asarray((normals.swapaxes(1, 2) @ self._weighted).reshape(len(self.cells), 3 * self.cells.shape[1]))

    def stiffness(self, elements: slice, caution: float) -> NDArray:
        slopes, tangents, size = self._faces.slopes[elements], self._tangents[elements], 3 * self.cells.shape[1]
        lever = tangents[:, :, 1, :, None] * slopes[:, :, 0, None] - tangents[:, :, 0, :, None] * slopes[:, :, 1, None]
        spins = np.einsum("eqa,eqkb->eakb", self._weighted[elements], lever, optimize=True)
        matrices = np.einsum("ijk,eakb->eiajb", _PERMUTATION, spins, optimize=True).reshape(-1, size, size)
        return np.asarray((1 - caution) / 2 * (matrices + matrices.swapaxes(1, 2)))

    def commit(self) -> None:
        pass
