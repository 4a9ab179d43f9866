"""A shear-deformable shell without rotations, on a volume mesh that is linear through the wall.

Each pair of nodes is a point of the middle surface and a director. Patches that meet at a kink share the director,
which runs along their mitre, so a junction needs no drilling stiffness and no coupling. The wall is in plane stress;
transverse shear, and the stretch of the director, are elastic.
"""

import numpy as np
from numpy.typing import NDArray

from urbansim_meshing.line_edges import dot, norm
from urbansim_meshing.splines import Mesh
from urbansim_solvers.compiling import kernel
from urbansim_solvers.continuum.assumed_strains import lamina_axes, wall_filters
from urbansim_solvers.continuum.kinematics import GREEN, Kinematics
from urbansim_solvers.continuum.plasticity import STATE, Material, plane_stress
from urbansim_solvers.continuum.quadrature import full, product, simpson

# Vectors: the two tangents and the normal, as deformed; the director's two slopes; the director over its height.
# After the middle surface's six strains come three of bending, and two slopes of the director's stretch.
_TERMS = (*GREEN, (6, 0, 3), (7, 1, 4), (8, 0, 4), (8, 1, 3), (9, 5, 3), (10, 5, 4))
_SHEAR_FACTOR = 5 / 6


class Shell:
    def __init__(self, mesh: Mesh, material: Material, layers: int = 5) -> None:
        if mesh.degrees[2] != 1:
            raise ValueError("a shell's mesh must be linear through the wall")
        self.cells, self._constants = mesh.cells, material.constants
        rules, nodes = full(mesh)[:2], mesh.nodes[mesh.cells]
        self.grid, weights = product(rules)
        slopes = mesh.basis([*self.grid, [0.5]])[1]
        director = slopes[:, :, 2] / 2
        turning = (mesh.basis([*self.grid, [1.0]])[1] - slopes)[:, :, :2]
        tangents = slopes[:, :, :2] @ nodes[:, None]
        axes = lamina_axes(tangents)
        jacobian = tangents @ axes[:, :, :2].swapaxes(2, 3)
        inverse, lean = np.linalg.inv(jacobian), (axes @ (director @ nodes)[..., None])[..., 0]
        along, height = inverse @ slopes[:, :, :2], lean[..., 2:]
        normal = (director - (lean[:, :, None, :2] @ along)[:, :, 0]) / height
        gradients = np.concatenate([along, normal[:, :, None], inverse @ turning, (director / height)[:, :, None]], 2)
        vectors, area = gradients @ nodes[:, None], weights * np.linalg.det(jacobian)

        through = simpson(layers)
        self._heights = 2 * through.places - 1
        shifted = vectors[:, :, None, :2] + self._heights[:, None, None] * vectors[:, :, None, 3:5]
        self._unshift = np.linalg.inv(shifted @ axes[:, :, None, :2].swapaxes(3, 4))
        spread = dot(np.cross(shifted[..., 0, :], shifted[..., 1, :]), vectors[:, :, None, 5])
        self._thickness = 2 * height * through.weights * spread
        # In a thin wall the full modulus against stretching the director would lock, and far less holds it as well.
        slender = np.minimum(1, 20 * height[..., 0] / norm(tangents).max(axis=2)) ** 2
        shear, wall = _SHEAR_FACTOR * material.shear_modulus, 2 * height[..., 0]
        self._elastic = np.zeros((*area.shape, 11))
        self._elastic[..., 2] = material.modulus * wall * slender
        self._elastic[..., 4:6], self._elastic[..., 9:] = (shear * wall)[..., None], (shear * wall / 3)[..., None]

        filters = list(wall_filters(mesh, rules))
        self._kinematics = Kinematics(mesh.cells, gradients, vectors, area, _TERMS, list(map(len, self.grid)), filters)
        self._old, self._new = np.zeros((2, *area.shape, layers, STATE))
        self._moduli = np.empty((*area.shape, 11, 11))
        self._fibres = np.empty((*area.shape, layers, 3))
        self.forces(np.zeros_like(mesh.nodes), np.zeros(0))
        self._first_moduli = self._moduli.copy()

    def forces(self, displacement: NDArray, shares: NDArray) -> NDArray:
        strain = self._kinematics.strains(displacement)
        stress = self._elastic * strain
        self._moduli[:] = 0
        np.einsum("eqii->eqi", self._moduli)[:] = self._elastic
        section = self._heights, self._unshift, self._thickness
        results = self._new, stress, self._moduli, self._fibres
        _integrate(self._constants, *section, strain, self._old, *results, np.zeros((14, 6)))
        return self._kinematics.forces(stress)

    def stiffness(self, elements: slice, caution: float) -> NDArray:
        moduli = self._moduli[elements]
        if caution:
            moduli = moduli + caution * (self._first_moduli[elements] - moduli)
        return self._kinematics.stiffness(elements, moduli, 1 - caution)

    def commit(self) -> None:
        self._old[:] = self._new

    def wall_strains(self) -> tuple[NDArray, NDArray]:
        """``[element, point, layer]``: the strains 11, 22 and 12 in the wall, and the equivalent plastic strain."""
        return self._fibres, self._old[..., 6]


@kernel
def _integrate(
    constants: NDArray,
    heights: NDArray,
    unshift: NDArray,
    thickness: NDArray,
    strain: NDArray,
    old: NDArray,
    new: NDArray,
    stress: NDArray,
    moduli: NDArray,
    fibres: NDArray,
    scratch: NDArray,
) -> None:
    """Add the layers' share to the stress resultants and their moduli."""
    fibre, pull, tangent, turn, turned = scratch[0], scratch[1], scratch[2:8], scratch[8:11], scratch[11:14]
    membrane = (0, 1, 3)
    for e in range(strain.shape[0]):
        for q in range(strain.shape[1]):
            for layer in range(len(heights)):
                z, weight, s = heights[layer], thickness[e, q, layer], unshift[e, q, layer]
                turn[0, 0], turn[0, 1], turn[0, 2] = s[0, 0] ** 2, s[0, 1] ** 2, s[0, 0] * s[0, 1]
                turn[1, 0], turn[1, 1], turn[1, 2] = s[1, 0] ** 2, s[1, 1] ** 2, s[1, 0] * s[1, 1]
                turn[2, 0], turn[2, 1] = 2 * s[0, 0] * s[1, 0], 2 * s[0, 1] * s[1, 1]
                turn[2, 2] = s[0, 0] * s[1, 1] + s[0, 1] * s[1, 0]
                for i in range(3):
                    total = 0.0
                    for j in range(3):
                        total += turn[i, j] * (strain[e, q, membrane[j]] + z * strain[e, q, 6 + j])
                    fibre[membrane[i]] = fibres[e, q, layer, i] = total
                plane_stress(constants, fibre, old[e, q, layer], new[e, q, layer], pull, tangent)
                for i in range(3):
                    row = tangent[membrane[i]]
                    for j in range(3):
                        turned[i, j] = weight * (row[0] * turn[0, j] + row[1] * turn[1, j] + row[3] * turn[2, j])
                for i in range(3):
                    total = weight * (turn[0, i] * pull[0] + turn[1, i] * pull[1] + turn[2, i] * pull[3])
                    stress[e, q, membrane[i]] += total
                    stress[e, q, 6 + i] += z * total
                    for j in range(3):
                        total = turn[0, i] * turned[0, j] + turn[1, i] * turned[1, j] + turn[2, i] * turned[2, j]
                        moduli[e, q, membrane[i], membrane[j]] += total
                        moduli[e, q, membrane[i], 6 + j] += z * total
                        moduli[e, q, 6 + i, membrane[j]] += z * total
                        moduli[e, q, 6 + i, 6 + j] += z * z * total
