"""Strains, forces and stiffness of any element whose strains are sums of dot products of gradients.

At each point, vector k is ``sum(gradients[k, node] * position[node])``, and a term (c, k, l) adds the change in
``v[k] . v[l]`` to strain c, or half of it where k is l. That covers shells and solids, exactly, at any rotation.

An element's freedoms run node by node within each of x, y and z.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.continuum.assumed_strains import VOLUME, Filter

GREEN = ((0, 0, 0), (1, 1, 1), (2, 2, 2), (3, 0, 1), (4, 0, 2), (5, 1, 2))
_CACHE_VALUES = 40_000


class Kinematics:
    """Arrays begin ``[element, point]``. Stresses and moduli are per unit of ``measure``."""

    def __init__(
        self,
        cells: NDArray,
        gradients: NDArray,
        vectors: NDArray,
        measure: NDArray,
        terms: Sequence[tuple[int, int, int]],
        grid: Sequence[int],
        filters: Sequence[Filter],
    ) -> None:
        self.cells, self.measure = np.ascontiguousarray(cells), np.ascontiguousarray(measure)
        self._gradients, self._vectors = np.ascontiguousarray(gradients), np.ascontiguousarray(vectors)
        self._terms, self._now = np.array(terms), self._vectors.copy()
        self.count = int(self._terms[:, 0].max()) + 1
        rows = [(each.strain, np.prod(grid[each.axis + 1 :]), *each.mode.shape) for each in filters]
        self._filters = np.array(rows, np.int64).reshape(-1, 4)
        self._modes, self._shares = np.zeros((len(rows), max(grid) ** 2)), np.zeros((len(cells), len(rows)))
        for number, each in enumerate(filters):
            self._modes[number, : each.mode.size], self._shares[:, number] = each.mode.ravel(), each.share
        self._stress = np.zeros((*measure.shape, self.count))

    def strains(self, displacement: NDArray) -> NDArray:
        """``forces`` and ``stiffness`` are then for this displacement."""
        strain = np.zeros_like(self._stress)
        _strains(self.cells, self._gradients, self._vectors, self._terms, displacement, self._now, strain)
        _filter_values(self._filters, self._modes, self._shares, self.measure, strain, False, np.empty(1))
        return strain

    def forces(self, stress: NDArray) -> NDArray:
        self._stress[:] = stress
        _filter_values(self._filters, self._modes, self._shares, self.measure, self._stress, True, np.empty(1))
        forces = np.zeros((len(self.cells), 3, self.cells.shape[1]))
        _forces(self._gradients, self._now, self._terms, self._stress, self.measure, forces)
        return forces.reshape(len(forces), -1)

    def stiffness(self, elements: slice, moduli: NDArray, geometric: float) -> NDArray:
        """Of some elements, given their ``moduli``, with a share of what the last ``forces``' stress adds."""
        gradients, now, measure = self._gradients[elements], self._now[elements], self.measure[elements]
        stress, (count, points, _, nodes) = geometric * self._stress[elements], gradients.shape
        result = np.empty((count, 3 * nodes, 3 * nodes))
        batch = max(1, _CACHE_VALUES // (points * self.count * 3 * nodes))
        rows, weighted = np.empty((2, batch, points, self.count, 3 * nodes))
        pulled, sums = np.empty((batch, *gradients.shape[1:])), np.empty(3 * nodes)
        for start in range(0, count, batch):
            some, size = slice(start, start + batch), min(batch, count - start)
            filtering = self._filters, self._modes, self._shares[elements][some], measure[some]
            _rows(gradients[some], now[some], self._terms, *filtering, rows, sums)
            _weigh(gradients[some], self._terms, stress[some], moduli[some], measure[some], rows, weighted, pulled)
            flat = (size, -1, 3 * nodes)
            np.matmul(rows[:size].reshape(flat).swapaxes(1, 2), weighted[:size].reshape(flat), out=result[some])
            scalar = gradients[some].reshape(size, -1, nodes).swapaxes(1, 2) @ pulled[:size].reshape(size, -1, nodes)
            _add_to_each_axis(scalar, result[some])
        return result


@kernel
def _strains(
    cells: NDArray, gradients: NDArray, rest: NDArray, terms: NDArray, moved: NDArray, now: NDArray, strain: NDArray
) -> None:
    for e in range(len(cells)):
        for q in range(gradients.shape[1]):
            v, h = rest[e, q], now[e, q]
            for k in range(gradients.shape[2]):
                x, y, z = 0.0, 0.0, 0.0
                for a in range(cells.shape[1]):
                    g, node = gradients[e, q, k, a], cells[e, a]
                    x, y, z = x + g * moved[node, 0], y + g * moved[node, 1], z + g * moved[node, 2]
                h[k, 0], h[k, 1], h[k, 2] = x, y, z
            # From the changes alone, so that a small strain is not the difference of two large numbers.
            for term in range(len(terms)):
                c, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
                for i in range(3):
                    strain[e, q, c] += (0.5 if k == m else 1.0) * (h[k, i] * (v[m, i] + h[m, i]) + v[k, i] * h[m, i])
            for k in range(gradients.shape[2]):
                for i in range(3):
                    h[k, i] += v[k, i]


@inlined
def _filter(row: NDArray, mode: NDArray, share: float, measure: NDArray, values: NDArray, sums: NDArray) -> None:
    """One filter, on ``values[point, strain, column]``."""
    if share == 0:
        return
    first, last = (0, 3) if row[0] == VOLUME else (row[0], row[0] + 1)
    stride, count, layers, columns = row[1], row[2], row[3], values.shape[2]
    for block in range(0, len(measure), stride * count):
        for start in range(block, block + stride, layers):
            scale = 0.0
            for n in range(columns):
                sums[n] = 0.0
            for r in range(count):
                for layer in range(layers):
                    q, weight = start + r * stride + layer, mode[r * layers + layer]
                    scale += weight * weight / measure[q]
                    for c in range(first, last):
                        for n in range(columns):
                            sums[n] += weight * values[q, c, n]
            for r in range(count):
                for layer in range(layers):
                    q = start + r * stride + layer
                    weight = share * mode[r * layers + layer] / (measure[q] * scale * (last - first))
                    for c in range(first, last):
                        for n in range(columns):
                            values[q, c, n] -= weight * sums[n]


@kernel
def _filter_values(
    filters: NDArray, modes: NDArray, shares: NDArray, measure: NDArray, values: NDArray, adjoint: bool, sums: NDArray
) -> None:
    for e in range(len(values)):
        columns = values[e][:, :, None]
        for number in range(len(filters)):
            f = len(filters) - 1 - number if adjoint else number
            _filter(filters[f], modes[f], shares[e, f], measure[e], columns, sums)


@kernel
def _forces(gradients: NDArray, now: NDArray, terms: NDArray, stress: NDArray, measure: NDArray, out: NDArray) -> None:
    for e in range(len(out)):
        for q in range(gradients.shape[1]):
            for k in range(gradients.shape[2]):
                x, y, z = 0.0, 0.0, 0.0
                for term in range(len(terms)):
                    if k == terms[term, 1] or k == terms[term, 2]:
                        s, m = measure[e, q] * stress[e, q, terms[term, 0]], terms[term, 1] + terms[term, 2] - k
                        x, y, z = x + s * now[e, q, m, 0], y + s * now[e, q, m, 1], z + s * now[e, q, m, 2]
                for a in range(gradients.shape[3]):
                    g = gradients[e, q, k, a]
                    out[e, 0, a] += g * x
                    out[e, 1, a] += g * y
                    out[e, 2, a] += g * z


@kernel
def _rows(
    gradients: NDArray,
    now: NDArray,
    terms: NDArray,
    filters: NDArray,
    modes: NDArray,
    shares: NDArray,
    measure: NDArray,
    rows: NDArray,
    sums: NDArray,
) -> None:
    """``rows[element, point, strain, freedom]``: the strains' derivatives."""
    nodes = gradients.shape[3]
    for e in range(len(gradients)):
        rows[e].fill(0.0)
        for q in range(gradients.shape[1]):
            for term in range(len(terms)):
                c, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
                first, second, half = gradients[e, q, k], gradients[e, q, m], 0.5 if k == m else 1.0
                for i in range(3):
                    target, s, t = rows[e, q, c, i * nodes :], half * now[e, q, m, i], half * now[e, q, k, i]
                    for a in range(nodes):
                        target[a] += s * first[a] + t * second[a]
        for f in range(len(filters)):
            _filter(filters[f], modes[f], shares[e, f], measure[e], rows[e], sums)


@kernel
def _weigh(
    gradients: NDArray,
    terms: NDArray,
    stress: NDArray,
    moduli: NDArray,
    measure: NDArray,
    rows: NDArray,
    weighted: NDArray,
    pulled: NDArray,
) -> None:
    """The right-hand factors of the material stiffness, ``weighted``, and of the geometric one, ``pulled``."""
    for e in range(len(gradients)):
        weighted[e].fill(0.0)
        pulled[e].fill(0.0)
        for q in range(gradients.shape[1]):
            for c in range(rows.shape[2]):
                for d in range(rows.shape[2]):
                    modulus = measure[e, q] * moduli[e, q, c, d]
                    if modulus != 0:
                        for n in range(rows.shape[3]):
                            weighted[e, q, c, n] += modulus * rows[e, q, d, n]
            for term in range(len(terms)):
                c, k, m = terms[term, 0], terms[term, 1], terms[term, 2]
                s = (0.5 if k == m else 1.0) * measure[e, q] * stress[e, q, c]
                for a in range(gradients.shape[3]):
                    pulled[e, q, k, a] += s * gradients[e, q, m, a]
                for a in range(gradients.shape[3]):
                    pulled[e, q, m, a] += s * gradients[e, q, k, a]


@kernel
def _add_to_each_axis(scalar: NDArray, matrices: NDArray) -> None:
    nodes = scalar.shape[1]
    for e in range(len(scalar)):
        for i in range(3):
            for a in range(nodes):
                target = matrices[e, i * nodes + a, i * nodes :]
                for b in range(nodes):
                    target[b] += scalar[e, a, b]
