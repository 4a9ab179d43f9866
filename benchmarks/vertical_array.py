"""Predict KMMH14's surface records from its borehole records, beside pystrata's equivalent-linear method.

Both take the same untuned profile, divided alike, with Darendeli's curves at the same stresses. With r the log of
observed over predicted 5 % velocity spectra from 0.1 to 5 s, both horizontals, CGOF = |mean r|/2 + mean |r|/2.
"""

import sys

import numpy as np
import pystrata
from numpy.typing import NDArray

from tests import support
from tests.verification import kmmh14, pystrata_peer
from urbansim.ground.bedrock import to_surface
from urbansim.ground.columns import column_of
from urbansim.motion.spectra import response_spectra
from urbansim.units import GRAVITY
from urbansim_solvers.soil_column import Columns

FMAX_HZ = 10
PERIODS_S = np.geomspace(0.1, 5, 64)


def peer_profile(column: Columns) -> pystrata.site.Profile:
    data, thickness = kmmh14.site_data(), column.thickness[0]
    middle = np.cumsum(thickness) - thickness / 2
    stress = np.maximum(
        2 / 3 * (data["uw"][0] * middle - GRAVITY * np.maximum(middle - data["gwl"][0], 0)), kmmh14.SOIL.min_stress_kpa
    )
    soils = [pystrata.site.DarendeliSoilType(data["uw"][0], data["PI"][0], data["OCR"][0], each) for each in stress]
    layers = [pystrata.site.Layer(*each) for each in zip(soils, thickness, column.vs[0], strict=True)]
    return pystrata.site.Profile(
        [*layers, pystrata.site.Layer(pystrata.site.SoilType("", data["uw"][0], None, 0.0), 0, data["vs"][-1])]
    )


def score(observed: NDArray, predicted: NDArray) -> str:
    r = np.log(np.divide(*(response_spectra(each, 0.01, PERIODS_S).velocity for each in (observed, predicted))))
    return f"{abs(r.mean()) / 2 + np.abs(r).mean() / 2:.2f} (mean r {r.mean():+.2f})"


def main() -> None:
    column = column_of(kmmh14.profile().down_to(kmmh14.SENSOR_DEPTH_M), FMAX_HZ, kmmh14.SOIL)
    print("start (UTC)       surface PGA  CGOF: urbansim        pystrata")
    for borehole, surface in [*kmmh14.pairs("weak"), *kmmh14.pairs("strong")]:
        ours = to_surface(borehole, column, FMAX_HZ).acceleration_m_s2[:2]
        motions = [pystrata_peer.motion_of(each, 0.01, 1 << 15) for each in borehole.acceleration_m_s2[:2]]
        theirs = np.array(
            [pystrata_peer.surface_motion(peer_profile(column), each, True, "within") for each in motions]
        )
        observed = surface.acceleration_m_s2[:2]
        print(
            f"{surface.start:%Y-%m-%d %H:%M}  {100 * surface.pga_m_s2:5.0f} gal    "
            f"{score(observed, ours)}   {score(observed, theirs)}",
            flush=True,
        )


if __name__ == "__main__":
    sys.exit(main() if support.DATA.is_dir() else f"This needs the real records at {support.DATA}.")
