"""Green's functions in two steps, so that a move of the epicentre repeats only the second."""

import itertools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers import simd
from urbansim_solvers.compiling import kernel
from urbansim_solvers.layered import hankel, reflectivity
from urbansim_solvers.layered.medium import Medium
from urbansim_solvers.simd import WIDTH

# Wavenumbers stop where S waves decay by exp(-this) between the source and the receivers.
_DECAY = 17.0
# No surface wave is slower than the slowest S wave by this factor.
_SLOWEST = 1.5
MAX_WAVENUMBERS = 1 << 17
_FREQUENCIES = 32  # at a time: 300 MB at the most
_SCRATCH_VECTORS = 1 << 14  # of Bessel functions at a time: 8 MB


class TooClose(ValueError):
    """A receiver so near the source that the integral would need more than ``MAX_WAVENUMBERS``."""


def wavenumber_step(fastest_speed: float, farthest: float, last_s: float) -> float:
    """A discrete sum repeats the source in rings. This step keeps their waves away until ``last_s``."""
    return 2 * math.pi / (1.1 * (farthest + max(farthest, fastest_speed * last_s)))


class Integrands:
    """The response of a medium to a source at one depth, for receivers at ``depths``, at any distance.

    ``nearest`` is the least distance that will be asked for. It matters only if it is large beside the difference
    in depth, and then bounds the work. ``top_omega`` is the highest frequency of a set computed in parts.
    """

    def __init__(
        self,
        medium: Medium,
        source_depth: float,
        depths: NDArray,
        omega: NDArray,
        step: float,
        nearest: float = 0.0,
        top_omega: float = 0.0,
    ) -> None:
        self.step, self._frequencies = step, len(omega)
        self._smooth_from = _SLOWEST * max(top_omega, abs(omega[-1])) / (medium.vs.min() * step)
        limit = self._smooth_from + hankel.TAPER / (nearest * step) if nearest else math.inf
        rigidity = float((medium.density * medium.vs**2).max())
        self._scale = step**2 / (2 * math.pi * rigidity)

        layers, slabs = len(medium.vs), len(medium.vs) + len(depths) + 1
        constants = np.empty((len(omega), layers, 3), np.complex64)
        properties = np.array([medium.vp, medium.vs, medium.density / rigidity, medium.qp, medium.qs], float)
        _fill_constants(properties, omega, 2 * math.pi * medium.reference_hz, step, constants)
        tops = [0.0, *np.cumsum(medium.thickness).tolist()]
        above, below, paths = _sides(tops, source_depth, depths.tolist(), step)
        self._starts = np.zeros(len(omega) + 1, np.int64)
        if (
            vectors := _count_vectors(constants, paths, min(limit, 2.0 * MAX_WAVENUMBERS), self._starts)
        ) * WIDTH > MAX_WAVENUMBERS:
            raise TooClose
        self._wavenumbers = np.arange(vectors * WIDTH, dtype=np.float32)
        self._values = simd.empty(self._starts[-1], len(depths), reflectivity.INTEGRANDS, 2)
        space = simd.empty(5, 2 * reflectivity.SLAB_ENTRIES * slabs)
        reflectivity.respond(self._wavenumbers, self._starts, constants, above, below, tuple(space), self._values)

    def greens(self, distance: NDArray, level: NDArray) -> NDArray[np.complex64]:
        """``[receiver, function, frequency]``, for ``radiate``. ``level`` indexes each receiver's depth."""
        result = np.empty((len(distance), hankel.GREENS, self._frequencies), np.complex64)
        vectors = len(self._wavenumbers) // WIDTH
        size = min(len(distance), max(1, _SCRATCH_VECTORS // vectors))
        tables, scaled = simd.empty(size, 4 * vectors), self.step * distance
        for start in range(0, len(distance), size):
            part = slice(start, start + size)
            hankel.integrate(
                self._wavenumbers, self._starts, self._values, scaled[part], level[part], self._smooth_from,
                self._scale, tables, result[part],
            )  # fmt: skip
        return result


def greens_functions(
    medium: Medium, source_depth: float, distance: NDArray, depth: float, omega: NDArray, last_s: float
) -> NDArray[np.complex64]:
    """As ``Integrands.greens``, for one use: valid until ``last_s``, and made in parts so that memory stays small."""
    step = wavenumber_step(float(medium.vp.max()), float(distance.max()), last_s)
    depths, level, nearest = np.array([depth], float), np.zeros(len(distance), np.int64), float(distance.min())
    parts = (
        Integrands(medium, source_depth, depths, omega[start : start + _FREQUENCIES], step, nearest, abs(omega[-1]))
        for start in range(0, len(omega), _FREQUENCIES)
    )
    return np.concatenate([part.greens(distance, level) for part in parts], axis=2)


def _sides(tops: list[float], source: float, depths: list[float], step: float) -> tuple[Any, Any, NDArray]:
    """The slabs above and below the source, as ``reflectivity.respond`` takes them; and each side's shortest path.

    A source on an interface is in the lower layer.
    """
    level = {depth: number for number, depth in enumerate(depths)}
    faces = sorted({*tops, *depths, source})
    upper = [face for face in faces if face <= source]
    lower = [face for face in reversed(faces) if face >= source]

    def material(depth: float) -> int:
        return sum(top <= depth for top in tops) - 1

    # The slab of no thickness beside the source gives it its material; the one at the far end is the half-space.
    above = [(material(a), b - a, level.get(a, -1)) for a, b in zip(upper, [*upper[1:], source], strict=True)]
    if len(above) > 1 and above[-1] == (above[-2][0], 0.0, -1):
        above.pop()
    below = [(len(tops) - 1, 0.0, -1)]
    below += [(material(b), a - b, level.get(a, -1)) for a, b in itertools.pairwise(lower)]
    paths = []
    for side in (above, below):
        if seen := [number for number, slab in enumerate(side) if slab[2] >= 0]:
            paths.append([0.0] * len(tops))
            for layer, thickness, _ in side[seen[-1] :]:
                paths[-1][layer] += step * thickness
    packed = [
        (np.array(layers), np.array(thickness) * step, np.array(receivers))
        for layers, thickness, receivers in (zip(*side, strict=True) for side in (above, below))
    ]
    return packed[0], packed[1], np.array(paths)


@kernel
def _fill_constants(properties: NDArray, omega: NDArray, reference: float, step: float, constants: NDArray) -> None:
    for layer in range(properties.shape[1]):
        vp, vs, density, qp, qs = properties[:, layer]
        gamma_p, gamma_s = math.atan(1 / qp) / math.pi, math.atan(1 / qs) / math.pi
        vp, vs = vp * math.cos(math.pi * gamma_p / 2), vs * math.cos(math.pi * gamma_s / 2)
        for n in range(len(omega)):
            if layer == 0:
                constants[n, -1, 0] = np.log(1j * omega[n] / reference)
            logarithm, squared = 2 * constants[n, -1, 0], (omega[n] / step) ** 2
            shear = vs * vs * _power(gamma_s * logarithm)
            constants[n, layer, reflectivity.KP2] = squared * _power(-gamma_p * logarithm) / (vp * vp)
            constants[n, layer, reflectivity.KS2] = squared / shear
            constants[n, layer, reflectivity.RIGIDITY] = density * shear


@kernel
def _power(z: complex) -> complex:
    """exp(z); by its series where that is exact and quicker, as it is for all but very low Q."""
    if z.real**2 + z.imag**2 > 0.02:
        return complex(np.exp(z))
    return 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120)))))


@kernel
def _count_vectors(constants: NDArray, paths: NDArray, limit: float, starts: NDArray) -> int:
    """Set where each frequency's vectors start, and return the most that any has."""
    vectors = 1
    for n in range(len(constants)):
        while vectors * WIDTH - 1 < limit:
            k, least = vectors * WIDTH - 1.0, math.inf
            for path in paths:
                fall = 0.0
                for layer in range(len(path)):
                    fall += path[layer] * math.sqrt(max(0.0, k * k - constants[n, layer, reflectivity.KS2].real))
                least = min(least, fall)
            if least > _DECAY:
                break
            vectors += 1
        starts[n + 1] = starts[n] + vectors
    return vectors
