"""Empirical repair rates from shaking. They were fitted to water mains, and leave out permanent ground displacement."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from urbansim.pipes.options import PipeParameters
from urbansim.pipes.springs import nominal_mm

# American Lifelines Alliance (2001): 0.00187 repairs in 1,000 ft for each in/s.
_ALA_PER_KM_CM_S = 0.00187 / (0.3048 * 2.54)


def repairs_per_km(pipes: pd.DataFrame, pgv_cm_s: NDArray, formula: str, parameters: PipeParameters) -> NDArray:
    size, factors = nominal_mm(pipes), parameters.ala_material if formula == "ala" else parameters.isoyama_material
    material = pipes["material"].map(factors).to_numpy(float, na_value=parameters.unlisted_repair_factor)
    if formula == "ala":
        large_from, large = parameters.ala_large_steel
        return (
            np.where((pipes["material"] == "steel") & (size >= large_from), large, material)
            * _ALA_PER_KM_CM_S
            * pgv_cm_s
        )
    curve = parameters.isoyama
    diameter = np.take(parameters.isoyama_diameter, np.searchsorted(curve.diameter_from_mm, np.round(size), "right"))
    return np.asarray(
        material
        * diameter
        * parameters.isoyama_site
        * curve.factor
        * np.maximum(pgv_cm_s - curve.threshold_cm_s, 0) ** curve.power
    )
