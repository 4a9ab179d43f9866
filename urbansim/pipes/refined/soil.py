"""The beams' soil springs as tractions on a face, which add up to the beams' own along every edge."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from urbansim.pipes.refined.segment import LoadPath
from urbansim_meshing.line_edges import dot, unit
from urbansim_meshing.pipe_walls import Walls
from urbansim_meshing.splines import Mesh
from urbansim_solvers.continuum import Bedding
from urbansim_solvers.continuum.quadrature import Surface


@dataclass(frozen=True)
class Tractions:
    """Arrays begin ``[element, point]``; springs are for a metre of pipe, ``[axis, forwards or backwards]``."""

    surface: Surface
    length: NDArray  # of pipe, that each point stands for
    axes: NDArray
    stiffness: NDArray
    strength: NDArray
    ground: NDArray  # [step, element, point, 3]

    @classmethod
    def on(cls, faces: Mesh, walls: Walls, path: LoadPath) -> Self:
        surface, segment, edges = Surface.of(faces), path.segment, walls.layout.edges
        shape, edge_of = surface.areas.shape, walls.edge_of(faces)
        station, share, length = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
        for edge in np.unique(edge_of):
            own = edge_of == edge
            found = segment.nearest(surface.positions[own].reshape(-1, 3), segment.on_edge_of(edges.line[edge]))
            station[own], share[own] = (each.reshape(-1, shape[1]) for each in found[:2])
            length[own] = edges.length[edge] * surface.areas[own] / surface.areas[own].sum()
        ground = path.moved(segment.ground_m, station.ravel(), share.ravel()).reshape(-1, *shape, 3)
        springs = segment.spring_stiffness_n_m2[station], segment.spring_strength_n_m[station]
        return cls(surface, length, segment.axes[station], *springs, ground)

    def bedding(self, elements: NDArray | slice = slice(None), first_node: int = 0) -> Bedding:
        length = self.length[elements, :, None, None]
        return Bedding(
            self.surface.cells[elements] + first_node,
            self.surface.values[elements],
            self.axes[elements],
            length * self.stiffness[elements],
            length * self.strength[elements],
            self.ground[:, elements],
        )


@dataclass(frozen=True)
class Sleeve:
    """Backfill between the wall and the soil springs. With them and the interface, it is as stiff as the beams' soil.

    The interface slips at the beams' friction. It does not open: in the ground, soil falls in behind a pipe.
    """

    shear_modulus: float
    poisson: float
    ratio: float  # of its radius to the pipe's

    @classmethod
    def of(cls, shear_modulus: float, poisson: float, ratio: float, stiffest: float) -> Self:
        """Made stiffer if need be, so that it gives at most a third as much as the springs it stands within."""
        return cls(max(shear_modulus, 3 * stiffest * math.log(ratio) / (2 * math.pi)), poisson, ratio)

    @property
    def _compliance(self) -> NDArray:
        """Of a bonded elastic ring round a rigid core: in antiplane shear, and in plane strain."""
        kappa, square = 3 - 4 * self.poisson, self.ratio**2
        across = (kappa * math.log(self.ratio) - (square - 1) / (kappa * (square + 1))) / (kappa + 1)
        return np.array([[math.log(self.ratio)], [across], [across]]) / (2 * math.pi * self.shear_modulus)

    def outer(self, springs: Tractions) -> Tractions:
        """Axially they give half of what is left. They slip a little after the interface, as where a bend drags it."""
        stiffness = np.array([[2], [1], [1]]) / (1 / springs.stiffness - self._compliance)
        return replace(springs, stiffness=stiffness, strength=springs.strength * np.array([[1.25], [1], [1]]))

    def interface(self, wall: Tractions, backfill: Surface, elements: NDArray, first_node: int) -> Bedding:
        normals, length = wall.surface.normals[elements], wall.length[elements, :, None, None]
        along = wall.axes[elements, :, 0]
        # Where a fillet faces along the pipe, any direction in it will do.
        along = along + 1e-6 * wall.axes[elements, :, 2]
        along = unit(along - dot(along, normals)[..., None] * normals)
        stiffness = np.full((*length.shape[:2], 3, 2), 1000 * self.shear_modulus)
        stiffness[:, :, :2] = 2 / (1 / wall.stiffness[elements, :, :1] - self._compliance[0])
        strength = np.full_like(stiffness, np.inf)
        strength[:, :, :2] = wall.strength[elements, :, :1]
        return Bedding(
            np.hstack([wall.surface.cells[elements], first_node + backfill.cells[elements]]),
            np.concatenate([wall.surface.values[elements], -backfill.values[elements]], axis=2),
            np.stack([along, np.cross(normals, along), normals], axis=2),
            length * stiffness,
            length * strength,
            np.zeros((0, *along.shape)),
        )
