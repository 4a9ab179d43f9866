"""Synthetics against two other programs and a closed form. `pytest -s` prints the figures of docs/verification.md."""

import numpy as np
import pytest

from tests.verification import wave_peers
from tests.verification.published_imaging import TRUE_MEDIUM
from urbansim_solvers import layered
from urbansim_solvers.layered import Medium

TENSOR = 1e16 * np.array([0.3, -0.8, 0.9, 0.5, -0.4, 0.7])  # with an explosive part
NORTH, EAST = np.array([[0.2, 0.6, -0.9], [0.05, -0.5, 0.4]])


def medium(*rows):
    thickness, vp, vs, density, qs = np.array(rows, float).T
    return Medium(thickness[:-1], vp, vs, density, 2 * qs, qs)


def elastic(of):
    return Medium(of.thickness, of.vp, of.vs, of.density, np.inf * of.qp, np.inf * of.qs)


CRUST = medium(
    (4e3, 4800, 2700, 2400, 200),
    (14e3, 6200, 3500, 2700, 400),
    (12e3, 6900, 3950, 3000, 500),
    (0, 7900, 4500, 3300, 800),
)
SLOW_BED = medium((150, 1700, 600, 1900, 30), (200, 1600, 350, 1750, 20), (0, 3000, 1500, 2200, 100))
# Medium, source depth, receiver depth, reach, top frequency, period.
CASES = {
    "basin": (TRUE_MEDIUM, 25e3, 0, 20e3, 1.0, 48),
    "basin, borehole": (TRUE_MEDIUM, 25e3, 420, 20e3, 1.0, 48),
    "crust": (CRUST, 9e3, 0, 120e3, 0.4, 120),
    "slow bed, borehole": (SLOW_BED, 280, 20, 1500, 3.0, 16),
}
SHALLOW = {
    "source 30 m deep": (TRUE_MEDIUM, 30, 0, 8e3, 1.0, 48),
    "receiver below the source": (CRUST, 2e3, 21e3, 60e3, 0.4, 120),
    "receiver level with the source": (SLOW_BED, 200, 200, 1500, 3.0, 16),
}


def ours(of, source_depth, north, east, depth, omega):
    greens = layered.greens_functions(of, source_depth, np.hypot(north, east), depth, omega, 2 * np.pi / omega[1].real)
    return layered.radiate(greens, np.arctan2(east, north), TENSOR, np.ones((1, len(omega))))


def worst_error(omega, found, expected, until_s=None):
    """The largest L2 error of any one trace of velocity."""
    top = omega[-1].real / (2 * np.pi)
    dt = 1 / (4 * top)
    a, b = (
        wave_peers.in_time(omega, each * wave_peers.shaping(omega, 0.5 / top, top / 3), dt)
        for each in (found, expected)
    )
    end = round(until_s / dt) if until_s else round(0.8 * a.shape[-1])
    return (np.linalg.norm((a - b)[..., :end], axis=-1) / np.linalg.norm(b[..., :end], axis=-1)).max()


@pytest.mark.parametrize("name", CASES | SHALLOW)
def test_against_pygrt(name):
    of, source_depth, depth, reach, top, period = (CASES | SHALLOW)[name]
    place = (source_depth, reach * NORTH, reach * EAST, depth)
    # PyGRT's quicker way to converge is itself 3 % from its peak-and-trough averaging where the depths are equal.
    omega, expected = wave_peers.pygrt_spectra(
        of,
        TENSOR,
        *place,
        1 / (4 * top),
        round(4 * top * period),
        top,
        Length=40,
        converg_method="PTAM" if source_depth == depth else "AUTO",
    )
    error = worst_error(omega, ours(of, *place, omega), expected)
    print(f"\nPyGRT, {name}: {error:.3%}")
    assert error < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_against_pyprop8(name):
    of, source_depth, depth, reach, top, period = CASES[name]
    place = (source_depth, reach * NORTH, reach * EAST, depth)
    omega = 2 * np.pi / period * np.arange(round(top * period) + 1) - 4j / period
    slowest = of.vs[np.searchsorted(of.tops, source_depth) - 1]
    k_max = np.hypot(1.3 * omega[-1].real / slowest, 14 / (source_depth - depth))
    count = int(k_max * 2 * (reach + of.vp.max() * period) / (2 * np.pi))
    expected = wave_peers.pyprop8_spectra(elastic(of), TENSOR, *place, omega, k_max, count)
    error = worst_error(omega, ours(elastic(of), *place, omega), expected)
    print(f"\npyprop8, {name}: {error:.3%}")
    assert error < 0.02


def full_space_error(offsets, refinement=1.0):
    """The surface is 60 km above the source, so nothing returns from it for 19 s. Two interfaces have no contrast."""
    rock = medium(*[(30e3 - 150, 6000, 3400, 2700, np.inf)] * 2, (0, 6000, 3400, 2700, np.inf))
    omega = 2 * np.pi / 24 * np.arange(97) - 5j / 24
    expected, found = wave_peers.full_space_spectra(6000, 3400, 2700, TENSOR, offsets, omega), []
    for north, east, down in offsets:
        step = layered.wavenumber_step(6000, 6000, 24) / refinement
        integrands = layered.Integrands(rock, 60e3, np.array([60e3 + down]), omega, step, np.hypot(north, east))
        greens = integrands.greens(np.hypot([north], east), np.zeros(1, int))
        found.append(layered.radiate(greens, np.arctan2([east], north), TENSOR, np.ones((1, len(omega))))[0])
    return worst_error(omega, np.array(found), expected, until_s=12)


def test_the_full_space_before_the_first_reflection():
    # From a twentieth of a wavelength to six: above, below, level with the source, and straight over it.
    offsets = np.array([[150, -80, 120], [3000, 4000, -2000], [-900, 400, 0], [0, 0, -2500], [5000, -2000, 9000.0]])
    error = full_space_error(offsets)
    print(f"\nfull space: {error:.3%}")
    assert error < 0.002


def test_the_wavenumber_sum_converges_at_fourth_order():
    """The plain trapezoidal rule is of second order; its end correction gains two."""
    rock, omega = medium((0, 6000, 3400, 2700, np.inf)), np.array([2.0 - 1.5j])
    offset = np.array([[3000, 4000, -2000.0]])
    expected, errors = wave_peers.full_space_spectra(6000, 3400, 2700, TENSOR, offset, omega), []
    for step in (2e-4, 1.4e-4, 1e-4):
        greens = layered.Integrands(rock, 300e3, np.array([298e3]), omega, step).greens(
            np.array([5000.0]), np.zeros(1, int)
        )
        found = layered.radiate(greens, np.arctan2([4000], 3000), TENSOR, np.ones((1, 1)))
        errors.append(np.linalg.norm(found - expected) / np.linalg.norm(expected))
    order = np.log2(errors[0] / errors[-1])
    print(f"\nwavenumber step: errors {np.round(errors, 6)}, order {order:.2f}")
    assert 3.7 < order < 4.5


def test_the_permanent_offset_of_an_explosion_is_mogis():
    """Mogi (1958), with the moment (λ + 2μ) ΔV."""
    vp, vs, density, depth, distance = 6000, 3400, 2700, 2000.0, np.array([0.0, 1500, 5000])
    frequencies = layered.Frequencies.covering(-10.0, 200.0, 0.2, 0.6, 0.5)
    greens = layered.greens_functions(medium((0, vp, vs, density, np.inf)), depth, distance, 0, frequencies.omega, 250)
    spectra = layered.radiate(greens, np.zeros(3), 1e16 * np.array([1.0, 1, 1, 0, 0, 0]), np.ones((1, greens.shape[2])))
    offset = 0.5 * frequencies.histories(spectra, 0.5, 200).sum(axis=2)
    poisson = (vp**2 - 2 * vs**2) / (2 * (vp**2 - vs**2))
    scale = (1 - poisson) * 1e16 / (density * vp**2) / (np.pi * np.hypot(distance, depth) ** 3)
    expected = np.column_stack([scale * distance, 0 * distance, scale * depth])
    assert np.abs(offset - expected).max() < 0.002 * expected.max()
