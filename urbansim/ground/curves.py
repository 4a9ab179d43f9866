"""Modulus and damping curves, reduced to Ramberg-Osgood's reference strain and hmax and a small-strain damping."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from urbansim.ground.parameters import HMAX_RANGE, Soil

_ATMOSPHERE_PA, _KGF_CM2_PA = 101_325.0, 98_070.0
_DARENDELI_CURVATURE, _DARENDELI_CYCLES = 0.919, 10


class Fitted(NamedTuple):
    reference_strain: NDArray
    hmax: NDArray
    damping: NDArray


def half_modulus_strain(strain: NDArray, modulus: NDArray) -> NDArray:
    """Where ``modulus[..., strain]`` falls through one half, on straight lines in log strain."""
    after = np.clip((modulus > 0.5).sum(axis=-1, keepdims=True), 1, len(strain) - 1)
    high, low = np.take_along_axis(modulus, after - 1, -1), np.take_along_axis(modulus, after, -1)
    share = (high - 0.5) / np.maximum(high - low, 1e-3)
    return (strain[after - 1] * (strain[after] / strain[after - 1]) ** share)[..., 0]


def fit_hmax(modulus: NDArray, hysteretic_damping: NDArray) -> NDArray:
    """Least squares, along the last axis, on damping = hmax (1 - modulus)."""
    softening = 1 - modulus
    return np.clip((hysteretic_damping * softening).sum(axis=-1) / (softening**2).sum(axis=-1), *HMAX_RANGE)


def darendeli(stress_pa: NDArray, plasticity_index: NDArray, ocr: NDArray) -> Fitted:
    """Darendeli (2001) at 1 Hz and ten cycles. Its damping is fitted from a tenth to ten times the reference strain."""
    stress, a = stress_pa / _ATMOSPHERE_PA, _DARENDELI_CURVATURE
    reference = (0.0352 + 0.0010 * plasticity_index * ocr**0.3246) * stress**0.3483
    small_strain = (0.8005 + 0.0129 * plasticity_index * ocr**-0.1069) * stress**-0.2889
    x = np.geomspace(0.1, 10, 21)
    modulus = 1 / (1 + x**a)
    hyperbolic = 100 / np.pi * (4 * (x - np.log1p(x)) * (x + 1) / x**2 - 2)
    corrections = ((-1.1143, 1.8618, 0.2523), (0.0805, -0.0710, -0.0095), (-0.0005, 0.0002, 0.0003))
    masing = sum(np.polyval(terms, a) * hyperbolic**power for power, terms in enumerate(corrections, 1))
    damping = (0.6329 - 0.00566 * np.log(_DARENDELI_CYCLES)) * modulus**0.1 * masing
    # The formulas are in percent.
    return Fitted(reference / 100, np.full_like(reference, fit_hmax(modulus, damping / 100)), small_strain / 100)


def yasuda_yamaguchi(stress_pa: NDArray, d50_mm: NDArray, soil: Soil) -> Fitted:
    """Yasuda & Yamaguchi (1985), with stress and grain size held within the range of their tests."""
    stress = np.clip(stress_pa / _KGF_CM2_PA, 0.2, 3)[..., None]
    size = np.log10(np.clip(d50_mm, 0.02, 1))[..., None]

    def evaluate(rows: list[tuple[float, float, float, float, float]]) -> tuple[NDArray, NDArray]:
        strain, a1, a2, b1, b2 = np.array(rows).T
        return strain, (a1 + a2 * size) * stress ** (b1 + b2 * size)

    (strain, modulus), (damped_at, damping) = map(
        evaluate, (soil.yasuda_yamaguchi["modulus"], soil.yasuda_yamaguchi["damping"])
    )
    nearest = np.abs(np.log(strain) - np.log(damped_at)[:, None]).argmin(axis=1)
    hmax = fit_hmax(modulus[..., nearest], damping - soil.damping)
    return Fitted(half_modulus_strain(strain, modulus), hmax, np.full_like(hmax, soil.damping))
