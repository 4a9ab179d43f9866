"""The whole of a layout as patches, and those as checked meshes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import norm
from urbansim_meshing.pipe_walls.junctions import junction
from urbansim_meshing.pipe_walls.layout import INNER, OUTER, SOIL, Layout, Shape
from urbansim_meshing.pipe_walls.tubes import Mouth, Patch, Sizes, tubes
from urbansim_meshing.splines import GeometryError, Mesh, Nurbs, join, open_faces
from urbansim_meshing.splines.joining import Basis

_LEAST_QUALITY, _LEAST_BACKFILL = 0.005, 1.1


@dataclass(frozen=True)
class End:
    """Where the layout stops."""

    centre: NDArray
    outwards: NDArray
    edge: int


@dataclass(frozen=True)
class Walls:
    """A mesh's axes go round the pipe, along it and outwards. Every mesh has the same elements in the first two."""

    layout: Layout
    shape: Shape
    patches: list[Patch]  # tubes first, four at a time
    tube_patches: int
    ends: list[End]

    def shell(self, basis: Basis) -> Mesh:
        """The wall, linear through its thickness: its nodes pair up into a middle surface and a director."""
        return self._checked(INNER, basis, 1, [])

    def wall(self, basis: Basis, layers: int = 1) -> Mesh:
        """Quadratic through each layer, as the backfill is."""
        return self._checked(INNER, basis, 2, np.arange(1, layers) / layers)

    def backfill(self, basis: Basis, layers: int = 1) -> Mesh:
        if self.layout.backfill < _LEAST_BACKFILL:
            raise GeometryError("a bend is too tight to hold any backfill")
        return self._checked(OUTER, basis, 2, np.arange(1, layers) / layers)

    def edge_of(self, mesh: Mesh) -> NDArray:
        """The edge that each element surrounds."""
        return np.array([patch.edge for patch in self.patches])[mesh.patch]

    def end_faces(self, mesh: Mesh) -> list[Mesh]:
        """For each of ``ends``. Any other open face is a leak."""
        faces = open_faces(mesh)
        points, found = faces.nodes[faces.cells], []
        for end in self.ends:
            offsets, widest = points - end.centre, 1.5 * self.layout.radii(end.edge)[SOIL]
            found.append(((np.abs(offsets @ end.outwards) < 1e-6 * widest) & (norm(offsets) < widest)).all(axis=1))
        if (np.sum(found, axis=0) != 1).any():
            raise GeometryError("its patches do not close")
        return [faces.only(each) for each in found]

    def _checked(self, surface: int, basis: Basis, degree: int, knots: NDArray | list[float]) -> Mesh:
        volumes = [
            Nurbs.between(*each.surfaces[surface : surface + 2]).refined(2, degree, knots) for each in self.patches
        ]
        mesh = join(volumes, basis)
        if not (quality := mesh.quality().min()) > _LEAST_QUALITY:
            raise GeometryError(f"its fittings overlap or are too tight (a scaled Jacobian of {quality:.2g})")
        self.end_faces(mesh)
        return mesh


def generate(layout: Layout, shape: Shape, sizes: Sizes) -> Walls:
    edges = layout.edges
    node = edges.ends.ravel()
    fittings, mouths = list[Patch](), dict[int, Mouth]()
    for each in np.flatnonzero(edges.degree > 2).tolist():
        patches, own = junction(layout, each, shape)
        fittings += patches
        mouths |= own

    _, pairs, _ = edges.passages
    beyond = dict(np.vstack([pairs, pairs[:, ::-1]]).tolist())
    runs, seen = list[Patch](), set[int]()
    for side in np.flatnonzero(edges.degree[node] != 2).tolist():
        if side // 2 not in seen:
            sides = [side]
            while sides[-1] ^ 1 in beyond:
                sides.append(beyond[sides[-1] ^ 1])
            seen |= {each // 2 for each in sides}
            runs += tubes(layout, sides, (mouths.get(side), mouths.get(sides[-1] ^ 1)), shape, sizes)
    if len(seen) < len(edges.line):
        raise GeometryError("the pipe is a closed ring")
    leaves = np.flatnonzero(edges.degree[node] == 1).tolist()
    ends = [End(edges.points[node[side]], -edges.outward[side], side // 2) for side in leaves]
    return Walls(layout, shape, runs + fittings, len(runs), ends)
