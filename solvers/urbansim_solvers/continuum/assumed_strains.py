"""Which parts of an element's strains are dropped, so that it does not lock.

A filter removes one polynomial mode of one strain along one parametric axis. It leaves constants and weighted means
alone, so patch tests hold.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import dot, norm, unit
from urbansim_meshing.splines import Mesh
from urbansim_solvers.continuum.quadrature import Rule

VOLUME = -1  # as a filter's strain: the sum of the first three
# As in MITC shells: each strain of a wall, and an axis along which it is a degree lower than the displacements.
_MEMBRANE, _SHEAR = ((0, 0), (1, 1), (3, 0), (3, 1)), ((4, 0), (5, 1))
# Splines are eased once an element's length passes this many walls, or its length squared this many walls times radii.
_LONG, _CURVED = 3.0, 0.25
_STRETCHED = 10.0


@dataclass(frozen=True)
class Filter:
    strain: int
    axis: int
    # At the rule's points, times their weights. With a column for each layer, it acts on the mean through the wall.
    mode: NDArray
    share: NDArray | float = 1.0  # that is removed, in each element


def lamina_axes(tangents: NDArray) -> NDArray:
    """``[element, point, 3, 3]``: two axes in the wall and its normal. They are the same all over a flat element."""
    first, second = (unit(tangents[:, :, axis].mean(axis=1, keepdims=True)) for axis in (0, 1))
    along = unit(unit(first + second) + unit(first - second))
    mean, normal = unit(np.cross(first, second)), unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))
    along = along - (dot(along, normal) / (1 + dot(mean, normal)))[..., None] * (mean + normal)
    return np.stack([along, np.cross(normal, along), normal], axis=2)


def volume_filters(mesh: Mesh, rules: Sequence[Rule]) -> Iterator[Filter]:
    """Hughes's B-bar, at any degree."""
    for axis, (rule, degree) in enumerate(zip(rules, mesh.degrees, strict=True)):
        yield from (Filter(VOLUME, axis, mode[:, None]) for mode in rule.modes[degree:])


def wall_filters(mesh: Mesh, rules: Sequence[Rule]) -> Iterator[Filter]:
    """Against shear and membrane locking.

    That is enough for Lagrange elements. A smooth spline has only one new function an element, and so can meet only
    one constraint there, and a few more at a patch's sides. The other modes are eased as the wall thins, which keeps
    their energy in proportion to that of bending.
    """
    tangents = mesh.tangents([[0.25, 0.75], [0.25, 0.75], [0.5]])
    normals = unit(np.cross(tangents[:, :, 0], tangents[:, :, 1]))
    lengths, wall = norm(tangents[:, :, :2]).mean(axis=1), dot(tangents[:, :, 2], normals).mean(axis=1)
    curvature = 2 * norm(normals[:, [2, 1]] - normals[:, :1]) / lengths
    through = rules[2].weights if len(rules) > 2 else np.ones(1)
    for axis in range(2 if len(rules) > 2 else 0):
        # A curved wall cannot bend without some stretch across it, unless that too is eased.
        eased = 1 - wall / np.maximum(lengths[:, axis] / _STRETCHED, wall)
        yield Filter(2, axis, rules[axis].modes[mesh.degrees[axis], :, None], eased)
        for order in range(1, mesh.degrees[axis] if mesh.smooth else 0):
            yield Filter(2, axis, rules[axis].modes[order, :, None], eased * ~mesh.outermost[:, axis].any(axis=1))
    for strain, axis in (*_MEMBRANE, *_SHEAR):
        degree, modes = mesh.degrees[axis], rules[axis].modes
        yield Filter(strain, axis, modes[degree, :, None])
        if mesh.smooth:
            bent = curvature[:, axis] if strain == axis else curvature.max(axis=1)
            length = lengths[:, axis]
            slender = length / _LONG if (strain, axis) in _SHEAR else length**2 * bent / _CURVED
            eased = 1 - wall / np.maximum(slender, wall)
            needed = mesh.outermost[:, axis] @ (degree // 2, (degree - 1) // 2)
            for order in range(1, degree):
                if (share := np.where(order > needed, eased, 0)).any():
                    yield Filter(strain, axis, np.outer(modes[order], through), share)
