"""Wooden houses from floor area, storeys and era alone (Hori et al., FY2016 report, part 1)."""

import numpy as np
from numpy.typing import NDArray

from urbansim.buildings.models.storey_models import StoreyModels, weight_above
from urbansim.buildings.parameters import Era, Wood
from urbansim.units import GRAVITY
from urbansim_solvers.hysteresis import BilinearSlip
from urbansim_solvers.shear_chain import Chains


def wood_rule(wood: Wood) -> BilinearSlip:
    drift, coefficient = wood.base_curve[0]
    backbone = tuple((x / drift, c / coefficient) for x, c in wood.base_curve)
    return BilinearSlip(backbone, wood.bilinear_coefficient / coefficient)


def wooden_houses(storey_area_m2: NDArray, storeys: int, era: Era, wood: Wood) -> StoreyModels:
    unit = wood.unit_weight_kn_m2[wood.weight_class[era]]
    walls = unit.outer_wall + unit.inner_wall
    per_area = np.array([unit.floor + walls + unit.live] * (storeys - 1) + [unit.roof + walls / 2])
    weight = 1000 * np.outer(storey_area_m2, per_area)

    table = wood.era_factor[era]
    factors = {1: [table.single], 2: [table.lowest_of_two, table.top]}.get(
        storeys, [table.lowest, *[table.middle] * (storeys - 2), table.top]
    )
    height = np.array([wood.lowest_storey_height_m] + [wood.upper_storey_height_m] * (storeys - 1))
    drift, coefficient = wood.base_curve[0]
    limit_force = coefficient * np.array(factors) * wood.overstrength.mean * weight_above(weight)
    limit = drift * height
    chains = Chains.build(wood_rule(wood), weight / GRAVITY, limit_force / limit, limit, 0.0, wood.damping.mean)
    return StoreyModels(chains, np.broadcast_to(height, weight.shape), wood.overstrength.cov, wood.damping.cov, True)
