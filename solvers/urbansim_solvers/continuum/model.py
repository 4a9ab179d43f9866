"""Parts on shared nodes, and what holds them."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import norm
from urbansim_solvers.ranks import World


class Part(Protocol):
    """A group of like elements. ``shares`` says how much of each step's load acts."""

    cells: NDArray

    def forces(self, displacement: NDArray, shares: NDArray) -> NDArray:
        """``[element, freedom]``, from the committed state. Freedoms run node by node within each of x, y and z."""

    def stiffness(self, elements: slice, caution: float) -> NDArray:
        """At the last ``forces``. A ``caution`` of 0 gives the tangent, and of 1 the elastic, unstressed matrix."""

    def commit(self) -> None: ...


class Model:
    """On several ranks each has all nodes, and the parts of its own elements."""

    def __init__(self, nodes: NDArray, parts: Sequence[Part], steps: int, world: World | None = None) -> None:
        self.nodes, self.parts, self.steps, self.world = nodes, list(parts), steps, world or World()
        self.carrier = np.arange(len(nodes))
        self.fixed = np.zeros(nodes.shape, bool)
        self._driven: list[tuple[NDArray, NDArray]] = []
        self._places = [self.of_elements(part, np.arange(nodes.size).reshape(-1, 3)) for part in self.parts]

    def drive(self, nodes: NDArray, motion: NDArray, floating: bool = False) -> None:
        """Impose ``motion[step, node, 3]``. Floating nodes add to it one translation, the first one's unknown."""
        self._driven.append((nodes, motion))
        if floating:
            self.carrier[nodes] = nodes[0]
        else:
            self.fixed[nodes] = True

    @staticmethod
    def of_elements(part: Part, by_node: NDArray) -> NDArray:
        return by_node[part.cells].swapaxes(1, 2).reshape(len(part.cells), 3 * part.cells.shape[1])

    def numbering(self) -> NDArray:
        """``[node, 3]``: each freedom's unknown, or -1. A node's three run on from a multiple of 3."""
        moves = ~self.fixed.all(axis=1) & (self.carrier == np.arange(len(self.nodes)))
        return np.where(self.fixed, -1, 3 * (np.cumsum(moves) - 1)[self.carrier, None] + np.arange(3))

    def imposed(self, shares: NDArray) -> NDArray:
        displacement = np.zeros_like(self.nodes)
        for nodes, motion in self._driven:
            displacement[nodes] = np.tensordot(shares, motion, 1)
        return displacement

    def distortion(self, displacement: NDArray) -> float:
        """Collective. The most that an element of the first part turns or stretches, judged by its diagonal."""
        first, last = self.parts[0].cells[:, [0, -1]].T
        change, diagonal = displacement[last] - displacement[first], self.nodes[last] - self.nodes[first]
        return max(self.world.allgather(float((norm(change) / norm(diagonal)).max(initial=0))))

    def forces(self, displacement: NDArray, shares: NDArray) -> tuple[NDArray, float]:
        """Collective. What it takes to hold each node there, and the size of the elements' own forces."""
        total = np.zeros(self.nodes.size + 1)
        for part, places in zip(self.parts, self._places, strict=True):
            if len(places):
                forces = part.forces(displacement, shares).ravel()
                total[:-1] += np.bincount(places.ravel(), forces, self.nodes.size)
                total[-1] += forces @ forces
        total = self.world.total(total)
        return total[:-1].reshape(-1, 3), float(np.sqrt(total[-1]))
