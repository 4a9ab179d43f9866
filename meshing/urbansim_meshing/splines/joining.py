"""Join patches that meet control point for control point into one mesh, of NURBS or of Lagrange elements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from urbansim_meshing.line_edges import components
from urbansim_meshing.splines.mesh import Mesh, bernstein
from urbansim_meshing.splines.nurbs import Nurbs, extraction

Basis = Literal["nurbs", "fe"]
_SAME = 1e-9  # of the mesh's extent


class GeometryError(ValueError):
    """A shape that cannot be generated. The message completes "It was not modelled, because ..."."""


def join(patches: Sequence[Nurbs], basis: Basis = "nurbs") -> Mesh:
    """An element for each knot span, patch by patch. Lagrange nodes lie on the patches, evenly in their parameters."""
    meshes = [_mesh(patch, basis, number) for number, patch in enumerate(patches)]
    offsets = np.cumsum([0] + [len(mesh.nodes) for mesh in meshes])
    nodes, weights = np.concatenate([mesh.nodes for mesh in meshes]), np.concatenate([m.weights for m in meshes])
    first, number = distinct(nodes)
    if not np.allclose(weights[first][number], weights, rtol=1e-9, atol=0):
        raise GeometryError("patches that meet have unlike weights")
    return Mesh(
        nodes[first],
        weights[first],
        number[np.concatenate([mesh.cells + offset for mesh, offset in zip(meshes, offsets, strict=False)])],
        tuple(map(np.concatenate, zip(*(mesh.operators for mesh in meshes), strict=True))),
        np.concatenate([mesh.patch for mesh in meshes]),
        np.concatenate([mesh.outermost for mesh in meshes]),
        basis == "nurbs",
    )


def distinct(points: NDArray) -> tuple[NDArray, NDArray]:
    """The first of each set of points that coincide, and each point's set."""
    pairs = KDTree(points).query_pairs(_SAME * np.ptp(points, axis=0).max(), output_type="ndarray")
    return np.unique(components(len(points), pairs), return_index=True, return_inverse=True)[1:]


def _mesh(patch: Nurbs, basis: Basis, number: int) -> Mesh:
    if basis == "nurbs":
        points, weights, axes = patch.points, patch.weights, [extraction(knots) for knots in patch.knots]
    else:
        places, axes = [], []
        for knots, degree in zip(patch.knots, patch.degrees, strict=True):
            breaks = np.unique(knots)
            spans = len(breaks) - 1
            places.append(np.interp(np.arange(spans * degree + 1) / degree, np.arange(spans + 1), breaks))
            lagrange = np.linalg.inv(bernstein(degree, np.linspace(0, 1, degree + 1))[0]).T
            axes.append((degree * np.arange(spans), np.repeat(lagrange[None], spans, axis=0)))
        points = patch.at(*places)
        weights = np.ones(points.shape[:-1])
    counts = np.array([len(first) for first, _ in axes])
    spans_of = np.indices(tuple(counts)).reshape(len(axes), -1)
    local = np.indices([degree + 1 for degree in patch.degrees]).reshape(len(axes), -1)
    index = [first[span, None] + within for (first, _), span, within in zip(axes, spans_of, local, strict=True)]
    return Mesh(
        points.reshape(-1, 3),
        weights.ravel(),
        np.ravel_multi_index(index, weights.shape),
        tuple(operators[span] for (_, operators), span in zip(axes, spans_of, strict=True)),
        np.full(counts.prod(), number),
        np.stack([spans_of.T == 0, counts - 1 == spans_of.T], axis=2),
        basis == "nurbs",
    )


def open_faces(mesh: Mesh) -> Mesh:
    """The sides of patches, across the first two axes, that meet no other: a wall's ends, and any gap in it."""
    faces = [mesh.face(axis, side) for axis in (0, 1) for side in (0, 1)]
    cells: NDArray = np.concatenate([face.cells for face in faces])
    _, which, counts = np.unique(np.sort(cells), axis=0, return_inverse=True, return_counts=True)
    whole = replace(
        faces[0],
        cells=cells,
        operators=tuple(map(np.concatenate, zip(*(face.operators for face in faces), strict=True))),
        patch=np.concatenate([face.patch for face in faces]),
        outermost=np.concatenate([face.outermost for face in faces]),
    )
    return whole.only(counts[which.ravel()] == 1)
