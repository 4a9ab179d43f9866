"""Inversions of records that we did not make. `pytest -s` prints the figures of docs/verification.md."""

from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from obspy.signal.filter import bandpass

import urbansim
from tests.support import write_sac, write_toml
from tests.verification import published_imaging
from urbansim.imaging import mechanism
from urbansim.imaging.fit import variance_reduction
from urbansim.imaging.synthetics import Synthesis, ground_velocity
from urbansim.motion.signals import turned

BYRON = "inversion/2019-07-16_byron"
ORIGIN = datetime(2019, 7, 16, 20, 11, 1, 470000, UTC)
# The published solution's stations, and the sample at which each one's window starts.
STATIONS = {"QRDG": 32, "RUSS": 32, "CVS": 31, "OAKV": 31, "FARB": 31, "SAO": 31, "CMB": 31, "MNRC": 32}
PUBLISHED = mechanism.double_couple(234, 71, -5)


def byron_scenario(data, folder, motion, unknowns):
    """The start is a thrust of a quarter of the moment. An unknown depth starts 8 km too deep."""
    rows = np.loadtxt(data / BYRON / "gil7.d", skiprows=12)[:, :6] * (1e3, 1e3, 1e3, 1e3, 1, 1)
    keys = ("thickness_m", "vp_m_s", "vs_m_s", "density_kg_m3", "qp", "qs")
    source = {
        "time": ORIGIN.isoformat(),
        "latitude_deg": 37.8187,
        "longitude_deg": -121.7568,
        "depth_m": 20e3 if "depth" in unknowns else 12e3,
    }
    source |= {"magnitude": 4.0, "strike_deg": 0, "dip_deg": 45, "rake_deg": 90, "rise_time_s": 0.25}
    imaging = {
        "source": source,
        "layers": [{key: value for key, value in zip(keys, row, strict=True) if value} for row in rows.tolist()],
        "band_hz": [0.02, 0.05],
        "filter_order": 3,
        "window_s": [1, 151],
        "quantity": "displacement",
        "weights": "distance",
        "unknowns": ["moment", "noise", *unknowns],
        "broadband": False,
        "sampler": {"replicas": 3, "burn_in": 1000, "steps": 2500},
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


def test_our_variance_reduction_is_the_published_one(data):
    """Of the published tensor and Green's functions, with Minson and Dreger's (2008) combination of them."""
    xx, yy, zz, xy, xz, yz = -293.1, 371.7, -16.61, -113.3, 83.76, 86.08  # 1e20 dyne cm, that of the functions
    pairs = []
    for name, first in STATIONS.items():
        traces = [obspy.read(data / BYRON / "processed" / f"BK.{name}.00.{axis}.dat", "SAC")[0] for axis in "ZRT"]
        files = (data / BYRON / "greens_gil7_12km").glob(f"BK.{name}.*")
        g = {path.suffix[1:]: obspy.read(path, "SAC")[0].data[:150] for path in files}
        a, distance = np.radians(traces[0].stats.sac.az), traces[0].stats.sac.dist
        synthetic = [
            ((xx - yy) / 2 * np.cos(2 * a) + xy * np.sin(2 * a)) * g[f"{axis}SS"]
            + (xz * np.cos(a) + yz * np.sin(a)) * g[f"{axis}DS"]
            + (2 * zz - xx - yy) / 6 * g[f"{axis}DD"]
            + (xx + yy + zz) / 3 * g[f"{axis}EX"]
            for axis in "ZR"
        ]
        synthetic.append(
            ((xx - yy) / 2 * np.sin(2 * a) - xy * np.cos(2 * a)) * g["TSS"]
            + (xz * np.sin(a) - yz * np.cos(a)) * g["TDS"]
        )
        pairs.append(np.sqrt(distance) * np.array([[trace.data[first : first + 150] for trace in traces], synthetic]))
    assert variance_reduction(*np.swapaxes(pairs, 0, 1)) == pytest.approx(73.86, abs=0.05)


def fit_to_published_samples(image, data):
    """Our solution against the very samples and weights that gave 73.86. ObsPy does the filtering."""
    source, pairs = image["source"], []
    tensor = {key: source[key] for key in ("depth_m", "rise_time_s", "moment_tensor_n_m")}
    layers = [{key: value for key, value in layer.items() if value} for layer in image["layers"]]
    for name, first in STATIONS.items():
        traces = [obspy.read(data / BYRON / "processed" / f"BK.{name}.00.{axis}.dat", "SAC")[0] for axis in "RTZ"]
        azimuth, distance = np.radians(traces[0].stats.sac.az), 1e3 * float(traces[0].stats.sac.dist)
        receiver = {"name": name, "north_m": distance * np.cos(azimuth), "east_m": distance * np.sin(azimuth)}
        request = {"dt_s": 0.5, "duration_s": 300, "fmax_hz": 0.2, "receivers": [receiver]}
        job = Synthesis.model_validate({"medium": {"layers": layers}, "source": tensor, "synth": request})
        velocity = np.pad(turned(ground_velocity(job), -np.array([azimuth]))[0], ((0, 0), (400, 0)))
        (shift,) = (each["estimate"] for key, each in image["unknowns"].items() if key.startswith(f"shift_{name}"))
        # A running sum belongs half a step later.
        times = 0.5 * np.arange(1000) - 200 + 0.25 + shift
        filtered = (bandpass(0.5 * np.cumsum(each), 0.02, 0.05, 2, corners=3, zerophase=True) for each in velocity)
        synthetic = [100 * np.interp(first - 30 + np.arange(150), times, each) for each in filtered]
        pairs.append(np.sqrt(distance) * np.array([[trace.data[first : first + 150] for trace in traces], synthetic]))
    return variance_reduction(*np.swapaxes(pairs, 0, 1))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("records", "unknowns"),
    [
        (raw_records, ["depth", "moment_tensor", "station_shifts"]),
        (published_records, ["depth", "moment_tensor", "station_shifts"]),
        (published_records, ["moment_tensor", "station_shifts"]),
        (raw_records, ["mechanism", "origin_time"]),
    ],
)
def test_the_byron_earthquake(records, unknowns, data, tmp_path):
    scenario = byron_scenario(data, tmp_path, records(data, tmp_path), unknowns)
    image = urbansim.run(scenario, tmp_path / "results").summary["imaging"]
    source, fit = image["source"], image["weighted_variance_reduction"]
    if records is published_records:
        print(fit)
        fit = fit_to_published_samples(image, data)
    angle = mechanism.kagan_angle_deg(np.array(list(source["moment_tensor_n_m"].values())), PUBLISHED)
    print(
        f"\n{records.__name__}, {', '.join(unknowns)}: Mw {source['magnitude']:.3f}, Kagan angle {angle:.1f}°, "
        f"VR {fit:.1f}, {source['depth_m'] / 1000:.1f} km deep, R-hat {image['sampler']['max_r_hat']:.3f}, "
        f"ESS {image['sampler']['min_effective_samples']}, round trips {image['sampler']['round_trips']}"
    )
    assert mechanism.kagan_angle_deg(mechanism.double_couple(0, 45, 90), PUBLISHED) > 80
    assert len(image["fitted"]) == 8
    assert source["magnitude"] == pytest.approx(4.37, abs=0.1)
    assert angle < 20
    assert fit >= 74
    assert image["sampler"]["converged"]


@pytest.mark.slow
def test_the_published_synthetic_test_with_short_chains(tmp_path):
    """benchmarks/published_imaging.py runs it at full length, for three seeds."""
    scenario = published_imaging.write_scenario(tmp_path, 0.05, 1, replicas=8, burn_in=300, steps=100)
    found = published_imaging.figures(urbansim.run(scenario, tmp_path / "results").summary["imaging"])
    assert found["horizontal_m"] < 110
    assert found["depth_m"] < 320
    assert found["left_out_vr"] >= 95
