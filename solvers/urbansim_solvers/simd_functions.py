"""The exponential and Bessel functions on SIMD lanes, to single precision. Coefficients are Taylor's or Hankel's."""

import math
from typing import Any

from urbansim_solvers.compiling import inlined
from urbansim_solvers.simd import (
    Lanes,
    any_lane,
    fma,
    maximum,
    minimum,
    nearest_whole,
    power_of_two,
    splat,
    square_root,
    where,
)
from urbansim_solvers.simd_complex import ComplexLanes, imaginary, pair, real

# Highest power first.
_EXP2 = tuple(math.log(2) ** n / math.factorial(n) for n in range(7, -1, -1))
_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(5, -1, -1))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(6, -1, -1))
_EXPREL = tuple(1 / math.factorial(n + 1) for n in range(6, -1, -1))
EXPREL_RADIUS = 0.4
# Below this a decay is returned as zero, so that products of decays never become denormal, which is slow.
_NEGLIGIBLE = -24.0


def _hankel(order: int, first: int) -> tuple[float, ...]:
    """Every other term of Hankel's expansion (Abramowitz and Stegun 9.2.9, 9.2.10)."""
    return tuple(
        (-1) ** (n // 2) * math.prod((4 * order**2 - (2 * m - 1) ** 2) / (8 * m) for m in range(1, n + 1))
        for n in range(first + 6, first - 1, -2)
    )


_P0, _Q0, _P1, _Q1 = (tuple(map(float, _hankel(order, first))) for order in (0, 1) for first in (0, 1))
_ASYMPTOTIC_FROM, _HIGHEST_ORDER = 10.0, 26


@inlined
def _polynomial(coefficients: Any, x: Lanes) -> Lanes:
    value = splat(coefficients[0])
    for n in range(1, len(coefficients)):
        value = fma(value, x, coefficients[n])
    return value


@inlined
def decay(x: Lanes) -> Lanes:
    """exp(x), for x up to about 80."""
    octaves = maximum(x, _NEGLIGIBLE) * (1 / math.log(2))
    whole = nearest_whole(octaves)
    return where(x > _NEGLIGIBLE, _polynomial(_EXP2, octaves - whole) * power_of_two(whole), 0)


@inlined
def phasor(turns: Lanes) -> ComplexLanes:
    """exp(2πi turns)."""
    part = turns - nearest_whole(turns)
    half = pair(_polynomial(_COSINE, part * part), part * _polynomial(_SINE, part * part))
    return half * half


@inlined
def exponential(z: ComplexLanes) -> ComplexLanes:
    return decay(real(z)) * phasor(imaginary(z) * (0.5 / math.pi))


@inlined
def exprel(z: ComplexLanes) -> ComplexLanes:
    """(exp(z) - 1) / z, within ``EXPREL_RADIUS`` of zero."""
    value = z * _EXPREL[0] + _EXPREL[1]
    for n in range(2, len(_EXPREL)):
        value = value * z + _EXPREL[n]
    return value


@inlined
def bessel(x: Lanes, turns: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """J0 to J3 of ``x`` ≥ 0. ``turns`` is x / 2π less any whole number, which a large x has too few digits for."""
    inverse = 1 / maximum(x, _ASYMPTOTIC_FROM)
    wave = phasor(turns - 0.125) * square_root(inverse * (2 / math.pi))
    square = inverse * inverse
    j0 = real(wave) * _polynomial(_P0, square) - imaginary(wave) * inverse * _polynomial(_Q0, square)
    j1 = imaginary(wave) * _polynomial(_P1, square) + real(wave) * inverse * _polynomial(_Q1, square)
    j2 = 2 * inverse * j1 - j0
    j3 = 4 * inverse * j2 - j1
    small = x < _ASYMPTOTIC_FROM
    if not any_lane(small):
        return j0, j1, j2, j3

    # Miller's recurrence on Jn n! / (x/2)^n, which neither overflows nor divides by x.
    half = 0.5 * minimum(x, _ASYMPTOTIC_FROM)
    square = half * half
    f0, f1, f2, f3, norm = splat(1), splat(0), splat(0), splat(0), splat(2)
    for n in range(_HIGHEST_ORDER, 0, -1):
        f0, f1, f2, f3 = f0 - square * (1 / (n * (n + 1))) * f1, f0, f1, f2
        if n % 2:
            norm = fma(norm, square * (1 / (n * (n + 1))), 2 * f0)
    scale = 1 / (norm - f0)
    return (
        where(small, f0 * scale, j0),
        where(small, f1 * scale * half, j1),
        where(small, f2 * scale * square * 0.5, j2),
        where(small, f3 * scale * square * half * (1 / 6), j3),
    )
