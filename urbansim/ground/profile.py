"""The layers at one place."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from urbansim.ground.parameters import CurveFamily, Soil, SoilClass


@dataclass(frozen=True)
class Layer:
    """NaN stands for what was not stated."""

    name: str
    kind: SoilClass
    thickness_m: float
    vs_m_s: float
    density_kg_m3: float
    curves: CurveFamily
    damping: float  # at small strain; NaN leaves it to the curves
    reference_strain: float
    hmax: float
    plasticity_index: float
    d50_mm: float
    ocr: float = 1.0
    vp_m_s: float | None = None

    @classmethod
    def of_class(cls, kind: SoilClass, curves: CurveFamily, soil: Soil, /, **stated: Any) -> "Layer":
        """What is not stated comes from the class. Rock is linear."""
        defaults = {
            name: getattr(soil, name)[kind]
            for name in ("density_kg_m3", "reference_strain", "hmax", "plasticity_index", "d50_mm")
        }
        return cls(
            **{"kind": kind, "curves": "linear" if kind == "rock" else curves, "damping": np.nan, **defaults, **stated}
        )


@dataclass(frozen=True)
class Profile:
    """``layers[bedrock]`` is the half-space under the soil. A deep log goes on below it; the last layer has no end."""

    name: str
    layers: tuple[Layer, ...]
    bedrock: int
    water_table_m: float
    longitude_deg: float | None = None
    latitude_deg: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def soil(self) -> tuple[Layer, ...]:
        return self.layers[: self.bedrock]

    @property
    def depth_m(self) -> float:
        """To the bedrock."""
        return sum(layer.thickness_m for layer in self.soil)

    @property
    def period_s(self) -> float:
        return 4 * sum(layer.thickness_m / layer.vs_m_s for layer in self.soil)

    def down_to(self, depth_m: float) -> "Profile":
        """The same ground with its base at a borehole sensor."""
        bottoms = np.minimum(np.cumsum([*(layer.thickness_m for layer in self.layers[:-1]), np.inf]), depth_m)
        thicknesses = np.diff(bottoms, prepend=0).tolist()
        above = [
            replace(layer, thickness_m=each) for layer, each in zip(self.layers, thicknesses, strict=True) if each > 0
        ]
        return replace(self, layers=(*above, above[-1]), bedrock=len(above))
