"""Soil springs for a metre of pipe: stiffness and strength ``[pipe, along across or up, forwards or backwards]``."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.pipes.options import Backfill, JgaSprings, PipeParameters, Springs
from urbansim.units import GRAVITY

# American Lifelines Alliance (2001), Guidelines for the design of buried steel pipe, appendix B.
_AXIAL_YIELD_M = {"dense_sand": 0.003, "loose_sand": 0.005, "stiff_clay": 0.008, "soft_clay": 0.010}
_LATERAL_FACTOR = {
    0: (0.0,),
    20: (2.399, 0.439, -0.030, 1.059e-3, -1.754e-5),
    25: (3.332, 0.839, -0.090, 5.606e-3, -1.319e-4),
    30: (4.565, 1.234, -0.089, 4.275e-3, -9.159e-5),
    35: (6.816, 2.019, -0.146, 7.651e-3, -1.683e-4),
    40: (10.959, 1.783, 0.045, -5.425e-3, -1.153e-4),
    45: (17.658, 3.309, 0.048, -6.443e-3, -1.299e-4),
}
_KSF_PA = 47_880.0


def nominal_mm(pipes: pd.DataFrame) -> NDArray:
    """The bore stands in where no nominal size is known."""
    return np.asarray(pipes["nominal_mm"].fillna(1000 * (pipes["outer_diameter_m"] - 2 * pipes["wall_m"])), float)


def soil_springs(pipes: pd.DataFrame, rule: str | Springs, parameters: PipeParameters) -> tuple[NDArray, NDArray]:
    diameter = pipes["outer_diameter_m"].to_numpy(float)
    if isinstance(rule, Springs):
        given = (rule.axial, rule.lateral, rule.uplift, rule.bearing)
        strength = np.outer([each.strength_n_m for each in given], np.ones(len(pipes)))
        reached = strength / np.array([[each.stiffness_n_m2] for each in given])
    elif rule == "ala":
        strength, reached = ala(diameter, pipes["depth_m"].to_numpy(float), parameters.backfill)
    else:
        strength, reached = japan_gas_association(diameter, nominal_mm(pipes), parameters.jga)
    layout = [0, 0, 1, 1, 2, 3]
    return (strength / reached)[layout].T.reshape(-1, 3, 2), strength[layout].T.reshape(-1, 3, 2)


def japan_gas_association(diameter: NDArray, nominal: NDArray, rule: JgaSprings) -> tuple[NDArray, NDArray]:
    """Strength, and the displacement that reaches it: axial, lateral, uplift and bearing.

    Sizes off the table take its ends.
    """
    pressure, reached = (
        np.interp(nominal, rule.nominal_mm, each) for each in (rule.transverse_strength_pa, rule.transverse_yield_m)
    )
    slip = np.full(len(diameter), rule.axial_strength_pa / rule.axial_modulus_n_m3)
    return np.array([np.pi * diameter * rule.axial_strength_pa, *[pressure * diameter] * 3]), np.array(
        [slip, *[reached] * 3]
    )


def ala(diameter: NDArray, depth: NDArray, soil: Backfill) -> tuple[NDArray, NDArray]:
    """As ``japan_gas_association``."""
    depth = np.maximum(depth, diameter / 2)
    x, c, phi = depth / diameter, soil.cohesion_pa, np.radians(max(soil.friction_deg, 1e-3))
    weight = max(soil.unit_weight_n_m3 - 1000 * GRAVITY * soil.submerged, 1.0)
    overburden, ksf = weight * depth * diameter, c / _KSF_PA
    adhesion = 0.608 - 0.123 * ksf - 0.274 / (ksf**2 + 1) + 0.695 / (ksf**3 + 1)
    axial = np.pi * (diameter * adhesion * c + overburden * (2 - np.sin(phi)) / 2 * np.tan(soil.coating_factor * phi))

    # The polynomials turn over for small, deep pipes, so each is held at its peak.
    ratios = np.linspace(0, 30, 601)
    rising = [np.maximum.accumulate(np.polynomial.polynomial.polyval(ratios, row)) for row in _LATERAL_FACTOR.values()]
    at_angle = [np.interp(soil.friction_deg, list(_LATERAL_FACTOR), column) for column in np.transpose(rising)]
    cohesive = np.minimum(9, 6.752 + 0.065 * x - 11.063 / (x + 1) ** 2 + 7.119 / (x + 1) ** 3)
    lateral = cohesive * c * diameter + np.interp(x, ratios, at_angle) * overburden

    nq = np.exp(np.pi * np.tan(phi)) * np.tan(np.pi / 4 + phi / 2) ** 2
    uplift = np.minimum(2 * x, 10) * c * diameter + np.minimum(soil.friction_deg * x / 44, nq) * overburden
    bearing = (nq - 1) / np.tan(phi) * c * diameter + nq * overburden
    bearing += np.exp(0.18 * soil.friction_deg - 2.5) * soil.unit_weight_n_m3 * diameter**2 / 2

    clay = soil.kind.endswith("clay")
    reached = [
        np.full(len(x), _AXIAL_YIELD_M[soil.kind]),
        np.minimum(0.04 * (depth + diameter / 2), 0.1 * diameter),
        np.minimum(0.1 * depth, 0.2 * diameter) if clay else np.minimum(0.01 * depth, 0.1 * diameter),
        (0.2 if clay else 0.1) * diameter,
    ]
    return np.array([axial, lateral, uplift, bearing]), np.array(reached)
