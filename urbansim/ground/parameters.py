"""The coefficients of the soil models; the defaults are in ``data/soil.toml``."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from urbansim.settings import NonNegative, Positive, Section, rising

SoilClass = Literal["clay", "sand", "gravel", "rock", "unknown"]
CurveFamily = Literal["darendeli", "yasuda_yamaguchi", "ramberg_osgood", "linear"]
# Outside these the sliders no longer follow Ramberg-Osgood, nor the filter a flat damping.
HMAX_RANGE, MAX_DAMPING = (0.002, 0.3), 0.1

_Rows = Annotated[list[tuple[Positive, float, float, float, float]], Field(min_length=2)]


class VsFromN(Section):
    factor: Positive
    n_power: NonNegative
    depth_power: NonNegative


class Soil(Section):
    density_kg_m3: dict[SoilClass, Positive]
    plasticity_index: dict[SoilClass, NonNegative]
    d50_mm: dict[SoilClass, Positive]
    reference_strain: dict[SoilClass, Positive]
    hmax: dict[SoilClass, Annotated[float, Field(ge=HMAX_RANGE[0], le=HMAX_RANGE[1])]]
    damping: Annotated[float, Field(ge=0, le=MAX_DAMPING)]
    poisson: Annotated[float, Field(ge=0, le=0.499)]
    water_table_m: NonNegative
    earth_pressure: Positive
    min_stress_kpa: Positive
    vs_from_n: VsFromN
    vs_multiplier: dict[SoilClass, Positive]
    n_range: Annotated[tuple[Positive, Positive], AfterValidator(rising)]
    trusted_strain: Positive
    yasuda_yamaguchi: dict[Literal["modulus", "damping"], _Rows]
