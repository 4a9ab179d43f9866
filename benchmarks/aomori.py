"""Leave-one-out prediction of nine K-NET records (M6.2 off Aomori, 2018): the broadband field and the nearest station.

Each station is predicted by an inversion and a high band that never saw it. The hypocentre is the records' header's.
The layers, the mechanism and the rise time that it starts from are assumed, and so is the second of the origin time,
which the header leaves out: it is taken from the first P arrival.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import urbansim
from tests.support import DATA, write_toml

STATIONS = [f"AOM00{number}" for number in range(1, 10)]
LAYERS = [
    (500, 2200, 900, 2100, 100),
    (2000, 4000, 2200, 2400, 200),
    (15e3, 6000, 3500, 2700, 400),
    (15e3, 6700, 3850, 2900, 500),
    (None, 7700, 4400, 3200, 600),
]
IMAGING = {
    "source": {
        "time": "2018-01-24T19:51:19+09:00",
        "latitude_deg": 41.0,
        "longitude_deg": 142.5,
        "depth_m": 30e3,
        "magnitude": 6.2,
        "strike_deg": 185,
        "dip_deg": 20,
        "rake_deg": 80,
        "rise_time_s": 2.0,
    },
    "layers": [
        {"vp_m_s": vp, "vs_m_s": vs, "density_kg_m3": density, "qp": 2 * q, "qs": q}
        | ({"thickness_m": h, "fixed": h > 5000} if h else {})
        for h, vp, vs, density, q in LAYERS
    ],
    "band_hz": [0.05, 0.2],
    "window_s": [10, 90],
    "quantity": "velocity",
    "unknowns": ["layers", "epicentre", "depth", "origin_time", "moment", "rise_time", "mechanism", "noise"],
    "sampler": {"replicas": 8, "burn_in": 800, "steps": 1200},
}


def main() -> bool:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for name in STATIONS:
            sections = {
                "motion": {"records": [str(DATA / "records/knet/2018-01-24_off_aomori")]},
                "imaging": IMAGING | {"left_out": [name]},
                "output": {"paraview": False},
            }
            results = urbansim.run(write_toml(Path(scratch, "scenario.toml"), sections), Path(scratch, name), ranks=2)
            fit, image = (
                results.imaging("fit").query("station == @name and component == 'all'"),
                results.summary["imaging"],
            )
            whole = fit.drop_duplicates("prediction").set_index("prediction")
            rows.append(
                {
                    "left out": name,
                    **whole["cgof"].add_prefix("CGOF "),
                    "VR left out": whole.loc["image", "variance_reduction"],
                    "VR fitted": image["weighted_variance_reduction"],
                    "Mw": image["source"]["magnitude"],
                    "R-hat": image["sampler"]["max_r_hat"],
                    "converged": image["sampler"]["converged"],
                }
            )
    table = pd.DataFrame(rows).set_index("left out")
    print(table.round(2).to_string())
    ours, nearest = table["CGOF broadband"], table["CGOF nearest station"]
    print(f"Mean CGOF from 0.05 to 10 Hz: broadband field {ours.mean():.3f}, nearest station {nearest.mean():.3f}")
    print(f"The field is the better at {(ours < nearest).sum()} of {len(table)} stations")
    return bool(np.isfinite(ours).all())


if __name__ == "__main__":
    sys.exit(not main())
