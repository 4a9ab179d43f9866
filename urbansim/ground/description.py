"""A profile and its linear transfer function, for people to check."""

from typing import Any

import numpy as np
import pandas as pd

from urbansim.ground.columns import column_of
from urbansim.ground.parameters import Soil
from urbansim.ground.profile import Profile
from urbansim_solvers.soil_column import transfer_function

_FREQUENCIES_HZ = np.geomspace(0.1, 25, 600)


def transfer_table(profile: Profile, soil: Soil) -> pd.DataFrame:
    """The size of the surface motion over the bedrock's, at an outcrop and within the ground."""
    column = column_of(profile, _FREQUENCIES_HZ[-1], soil)
    outcrop, within = (
        np.abs(transfer_function(column, _FREQUENCIES_HZ, fixed_base=fixed))[0] for fixed in (False, True)
    )
    return pd.DataFrame(
        {"profile": profile.name, "frequency_hz": _FREQUENCIES_HZ, "over_outcrop": outcrop, "over_within": within}
    )


def describe(profile: Profile, transfer: pd.DataFrame) -> dict[str, Any]:
    rising = np.diff(transfer["over_outcrop"]) > 0
    peaks = _FREQUENCIES_HZ[1:-1][rising[:-1] & ~rising[1:]]
    return {
        "name": profile.name,
        "longitude_deg": profile.longitude_deg,
        "latitude_deg": profile.latitude_deg,
        "soil_depth_m": profile.depth_m,
        "soil_period_s": profile.period_s,
        "resonance_hz": float(peaks[0]) if len(peaks) else None,
        "water_table_m": profile.water_table_m,
        "layers": [
            {key: getattr(layer, key) for key in ("name", "kind", "curves", "vs_m_s", "vp_m_s", "density_kg_m3")}
            | {"thickness_m": layer.thickness_m if number < profile.bedrock else None}
            for number, layer in enumerate(profile.layers[: profile.bedrock + 1])
        ],
        "notes": list(profile.notes),
    }
