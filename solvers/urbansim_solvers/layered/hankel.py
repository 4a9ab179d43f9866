"""Sum the integrands over wavenumber, against Bessel functions of each receiver's distance."""

import math

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.layered.reflectivity import INTEGRANDS
from urbansim_solvers.simd import WIDTH, fma, load, maximum, nearest_whole, splat, store, total
from urbansim_solvers.simd_functions import bessel, decay

GREENS = 10
# Past the last pole the integrand is smooth, and what it adds at a distance r cancels. A taper this long, in k r,
# keeps that cancellation; it is what bounds the work for a source as shallow as the receiver.
TAPER = 56.0


@inlined
def _tabulate(wavenumbers: NDArray, vectors: int, distance: float, smooth_from: float, table: NDArray) -> None:
    """J0 to J3 times the weights of the rule."""
    turn = distance / (2 * math.pi)
    leading = np.float32(turn)
    for vector in range(vectors):
        k = load(wavenumbers, vector)
        rounded = k * leading
        turns = rounded - nearest_whole(rounded) + fma(k, turn - leading, fma(k, leading, rounded * -1))
        j0, j1, j2, j3 = bessel(k * distance, turns)
        past = maximum(k - smooth_from, 0) * (2 * distance / TAPER)
        # The trapezoidal rule with Euler and Maclaurin's end correction, without which a false plane wave arrives.
        weight = maximum(k, 1 / 12) * decay(past * past * past * past * -1)
        store(table, 4 * vector, j0 * weight)
        store(table, 4 * vector + 1, j1 * weight)
        store(table, 4 * vector + 2, j2 * weight)
        store(table, 4 * vector + 3, j3 * weight)


@inlined
def _sum_two(
    integrands: NDArray, row: int, stride: int, vectors: int, table: NDArray, terms: tuple[int, int, int, int]
) -> tuple[complex, complex]:
    """Two integrals at once, which is as many as fit in the registers. ``terms`` is integrand, order, twice."""
    a, b, c, d = splat(0), splat(0), splat(0), splat(0)
    for vector in range(vectors):
        first, second = load(table, 4 * vector + terms[1]), load(table, 4 * vector + terms[3])
        at = row + vector * stride
        a = fma(load(integrands, at + 2 * terms[0]), first, a)
        b = fma(load(integrands, at + 2 * terms[0] + 1), first, b)
        c = fma(load(integrands, at + 2 * terms[2]), second, c)
        d = fma(load(integrands, at + 2 * terms[2] + 1), second, d)
    return complex(total(a), total(b)), complex(total(c), total(d))


@kernel
def integrate(
    wavenumbers: NDArray,
    starts: NDArray,
    integrands: NDArray,
    distance: NDArray,
    level: NDArray,
    smooth_from: float,
    scale: float,
    tables: NDArray,
    greens: NDArray,
) -> None:
    """Fill ``greens[receiver, function, frequency]``. ``level`` is each receiver's depth among the integrands'."""
    stride = 2 * INTEGRANDS * integrands.shape[1]
    for receiver in range(len(distance)):
        _tabulate(wavenumbers, len(wavenumbers) // WIDTH, distance[receiver], smooth_from, tables[receiver])
    for frequency in range(len(starts) - 1):
        vectors = starts[frequency + 1] - starts[frequency]
        for receiver in range(len(distance)):
            row, table = starts[frequency] * stride + 2 * INTEGRANDS * level[receiver], tables[receiver]
            down_zz, down_0 = _sum_two(integrands, row, stride, vectors, table, (0, 0, 1, 0))
            down_1, down_2 = _sum_two(integrands, row, stride, vectors, table, (3, 1, 1, 2))
            radial_zz, radial_0 = _sum_two(integrands, row, stride, vectors, table, (4, 1, 5, 1))
            mean_1, half_1 = _sum_two(integrands, row, stride, vectors, table, (2, 0, 7, 2))
            mean_2, half_2 = _sum_two(integrands, row, stride, vectors, table, (6, 1, 8, 3))
            functions = (
                -down_zz, -down_0, -down_1, down_2,
                -radial_zz, -radial_0, mean_1 + half_1, -mean_2 - half_2,
                mean_1 - half_1, half_2 - mean_2,
            )  # fmt: skip
            for function in range(GREENS):
                greens[receiver, function, frequency] = scale * functions[function]
