"""The synthetic test of Kano et al., as Hori et al. (2016) report it, on records that PyGRT makes.

The report gives no station positions, densities, half-space, Q, moment or band; those here are assumed.
"""

import functools
from datetime import UTC, datetime

import numpy as np
from scipy import signal

from tests.support import write_sac, write_toml
from tests.verification import wave_peers
from urbansim.geography import EpicentralFrame
from urbansim.imaging.mechanism import double_couple
from urbansim_solvers.layered import Medium

ORIGIN = datetime(2016, 1, 1, tzinfo=UTC)
DENSITY, QS = np.array([1950.0, 2150, 2300, 2650]), np.array([100.0, 200, 340, 400])
TRUE_MEDIUM = Medium(
    np.array([200.0, 1300, 1500]),
    np.array([1800.0, 2400, 3200, 5500]),
    np.array([500.0, 1000, 1700, 3200]),
    DENSITY,
    1.7 * QS,
    QS,
)
START_LAYERS = [(300, 1900, 600), (1400, 2500, 1100), (1600, 3300, 1800), (None, 5500, 3200)]
# x is taken as north and y as east.
TRUE_SOURCE, START_SOURCE, START_DELAY_S = np.array([-10e3, 10e3, 25e3]), np.array([-5e3, 15e3, 20e3]), 0.05
TRUE_MAGNITUDE, START_MAGNITUDE = 5.3, 5.5
FITTED, LEFT_OUT, DT_S, SAMPLES, BAND_HZ, WINDOW_S = 16, 4, 0.04, 2500, (0.1, 1.0), (0, 40)
NAMES = [f"S{number:02d}" for number in range(FITTED + LEFT_OUT)]
FRAME = EpicentralFrame(139.8, 35.7)  # about the starting epicentre

TRUTH = {
    "north_m": TRUE_SOURCE[0] - START_SOURCE[0],
    "east_m": TRUE_SOURCE[1] - START_SOURCE[1],
    "depth_m": TRUE_SOURCE[2],
    "origin_time_s": -START_DELAY_S,
    "magnitude": TRUE_MAGNITUDE,
    **{
        f"layer_{n + 1}_{name}": values[n]
        for n in range(3)
        for name, values in (
            ("vp_m_s", TRUE_MEDIUM.vp),
            ("vs_m_s", TRUE_MEDIUM.vs),
            ("thickness_m", TRUE_MEDIUM.thickness),
        )
    },
}


def positions():
    """North and east: a jittered grid in the 10 km square, then the points left out."""
    rng = np.random.default_rng(0)
    grid = np.stack(np.meshgrid(*[np.linspace(-3750, 3750, 4)] * 2), axis=-1).reshape(-1, 2)
    return np.vstack([grid + rng.uniform(-1000, 1000, grid.shape), rng.uniform(-5000, 5000, (LEFT_OUT, 2))]).T


@functools.cache
def clean_acceleration():
    """Valid to 1.5 Hz: PyGRT goes to 2.5, and the records are smoothed away between the two."""
    north, east = positions() - TRUE_SOURCE[:2, None]
    tensor = 10 ** (1.5 * TRUE_MAGNITUDE + 9.1) * double_couple(280, 40, 60)
    omega, spectra = wave_peers.pygrt_spectra(
        TRUE_MEDIUM, tensor, TRUE_SOURCE[2], north, east, 0, DT_S, SAMPLES, 2.5, Length=60, zeta=1.2
    )
    box = (1 - np.exp(-1j * omega)) / (1j * omega)
    return wave_peers.in_time(omega, spectra * 1j * omega * box**2 * wave_peers.smooth_cut(omega, 2.0, 0.15), DT_S)[
        ..., :1500
    ]


def write_scenario(folder, noise, seed, **sampler):
    """SAC files and the scenario at the published start.

    White noise is added whose rms in the band and window is ``noise`` times the records'.
    """
    clean = clean_acceleration()
    hiss = np.random.default_rng(seed).standard_normal(clean.shape)
    band = signal.butter(4, BAND_HZ, "bandpass", fs=1 / DT_S, output="sos")
    signal_rms, hiss_rms = (
        signal.sosfiltfilt(band, each)[..., : round(WINDOW_S[1] / DT_S)].std() for each in (clean, hiss)
    )
    for name, values, north, east in zip(
        NAMES, clean + noise * signal_rms / hiss_rms * hiss, *positions(), strict=True
    ):
        longitude, latitude = FRAME.position(north - START_SOURCE[0], east - START_SOURCE[1])
        # PyGRT's north is the plane's; a real sensor's is the meridian.
        (turn,) = FRAME.place([longitude], [latitude])[2]
        rotation = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
        write_sac(folder / "records", name, rotation @ values, DT_S, ORIGIN, longitude, latitude)
    return write_toml(
        folder / "scenario.toml",
        {"motion": {"records": ["records"], "units": "m/s2"}, "imaging": imaging(seed, **sampler)},
    )


def imaging(seed, **sampler):
    """The [imaging] section at the published start."""
    return {
        "band_hz": BAND_HZ,
        "window_s": WINDOW_S,
        "left_out": NAMES[FITTED:],
        "broadband": False,
        "source": {
            "time": f"2016-01-01T00:00:{START_DELAY_S:05.2f}Z",
            "longitude_deg": FRAME.longitude_deg,
            "latitude_deg": FRAME.latitude_deg,
            "depth_m": START_SOURCE[2],
            "magnitude": START_MAGNITUDE,
            "strike_deg": 280,
            "dip_deg": 40,
            "rake_deg": 60,
            "rise_time_s": 1.0,
        },
        "layers": [
            {"vp_m_s": vp, "vs_m_s": vs, "density_kg_m3": density, "qp": 1.7 * q, "qs": q}
            | ({"thickness_m": h} if h else {})
            for (h, vp, vs), density, q in zip(START_LAYERS, DENSITY.tolist(), QS.tolist(), strict=True)
        ],
        "sampler": {"seed": seed, **sampler},
    }


def figures(image):
    """From a summary's imaging section."""
    unknowns = image["unknowns"]
    error = {name: unknowns[name]["estimate"] - value for name, value in TRUTH.items()}
    return {
        "horizontal_m": np.hypot(error["north_m"], error["east_m"]),
        "depth_m": abs(error["depth_m"]),
        "outside": [
            name
            for name, value in TRUTH.items()
            if not unknowns[name]["interval_99"][0] <= value <= unknowns[name]["interval_99"][1]
        ],
        "deviations": max(abs(unknowns[name]["mean"] - value) / unknowns[name]["sd"] for name, value in TRUTH.items()),
        "left_out_vr": next(row["variance_reduction"] for row in image["fit"] if row["role"] == "left out"),
    }
