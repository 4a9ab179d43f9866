"""Soil columns against outside answers. Run with -s to see the errors."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pystrata
import pytest
from scipy import signal

from tests import support
from tests.solvers.soils import SITES, columns_of
from tests.verification import kmmh14, pystrata_peer
from tests.verification.opensees_peer import opensees
from urbansim.ground import curves
from urbansim.ground.bedrock import to_outcrop
from urbansim.ground.columns import column_of
from urbansim.motion.spectra import pseudo_acceleration
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS, slider_stiffnesses
from urbansim_solvers.soil_column import solve, transfer_function

PERIODS_S = np.geomspace(0.1, 5, 64)
UNIFORM = ([(20, 150, 1800, 0.0, 1e3, 0.2)], (500, 2000))
every_site = pytest.mark.parametrize("site", SITES.values(), ids=SITES)


def spectral_error(ours, theirs, dt=0.01):
    return np.abs(pseudo_acceleration(ours, dt, PERIODS_S) / pseudo_acceleration(theirs, dt, PERIODS_S) - 1).max()


def filtered(ground, transfer, length=1 << 15):
    return np.fft.irfft(np.fft.rfft(ground, length) * transfer(np.fft.rfftfreq(length, 0.01)))[: len(ground)]


def uniform_layer(frequency, depth=0.0):
    """The closed form for UNIFORM over its outcrop."""
    k = 2 * np.pi * frequency / 150
    return np.cos(k * depth) / (np.cos(20 * k) + 1j * 150 * 1800 / (500 * 2000) * np.sin(20 * k))


def test_the_transfer_function_of_one_layer():
    frequency = np.linspace(0, 12, 50)
    np.testing.assert_allclose(transfer_function(columns_of(UNIFORM), frequency)[0], uniform_layer(frequency))


@every_site
@pytest.mark.parametrize("base", ["outcrop", "within"])
def test_the_transfer_function_matches_pystrata(site, base):
    ground = support.shaking()
    ours = filtered(ground, lambda f: transfer_function(columns_of(site), f, fixed_base=base == "within")[0])
    theirs = pystrata_peer.surface_motion(
        pystrata_peer.profile_of(site), pystrata_peer.motion_of(ground, 0.01, 1 << 15), base=base
    )
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@every_site
def test_weak_real_records_match_the_exact_solution_and_pystrata(site, data):
    column, errors = columns_of(site), []
    for name in support.RECORDS:
        ground = 1e-6 * support.strongest(name, 40)[0] * np.minimum(np.arange(4000) / 100, 1)
        for base in ("outcrop", "within"):
            ours = solve(column, ground, 0.01, 10, fixed_base=base == "within").acceleration[0]
            exact = filtered(ground, lambda f, base=base: transfer_function(column, f, fixed_base=base == "within")[0])
            peer = pystrata_peer.surface_motion(
                pystrata_peer.profile_of(site), pystrata_peer.motion_of(ground, 0.01, 1 << 15), base=base
            )
            errors.append((spectral_error(ours, exact), spectral_error(ours, peer)))
    (exact, peer), (fixed, _) = np.reshape(errors, (-1, 2, 2)).max(axis=0)
    print(f"\nspectra within {exact:.1%} of exact and {peer:.1%} of pystrata; on a fixed base within {fixed:.1%}")
    assert max(exact, peer) < 0.03


@pytest.mark.parametrize("depth", [0, 7.3, 20])
def test_motion_at_depth_and_on_a_fixed_base(depth):
    ground, column = support.shaking(), columns_of(UNIFORM, fmax=25)
    exact = filtered(ground, lambda f: uniform_layer(f, depth))
    base = filtered(ground, lambda f: uniform_layer(f, 20))
    assert spectral_error(solve(column, ground, 0.01, 25, depth=depth).acceleration[0], exact) < 0.01
    assert spectral_error(solve(column, base, 0.01, 25, depth=depth, fixed_base=True).acceleration[0], exact) < 0.02


def test_the_error_falls_at_least_with_the_square_of_the_mesh():
    time = np.arange(800) * 0.01 - 1.5
    pulse = np.cos(2 * np.pi * 4 * time) * np.exp(-((time / 0.25) ** 2))
    tops = np.array([5, 10, 20])
    errors = [
        np.linalg.norm(
            solve(columns_of(UNIFORM, fmax=top), pulse, 0.01, top).acceleration[0] - filtered(pulse, uniform_layer)
        )
        for top in tops
    ]
    rate = -np.polyfit(np.log(tops), np.log(errors), 1)[0]
    print(f"\nobserved order {rate:.2f}")
    assert rate > 1.9


def opensees_column(column, ground, dt):
    """Lumped masses, the same sliders, and a dashpot to the outcrop. Node 0 is the surface."""
    ops, n = opensees(), column.thickness.shape[1]
    mass = np.convolve((column.density * column.thickness)[0], [0.5, 0.5])
    ops.wipe()
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    for node, each in enumerate([*mass, 0.0]):
        ops.node(node, 0.0, "-mass", float(each))
    ops.fix(n + 1, 1)
    for e, shares in enumerate(slider_stiffnesses(column.hmax[0])):
        k, reference = (
            (column.density * column.vs**2 / column.thickness)[0, e],
            (column.reference_strain * column.thickness)[0, e],
        )
        parts = {
            1000 * (e + 1) + j: (k * share, reference * x)
            for j, (share, x) in enumerate(zip(shares, YIELD_STRAINS, strict=True))
            if share
        }
        for tag, values in parts.items():
            ops.uniaxialMaterial("ElasticPP", tag, *values)
        ops.uniaxialMaterial("Elastic", 1000 * (e + 1) + 999, k * (1 - shares.sum()))
        ops.uniaxialMaterial("Parallel", e + 1, *parts, 1000 * (e + 1) + 999)
    ops.uniaxialMaterial("Elastic", n + 1, 0.0, float(column.base_impedance[0]))
    for e in range(n + 1):
        ops.element("zeroLength", e + 1, e + 1, e, "-mat", e + 1, "-dir", 1)
    ops.timeSeries("Path", 1, "-dt", dt, "-values", *ground.tolist())
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("ProfileSPD")
    ops.test("NormDispIncr", 1e-9, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    with tempfile.TemporaryDirectory() as folder:
        surface, envelope = Path(folder, "surface"), Path(folder, "envelope")
        ops.recorder("Node", "-file", str(surface), "-timeSeries", 1, "-node", 0, "-dof", 1, "accel")
        ops.recorder("EnvelopeElement", "-file", str(envelope), "-ele", *range(1, n + 1), "deformation")
        assert ops.analyze(len(ground) - 1, dt) == 0
        ops.wipe()
        return np.append(0, np.loadtxt(surface)), np.loadtxt(envelope)[2] / column.thickness[0]


@pytest.mark.parametrize("name", ["thin", "soft, with a stiff lens"])
def test_strong_input_matches_opensees(name):
    # OpenSees has no counterpart of our small-strain damping, so both go without.
    column = replace(column := columns_of(SITES[name], fmax=20), damping=0 * column.damping)
    ground = support.shaking(pga_m_s2=5, duration_s=8)
    ours = solve(column, ground, 0.01, 20)
    surface, strain = opensees_column(column, signal.resample(np.pad(ground, (0, 200)), 10_000)[:8000], 0.001)
    errors = (
        spectral_error(ours.acceleration[0], surface[::10]),
        np.abs(ours.peak_strain[0] - strain).max() / strain.max(),
    )
    print(f"\nstrain up to {strain.max():.2%}: spectra within {errors[0]:.1%}, peak strains within {errors[1]:.1%}")
    assert (strain / column.reference_strain).max() > 3
    assert max(errors) < 0.03


@pytest.mark.parametrize(("stress_kpa", "plasticity", "ocr"), [(25, 0, 1), (100, 20, 2), (400, 50, 1)])
def test_darendeli_matches_pystrata(stress_kpa, plasticity, ocr):
    fitted = curves.darendeli(np.array(1000.0 * stress_kpa), np.array(plasticity), np.array(ocr))
    peer = pystrata.site.DarendeliSoilType(18, plasticity, ocr, stress_kpa, strains=np.geomspace(1e-8, 0.1, 400))
    assert peer.mod_reduc(fitted.reference_strain) == pytest.approx(0.5, abs=1e-3)
    assert peer.damping(1e-8) == pytest.approx(fitted.damping, rel=2e-3)
    assert peer.damping(fitted.reference_strain) == pytest.approx(fitted.damping + fitted.hmax / 2, rel=0.15)


@pytest.mark.parametrize("earthquake", range(3))
def test_a_strong_real_record_goes_down_and_comes_up_again(earthquake, data):
    record = kmmh14.pairs("strong")[earthquake][1]
    record = replace(record, acceleration_m_s2=record.acceleration_m_s2[:, :6000])
    column = column_of(kmmh14.profile(), 10, kmmh14.SOIL)
    outcrop = to_outcrop(record, column, 10, 40)
    again = solve(column[np.zeros(2, int)], outcrop.acceleration_m_s2[:2], 0.01, 10, np.arange(2)).acceleration
    recorded, reproduced = (np.fft.rfft(each)[:, : 6000 // 10 + 1] for each in (record.acceleration_m_s2[:2], again))
    vr = 100 * (1 - (np.abs(recorded - reproduced) ** 2).sum(axis=1) / (np.abs(recorded) ** 2).sum(axis=1))
    print(f"\n{100 * record.pga_m_s2:.0f} gal, strain {outcrop.peak_strain.max():.2%}: VR up to 10 Hz {vr.round(1)}")
    assert record.pga_m_s2 > 3
    assert vr.min() >= 90
    np.testing.assert_allclose(outcrop.variance_reduction, vr, atol=2)
