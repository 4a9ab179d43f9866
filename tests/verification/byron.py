"""The 2019 earthquake near Byron, California, set up as its published moment tensor was (the mttime manual)."""

from datetime import UTC, datetime

import numpy as np
import obspy
from obspy.signal.filter import bandpass

import urbansim
from tests.support import write_sac, write_toml
from urbansim.imaging import mechanism
from urbansim.imaging.fit import variance_reduction
from urbansim.imaging.synthetics import Synthesis, ground_velocity
from urbansim.motion.signals import turned

BYRON = "inversion/2019-07-16_byron"
ORIGIN = datetime(2019, 7, 16, 20, 11, 1, 470000, UTC)
# The published solution's stations, and the sample at which each one's window starts.
STATIONS = {"QRDG": 32, "RUSS": 32, "CVS": 31, "OAKV": 31, "FARB": 31, "SAO": 31, "CMB": 31, "MNRC": 32}
PUBLISHED = mechanism.double_couple(234, 71, -5)


def write_scenario(data, folder, motion, unknowns):
    """The start is a thrust of a quarter of the moment. An unknown depth starts 8 km too deep."""
    source = {
        "time": ORIGIN.isoformat(),
        "latitude_deg": 37.8187,
        "longitude_deg": -121.7568,
        "depth_m": 20e3 if "depth" in unknowns else 12e3,
    }
    source |= {"magnitude": 4.0, "strike_deg": 0, "dip_deg": 45, "rake_deg": 90, "rise_time_s": 0.25}
    imaging = {
        "source": source,
        "layers": gil7(data),
        "band_hz": [0.02, 0.05],
        "filter_order": 3,
        "window_s": [1, 151],
        "quantity": "displacement",
        "weights": "distance",
        "unknowns": ["moment", "noise", *unknowns],
        "broadband": False,
        "sampler": {"replicas": 3, "burn_in": 1000, "steps": 5000 if "depth" in unknowns else 1500},
    }
    return write_toml(folder / "scenario.toml", {"motion": motion, "imaging": imaging, "output": {"paraview": False}})


def raw_records(data, folder):
    patterns = [f"{kind}/BK.{name}.*" for name in STATIONS for kind in ("waveforms", "stations")]
    return {"records": [str(data / BYRON / pattern) for pattern in patterns]}


def published_records(data, folder):
    """The displacements behind the published solution, as north, east and up accelerations."""
    for name in STATIONS:
        traces = [obspy.read(data / BYRON / "sac" / f"BK.{name}.00.BH{axis}", "SAC")[0] for axis in "RTZ"]
        stats = traces[0].stats
        values = turned(
            np.array([trace.data[:14000] for trace in traces], float)[None], np.radians([stats.sac.baz + 180])
        )[0]
        acceleration = np.pad(np.diff(values, 2) / stats.delta**2, ((0, 0), (1, 1)))
        write_sac(folder / "sac", name, acceleration, stats.delta, stats.starttime, stats.sac.stlo, stats.sac.stla)
    return {"records": ["sac"], "units": "m/s2"}


def gil7(data):
    rows = np.loadtxt(data / BYRON / "gil7.d", skiprows=12)[:, :6] * (1e3, 1e3, 1e3, 1e3, 1, 1)
    keys = ("thickness_m", "vp_m_s", "vs_m_s", "density_kg_m3", "qp", "qs")
    return [{key: value for key, value in zip(keys, row, strict=True) if value} for row in rows.tolist()]


def processed(data, name):
    """The published traces: radial, transverse and up, in cm, each second from 30 s before the origin."""
    return [obspy.read(data / BYRON / "processed" / f"BK.{name}.00.{axis}.dat", "SAC")[0] for axis in "RTZ"]


def our_synthetic(data, name, source, times):
    """As the published traces, at any times. ObsPy does the filtering."""
    header = processed(data, name)[0].stats.sac
    azimuth, distance = np.radians(float(header.az)), 1e3 * float(header.dist)
    receiver = {"name": name, "north_m": distance * np.cos(azimuth), "east_m": distance * np.sin(azimuth)}
    request = {"dt_s": 0.25, "duration_s": 300, "fmax_hz": 0.2, "receivers": [receiver]}
    job = Synthesis.model_validate({"medium": {"layers": gil7(data)}, "source": source, "synth": request})
    velocity = np.pad(turned(ground_velocity(job), -np.array([azimuth]))[0], ((0, 0), (800, 0)))
    filtered = (bandpass(0.25 * np.cumsum(each), 0.02, 0.05, 4, corners=3, zerophase=True) for each in velocity)
    # A running sum belongs half a step later.
    return np.array([100 * np.interp(times, 0.25 * (np.arange(2000) + 0.5) - 200, each) for each in filtered])


def published_fit(data, synthetic):
    """The variance reduction of ``synthetic(name, first)`` on the very samples and weights that gave 73.86."""
    pairs = []
    for name, first in STATIONS.items():
        traces = processed(data, name)
        observed = [trace.data[first : first + 150] for trace in traces]
        pairs.append(np.sqrt(traces[0].stats.sac.dist) * np.array([observed, synthetic(name, first)]))
    return variance_reduction(*np.swapaxes(pairs, 0, 1))


def invert(data, folder, records, unknowns, ranks=1):
    scenario = write_scenario(data, folder, records(data, folder), unknowns)
    image = urbansim.run(scenario, folder / "results", ranks=ranks).summary["imaging"]
    source, fit = image["source"], image["weighted_variance_reduction"]
    assert len(image["fitted"]) == len(STATIONS)

    def synthetic(name, first):
        (shift,) = (each["estimate"] for key, each in image["unknowns"].items() if key.startswith(f"shift_{name}"))
        point = {key: source[key] for key in ("depth_m", "rise_time_s", "moment_tensor_n_m")}
        return our_synthetic(data, name, point, first - 30 - shift + np.arange(150))

    return {
        "Mw": round(source["magnitude"], 3),
        "Kagan angle": round(
            mechanism.kagan_angle_deg(np.array([*source["moment_tensor_n_m"].values()]), PUBLISHED), 1
        ),
        "VR": round(published_fit(data, synthetic) if records is published_records else fit, 2),
        "depth km": round(source["depth_m"] / 1000, 1),
        "converged": image["sampler"]["converged"],
    }


def meets_targets(found):
    return abs(found["Mw"] - 4.37) <= 0.1 and found["Kagan angle"] <= 20 and found["VR"] >= 74 and found["converged"]
