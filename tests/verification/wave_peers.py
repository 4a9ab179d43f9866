"""Ground velocity in flat layers by PyGRT, by pyprop8 and in closed form. None of it uses our solver.

Spectra are ``[receiver, north east or up, frequency]``, at complex frequencies.
"""

import tempfile
from pathlib import Path

import numpy as np
import obspy
import pytest
from scipy import special


def shaping(omega, rise_s, corner_hz):
    """A triangular moment rate, smoothed. The delay keeps the Gaussian from starting before time zero."""
    box = (1 - np.exp(-1j * omega * rise_s)) / (1j * omega * rise_s)
    return box**2 * np.exp(-((omega / (2 * np.pi * corner_hz)) ** 2) - 1j * omega * 1.2 / corner_hz)


def smooth_cut(omega, middle_hz, scale_hz):
    return special.erfc((omega / (2 * np.pi) - middle_hz) / scale_hz) / 2


def _north_east_up(radial, transverse, up, azimuth):
    c, s = np.cos(azimuth), np.sin(azimuth)
    return np.array([c * radial - s * transverse, s * radial + c * transverse, up])


def pygrt_model(folder, medium, top_hz):
    """PyGRT states speeds at the highest frequency it computes, so ours are moved there along the dispersion curve."""
    pygrt = pytest.importorskip("pygrt")
    vp, vs = (
        v * (top_hz / medium.reference_hz) ** (1 / (np.pi * q))
        for v, q in ((medium.vp, medium.qp), (medium.vs, medium.qs))
    )
    columns = [np.append(medium.thickness, 0) / 1e3, vp / 1e3, vs / 1e3, medium.density / 1e3]
    columns += [np.minimum(q, 1e9) for q in (medium.qp, medium.qs)]
    np.savetxt(Path(folder, "model"), np.transpose(columns), "%.9f")
    return pygrt.PyModel1D(modelpath=Path(folder, "model"), grn=Path(folder, "greens"))


def pygrt_spectra(medium, tensor, source_depth, north, east, depth, dt, samples, top_hz, timer=None, **options):
    """Complex frequencies, and the displacement spectra of an impulse of moment. ``timer`` wraps the integration."""
    distance, azimuth = np.hypot(north, east) / 1e3, np.arctan2(east, north)
    period, zeta = samples * dt, options.setdefault("zeta", 1.5)
    count = round(top_hz * period)
    omega = 2 * np.pi / period * np.arange(count + 1) - 1j * zeta * np.pi / period
    nn, ee, dd, ne, nd, ed = tensor / np.abs(tensor).max()
    found = []
    with tempfile.TemporaryDirectory() as folder:
        model = pygrt_model(folder, medium, count / period)
        (timer or (lambda work: work()))(
            lambda: model.greenfn(
                depsrc=source_depth / 1e3, deprcv=depth / 1e3, dists=np.unique(distance), nt=samples, dt=dt,
                freqband=(0, (count + 1e-3) / period), keepAllFreq=True, nthreads=1, print_log=False, **options,
            )
        )  # fmt: skip
        for km, angle in zip(distance, azimuth, strict=True):
            model.syn(
                dist=float(km), azimuth=np.degrees(angle) % 360, output_path=Path(folder, "out"), interpolate=False,
                scale=1e7 * np.abs(tensor).max(), moment_tensor=(nn, ne, nd, ee, ed, dd), nthreads=1,
            )  # fmt: skip
            traces = (obspy.read(Path(folder, "out", f"{axis}.sac"), "SAC")[0].data / 100 for axis in "RTZ")
            found.append(_north_east_up(*traces, angle))
    return omega, dt * np.fft.rfft(np.array(found) * np.exp(omega[0].imag * dt * np.arange(samples)))[..., : count + 1]


def in_time(omega, spectra, dt):
    samples = round(2 * np.pi / omega[1].real / dt)
    return np.fft.irfft(spectra, samples) / dt * np.exp(-omega[0].imag * dt * np.arange(samples))


def pyprop8_spectra(medium, tensor, source_depth, north, east, depth, omega, k_max, wavenumbers):
    """For an elastic medium. pyprop8's axes are east, north and up."""
    pyprop8 = pytest.importorskip("pyprop8")
    rows = np.transpose([np.append(medium.thickness, np.inf), medium.vp, medium.vs, medium.density]) / 1e3
    nn, ee, dd, ne, nd, ed = tensor / 1e15
    source = pyprop8.PointSource(
        0, 0, source_depth / 1e3, np.array([[ee, ne, -ed], [ne, nn, -nd], [-ed, -nd, dd]]), np.zeros((3, 1)), 0
    )
    found = pyprop8.compute_spectra(
        pyprop8.LayeredStructureModel(rows.tolist()),
        source,
        pyprop8.ListOfReceivers(east / 1e3, north / 1e3, depth / 1e3),
        omega,
        show_progress=False,
        stencil_kwargs={"kmin": 0, "kmax": 1e3 * k_max, "nk": wavenumbers},
        squeeze_outputs=False,
    )[0]
    # Its transverse axis is anticlockwise, and with these units its displacements are in m.
    return np.array(
        [_north_east_up(r, -t, z, angle) for (r, t, z), angle in zip(found, np.arctan2(east, north), strict=True)]
    )


def full_space_spectra(vp, vs, density, tensor, offsets, omega):
    """Aki and Richards (2002), equation 4.29. ``offsets`` are ``[receiver, north east or down]``."""
    nn, ee, dd, ne, nd, ed = tensor
    moment, found = np.array([[nn, ne, nd], [ne, ee, ed], [nd, ed, dd]]), []
    for offset in offsets:
        r = np.linalg.norm(offset)
        g = offset / r
        along, trace, pull = g * (g @ moment @ g), g * np.trace(moment), moment @ g
        p, s = np.exp(-1j * omega * r / vp), np.exp(-1j * omega * r / vs)
        between = (s * (1 + 1j * omega * r / vs) - p * (1 + 1j * omega * r / vp)) / omega**2
        terms = (
            (15 * along - 3 * trace - 6 * pull, between / r**4),
            (6 * along - trace - 2 * pull, p / (vp * r) ** 2),
            (3 * pull + trace - 6 * along, s / (vs * r) ** 2),
            (along, 1j * omega * p / (vp**3 * r)),
            (pull - along, 1j * omega * s / (vs**3 * r)),
        )
        found.append(sum(np.outer(pattern * (1, 1, -1), wave) for pattern, wave in terms) / (4 * np.pi * density))
    return np.array(found)
