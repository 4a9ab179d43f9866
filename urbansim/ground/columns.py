"""Divide strata into elements, and give each its soil model at its own effective stress."""

import numpy as np
from numpy.typing import NDArray

from urbansim.ground import curves
from urbansim.ground.model import LayeredGround, Strata
from urbansim.ground.parameters import MAX_DAMPING, Soil
from urbansim.ground.profile import Profile
from urbansim.units import GRAVITY
from urbansim_solvers.soil_column import Columns, element_counts
from urbansim_solvers.soil_column.columns import LINEAR

_WATER_KG_M3 = 1000.0
# Interpolation leaves slivers, which no wave notices.
_THINNEST_M = 0.01


def count_elements(strata: Strata, fmax_hz: float) -> NDArray[np.int64]:
    """``[point, layer]``."""
    return element_counts(np.where(strata.thickness_m < _THINNEST_M, 0, strata.thickness_m), strata.vs_m_s, fmax_hz)


def build_columns(strata: Strata, fmax_hz: float, soil: Soil, per_layer: NDArray | None = None) -> Columns:
    """``per_layer`` sets the numbers of elements, in place of ``fmax_hz``."""
    counts = count_elements(strata, fmax_hz) if per_layer is None else np.tile(per_layer, (len(strata.thickness_m), 1))
    layer_density = strata.blended(strata.stated("density_kg_m3"))
    # Each element's layer. Padding falls to the half-space, which has no thickness.
    ends = np.cumsum(counts[:, :-1], axis=1)
    layer = (ends[:, None] <= np.arange(max(1, ends.max(initial=0)))[:, None]).sum(axis=2)
    at = np.arange(len(layer))[:, None], layer
    thickness, density = (strata.thickness_m / np.maximum(counts, 1))[at], layer_density[at]

    def to_middle(per_element: NDArray) -> NDArray:
        return np.cumsum(per_element, axis=1) - per_element / 2

    submerged = np.maximum(to_middle(thickness) - strata.water_table_m[:, None], 0)
    vertical = GRAVITY * (to_middle(density * thickness) - _WATER_KG_M3 * submerged)
    stress = np.maximum(vertical * (1 + 2 * soil.earth_pressure) / 3, 1000 * soil.min_stress_kpa)[..., None]

    def stated(name: str) -> NDArray:
        return strata.stated(name)[at]

    family = stated("curves")
    reference, hmax = np.where(family == "linear", LINEAR, stated("reference_strain")), stated("hmax")
    model = np.array([reference, hmax, np.full(hmax.shape, soil.damping)])
    if (chosen := family == "darendeli").any():
        model = np.where(chosen, curves.darendeli(stress, stated("plasticity_index"), stated("ocr")), model)
    if (chosen := family == "yasuda_yamaguchi").any():
        model = np.where(chosen, curves.yasuda_yamaguchi(stress, stated("d50_mm"), soil), model)
    reference, hmax, damping = model
    damping = np.minimum(np.where(np.isnan(stated("damping")), damping, stated("damping")), MAX_DAMPING)

    # In the reciprocal of the reference strain, so that a linear part adds no softening and no say in hmax.
    softening = strata.weight[at] / reference
    return Columns(
        thickness,
        strata.vs_m_s[at],
        density,
        (strata.weight[at] * damping).sum(axis=2),
        1 / softening.sum(axis=2),
        (softening * hmax).sum(axis=2) / softening.sum(axis=2),
        (layer_density * strata.vs_m_s)[:, -1],
    )


def column_of(profile: Profile, fmax_hz: float, soil: Soil) -> Columns:
    return build_columns(LayeredGround(profile, {}).strata(np.zeros(1), np.zeros(1)), fmax_hz, soil)
