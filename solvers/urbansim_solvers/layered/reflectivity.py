"""The layers' response to a point source at each frequency and wavenumber, 32 wavenumbers at a time.

This is Kennett's (1983) recursion of reflection matrices, in which no exponential grows, so thick layers are safe.
Its amplitudes are the displacements of the up- and downgoing fields, not those of P and S. P and S become parallel
at large wavenumbers, which would ruin shallow sources and the near field; these stay regular even in the static limit.

With horizontal displacement iU, downward displacement W, and νp, νs the vertical decay rates, a downgoing field has
traction -Z (U, W) and travels by the matrix E. An upgoing one has the same with off-diagonal signs changed:

    Δ = k² - νp νs      q = ks² / Δ      Z = μ [[νp q, k (q - 2)], [k (q - 2), νs q]]
    E = exp(-νs h) I + (exp(-νp h) - exp(-νs h)) / Δ [[k², k νs], [-k νp, -νp νs]]

Lengths are in units of 1 / dk, so the wavenumbers are 0, 1, 2, ...
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from urbansim_solvers.compiling import inlined, kernel
from urbansim_solvers.simd import WIDTH, Lanes, load, splat
from urbansim_solvers.simd_complex import (
    ComplexLanes,
    either,
    fetch,
    keep,
    pair,
    real,
    reciprocal,
    squared_modulus,
    upper_root,
)
from urbansim_solvers.simd_functions import EXPREL_RADIUS, exponential, exprel

# The P-SV matrix by rows, then the SH value.
Operator = tuple[ComplexLanes, ComplexLanes, ComplexLanes, ComplexLanes, ComplexLanes]

KP2, KS2, RIGIDITY = range(3)  # the columns of `constants`
INTEGRANDS = 9
# Complex entries of scratch space: for a material; and for a slab, its three operators.
MATERIAL_ENTRIES, SLAB_ENTRIES = 7, 15
_NU_P, _NU_S, _OVER_DELTA, _Z11, _Z12, _Z22, _Z_SH = range(MATERIAL_ENTRIES)
_ENTRY, _OUTER, _CROSSING = 0, 5, 10


@inlined
def _product(a: Operator, b: Operator) -> Operator:
    return (
        a[0] * b[0] + a[1] * b[2],
        a[0] * b[1] + a[1] * b[3],
        a[2] * b[0] + a[3] * b[2],
        a[2] * b[1] + a[3] * b[3],
        a[4] * b[4],
    )


@inlined
def _inverse(a: Operator) -> Operator:
    scale = reciprocal(a[0] * a[3] - a[1] * a[2])
    negative = scale * -1
    return a[3] * scale, a[1] * negative, a[2] * negative, a[0] * scale, reciprocal(a[4])


@inlined
def _mirrored(a: Operator) -> Operator:
    return a[0], a[1] * -1, a[2] * -1, a[3], a[4]


@inlined
def _plus(a: Operator, identities: float) -> Operator:
    return a[0] + identities, a[1], a[2], a[3] + identities, a[4] + identities


@inlined
def _multiple(identities: float) -> Operator:
    one, zero = pair(splat(identities), 0), pair(splat(0), 0)
    return one, zero, zero, one, one


@inlined
def _get(array: NDArray, at: int) -> Operator:
    return fetch(array, at), fetch(array, at + 1), fetch(array, at + 2), fetch(array, at + 3), fetch(array, at + 4)


@inlined
def _put(array: NDArray, at: int, a: Operator) -> None:
    keep(array, at, a[0])
    keep(array, at + 1, a[1])
    keep(array, at + 2, a[2])
    keep(array, at + 3, a[3])
    keep(array, at + 4, a[4])


@inlined
def _describe_material(k: Lanes, constants: NDArray, materials: NDArray, at: int) -> None:
    kp2, ks2, rigidity, k2 = constants[KP2], constants[KS2], constants[RIGIDITY], k * k
    nu_p, nu_s = upper_root(k2 - kp2), upper_root(k2 - ks2)
    both = nu_p * nu_s
    # Where both waves are evanescent, k² - νp νs cancels: use its product with k² + νp νs.
    evanescent = real(both) > 0
    over_delta = either(evanescent, k2 + both, pair(splat(1), 0)) * reciprocal(
        either(evanescent, k2 * (kp2 + ks2) - kp2 * ks2, k2 - both)
    )
    stiffness = over_delta * (rigidity * ks2)
    keep(materials, at + _NU_P, nu_p)
    keep(materials, at + _NU_S, nu_s)
    keep(materials, at + _OVER_DELTA, over_delta)
    keep(materials, at + _Z11, nu_p * stiffness)
    keep(materials, at + _Z12, k * (stiffness - (rigidity + rigidity)))
    keep(materials, at + _Z22, nu_s * stiffness)
    keep(materials, at + _Z_SH, nu_s * rigidity)


@inlined
def _impedance(materials: NDArray, material: int) -> Operator:
    at = material * MATERIAL_ENTRIES
    coupling = fetch(materials, at + _Z12)
    return fetch(materials, at + _Z11), coupling, coupling, fetch(materials, at + _Z22), fetch(materials, at + _Z_SH)


@inlined
def _travel(k: Lanes, constants: NDArray, materials: NDArray, at: int, thickness: float) -> Operator:
    """E."""
    nu_p, nu_s = fetch(materials, at + _NU_P), fetch(materials, at + _NU_S)
    shear = exponential(nu_s * -thickness)
    lag = reciprocal(nu_p + nu_s) * (constants[KP2] - constants[KS2]) * thickness
    close = squared_modulus(lag) < EXPREL_RADIUS**2
    lag = either(close, lag, pair(splat(0), 0))
    difference = either(close, shear * lag * exprel(lag), exponential(nu_p * -thickness) - shear)
    part = difference * fetch(materials, at + _OVER_DELTA)
    along, across = part * k, part * nu_s
    return shear + along * k, across * k, along * nu_p * -1, shear - across * nu_p, shear


@kernel
def _reflect(
    wavenumbers: NDArray, constants: NDArray, materials: NDArray, side: Any, free: bool, slabs: NDArray, result: NDArray
) -> None:
    """Work from one end of the medium to the source, as if that end were the top.

    Gives the reflection of outgoing waves at the source, and keeps for each slab what carries them on outwards.
    """
    k = load(wavenumbers, 0)
    material, thickness, _ = side
    reflection = _multiple(0.0)
    outer = material[0]
    for slab in range(len(material)):
        inner, at = material[slab], slab * SLAB_ENTRIES
        if (slab == 0 and free) or inner != outer:
            z = _impedance(materials, inner)
            if slab == 0:
                motion, bond = _multiple(1.0), z
            else:
                beyond, motion = _impedance(materials, outer), _plus(reflection, 1)
                contrast = z[0] - beyond[0], z[1] - beyond[1], z[2] - beyond[2], z[3] - beyond[3], z[4] - beyond[4]
                b = _product(contrast, motion)
                bond = b[0] + beyond[0] * 2, b[1], b[2], b[3] + beyond[3] * 2, b[4] + beyond[4] * 2
            t, first, second = _inverse(bond), z[0] * 2, z[3] * 2
            transmission = t[0] * first, t[1] * second, t[2] * first, t[3] * second, t[4] * z[4] * 2
            _put(slabs, at + _ENTRY, transmission)
            reflection = _plus(_product(motion, transmission), -1)
        _put(slabs, at + _OUTER, _plus(reflection, 1))
        if thickness[slab] > 0:
            inwards = _travel(k, constants[inner], materials, inner * MATERIAL_ENTRIES, thickness[slab])
            outwards = _mirrored(inwards)
            reflection = _product(inwards, _product(reflection, outwards))
        else:
            outwards = _multiple(1.0)
        _put(slabs, at + _CROSSING, outwards)
        outer = inner
    _put(result, 0, reflection)


@kernel
def _emit(
    wavenumbers: NDArray,
    source: NDArray,
    materials: NDArray,
    side: Any,
    slabs: NDArray,
    reflections: Any,
    upwards: float,
    out: NDArray,
) -> None:
    """Send the source's waves out through one side, and write the integrands of its receivers.

    ``upwards`` is -1 for the lower side, which is solved in a mirror.
    """
    k = load(wavenumbers, 0)
    material, _, receiver = side
    last = 0
    while receiver[last] < 0:
        last += 1
        if last == len(receiver):
            return
    z = _impedance(materials, material[-1])
    near, far = _get(reflections[0], 0), _mirrored(_get(reflections[1], 0))
    # Jumps in U, W and V send -(Z jump) / D outwards, and jumps in traction -jump / D, where D = 2 diag Z.
    first, second, third = reciprocal(z[0]) * -0.5, reciprocal(z[3]) * -0.5, reciprocal(z[4]) * -0.5
    both = _plus(far, 1)
    half = pair(splat(-0.5), 0)
    sent = _product(both, (half, z[1] * first, z[1] * second, half, half))
    by_jump = sent[0] + far[0], sent[1] + far[1], sent[2] + far[2], sent[3] + far[3], sent[4] + far[4]
    by_traction = both[0] * first * k, both[2] * first * k, both[4] * third * k
    echo = _product(far, near)
    carry = _inverse((1 - echo[0], echo[1] * -1, echo[2] * -1, 1 - echo[3], 1 - echo[4]))

    compliance = upwards / source[RIGIDITY]
    squeeze = source[KP2] / source[KS2]  # μ / (λ + 2μ)
    for slab in range(len(material) - 1, last - 1, -1):
        at = slab * SLAB_ENTRIES
        carry = _product(_get(slabs, at + _CROSSING), carry)
        if receiver[slab] >= 0:
            motion = _product(_get(slabs, at + _OUTER), carry)
            u_u, u_w, w_u, w_w, v_v = _product(motion, by_jump)
            u_s = motion[0] * by_traction[0] + motion[1] * by_traction[1]
            w_s = motion[2] * by_traction[0] + motion[3] * by_traction[1]
            v_s = motion[4] * by_traction[2]
            opening, lateral = squeeze / source[RIGIDITY], 1 - 2 * squeeze
            row = receiver[slab] * INTEGRANDS
            keep(out, row, (w_w * opening - w_s * lateral) * upwards)
            keep(out, row + 1, w_s * upwards)
            keep(out, row + 2, (u_u + v_v) * (compliance / 2))
            keep(out, row + 3, w_u * (compliance * upwards))
            keep(out, row + 4, u_w * opening - u_s * lateral)
            keep(out, row + 5, u_s)
            keep(out, row + 6, (u_s + v_s) * 0.5)
            keep(out, row + 7, (v_v - u_u) * (compliance / 2))
            keep(out, row + 8, (v_s - u_s) * 0.5)
        if slab > last and material[slab - 1] != material[slab]:
            carry = _product(_get(slabs, at + _ENTRY), carry)


@kernel
def respond(
    wavenumbers: NDArray,
    starts: NDArray,
    constants: NDArray,
    above: Any,
    below: Any,
    scratch: Any,
    integrands: NDArray,
) -> None:
    """Fill ``integrands[vector, receiver depth, integrand]``; frequency n has the vectors from ``starts[n]``.

    A side lists its slabs from the far end to the source: each one's material, its thickness, and the receiver depth
    at its outer face, or -1. ``constants`` is ``[frequency, material, column]``.
    """
    materials, upper, lower, up, down = scratch
    source = above[0][-1]
    for frequency in range(len(constants)):
        here = constants[frequency]
        for vector in range(starts[frequency + 1] - starts[frequency]):
            k = wavenumbers[vector * WIDTH :]
            for material in range(len(here)):
                _describe_material(load(k, 0), here[material], materials, material * MATERIAL_ENTRIES)
            _reflect(k, here, materials, above, np.bool_(True), upper, up)
            _reflect(k, here, materials, below, np.bool_(False), lower, down)
            out = integrands[starts[frequency] + vector]
            _emit(k, here[source], materials, above, upper, (up, down), 1.0, out)
            _emit(k, here[source], materials, below, lower, (down, up), -1.0, out)
