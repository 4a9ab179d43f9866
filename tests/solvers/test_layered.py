"""The SIMD kernel against a plain version, and the properties that the peers cannot show."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special

from tests.verification.published_imaging import TRUE_MEDIUM
from urbansim_solvers import layered, simd
from urbansim_solvers.layered import Frequencies, GreensTable, Integrands, Medium, hankel, reflectivity
from urbansim_solvers.simd_complex import keep, pair
from urbansim_solvers.simd_functions import bessel, exponential

OMEGA = 2 * np.pi / 40 * np.arange(33) - 0.125j


def plain_integrands(medium, source_depth, depth, omega, k):
    """By the matrix exponential of the equations of motion, in km, km/s and g/cm³. It suits thin layers only."""

    def moduli(layer):
        speeds = []
        for speed, quality in ((medium.vp, medium.qp), (medium.vs, medium.qs)):
            gamma = np.arctan(1 / quality[layer]) / np.pi
            speeds.append(speed[layer] / 1e3 * np.cos(np.pi * gamma / 2) * (1j * omega / (2 * np.pi)) ** gamma)
        return *(medium.density[layer] / 1e3 * np.square(speeds)), medium.density[layer] / 1e3 * omega**2

    def system(layer):
        """For U, W, V and their tractions."""
        p, mu, inertia = moduli(layer)
        eta, matrix = 1 - 2 * mu / p, np.zeros((6, 6), complex)
        matrix[0, [1, 3]], matrix[1, [0, 4]], matrix[2, 5] = (-k, 1 / mu), (k * eta, 1 / p), 1 / mu
        matrix[3, [0, 4]] = k**2 * p * (1 - eta**2) - inertia, -k * eta
        matrix[4, [1, 3]], matrix[5, 2] = (-inertia, k), k**2 * mu - inertia
        return matrix

    def travel(upper, lower):
        matrix = np.eye(6)
        for layer, thickness in enumerate(medium.crossed(upper, lower)):
            matrix = linalg.expm(system(layer) * thickness / 1e3) @ matrix
        return matrix

    bottom = max(medium.tops[-1], source_depth, depth)
    rates, shapes = np.linalg.eig(system(-1))
    growing = np.linalg.inv(shapes)[rates.real > 0]
    surface = -np.linalg.solve((growing @ travel(0, bottom))[:, :3], growing @ travel(source_depth, bottom))
    motion = (travel(0, depth)[:, :3] @ surface + (travel(source_depth, depth) if depth > source_depth else 0))[:3]
    (u_u, u_w, _, u_s, _, _), (w_u, w_w, _, w_s, _, _), (_, _, v_v, _, _, v_s) = motion
    p, mu, _ = moduli(np.searchsorted(medium.tops, source_depth, "right") - 1)
    eta = 1 - 2 * mu / p
    return np.array(
        [
            w_w / p - eta * k * w_s, k * w_s, (u_u + v_v) / (2 * mu), w_u / mu, u_w / p - eta * k * u_s, k * u_s,
            k * (u_s + v_s) / 2, (v_v - u_u) / (2 * mu), k * (v_s - u_s) / 2,
        ]
    )  # fmt: skip


@given(st.integers(0, 10**6), st.integers(0, 4))
def test_the_kernel_equals_the_plain_version(seed, count):
    rng = np.random.default_rng(seed)
    vs, qs = rng.uniform(400, 3500, count + 1), rng.choice([8, 100, np.inf], count + 1)
    medium = Medium(
        rng.uniform(5, 400, count),
        vs * rng.uniform(1.5, 4, count + 1),
        vs,
        rng.uniform(1600, 3000, count + 1),
        2 * qs,
        qs,
    )
    # Interfaces and the surface are among the places tried.
    places = rng.permutation([*medium.tops, *rng.uniform(0, 1500, 3)])
    source_depth, depths, omega = places[0], np.sort(places[1:4]), rng.uniform(0, 3) - 0.1j
    integrands = Integrands(medium, source_depth, depths, np.array([omega]), 1e-4, nearest=1e4)
    fast = integrands._values[0, :, :, 0] + 1j * integrands._values[0, :, :, 1]
    fast /= (medium.density * vs**2).max() / 1e9
    for level, depth in enumerate(depths):
        plain = np.transpose([plain_integrands(medium, source_depth, depth, omega, 0.1 * n) for n in range(0, 32, 5)])
        assert np.abs(fast[level, :, ::5] - plain).max() < 2e-4 * np.abs(plain).max()


@numba.njit
def evaluate(x, turns, functions, exponentials):
    for row in range(len(x)):
        for order, values in enumerate(bessel(simd.load(x, row), simd.load(turns, row))):
            simd.store(functions, 4 * row + order, values)
        keep(exponentials, row, exponential(pair(simd.load(x, row) * -0.25, simd.load(x, row))))


def test_lane_functions_equal_scipys():
    x = np.append(np.linspace(0, 30, 3200), np.geomspace(30, 1e5, 320)).astype(np.float32).reshape(-1, simd.WIDTH)
    exact, functions, exponentials = x.astype(float), simd.zeros(len(x), 4), simd.zeros(len(x), 2)
    evaluate(x, (exact / (2 * np.pi) % 1).astype(np.float32), functions, exponentials)
    assert np.abs(functions - special.jv(np.arange(4)[:, None], exact[:, None])).max() < 2e-6
    ratio = (exponentials[:100, 0] + 1j * exponentials[:100, 1]) / np.exp((1j - 0.25) * exact[:100])
    assert np.abs(ratio - 1).max() < 5e-6
    assert not exponentials[-1].any()


def test_the_hot_loops_are_vector_code():
    Integrands(TRUE_MEDIUM, 25e3, np.zeros(1), OMEGA, 2e-5).greens(np.array([1e4]), np.zeros(1, int))
    for kernel in (hankel.integrate, reflectivity.respond):
        # Cached code cannot be inspected.
        fresh, (signature,) = numba.njit(error_model="numpy", _nrt=False)(kernel.py_func), kernel.signatures
        fresh.compile(signature)
        assert fresh.inspect_llvm(signature).count(f"@llvm.fmuladd.v{simd.WIDTH}f32") > 30


def greens(medium, source_depth, distance, depth=0.0):
    return layered.greens_functions(medium, source_depth, np.array(distance, float), depth, OMEGA, 40)


def test_a_very_thick_layer_changes_nothing_before_its_echo():
    q = np.array([50.0, 50])
    thick = Medium(np.array([800e3]), np.array([1800.0, 1801]), np.array([500.0, 500]), np.array([2e3, 2e3]), q, q)
    alone = Medium(np.array([]), thick.vp[:1], thick.vs[:1], thick.density[:1], q[:1], q[:1])
    found, expected = greens(thick, 50, [900]), greens(alone, 50, [900])
    assert np.abs(found - expected).max() < 1e-4 * np.abs(expected).max()


def test_a_source_on_the_surface_is_the_limit_of_a_shallow_one():
    found, expected = greens(TRUE_MEDIUM, 0, [3000]), greens(TRUE_MEDIUM, 0.05, [3000])
    assert np.abs(found - expected).max() < 5e-3 * np.abs(expected).max()


def test_a_receiver_on_the_source_is_refused():
    with pytest.raises(layered.TooClose):
        greens(TRUE_MEDIUM, 100, [0.0], 100)


@pytest.mark.parametrize("source_depth", [1000, 25e3])
def test_the_table_equals_direct_integration_whatever_is_asked_with_it(source_depth):
    distance = np.array([0, 7.0, 333, 4321, 15_000])
    found = GreensTable(TRUE_MEDIUM, source_depth, 0, OMEGA, 40).greens(distance)
    expected = greens(TRUE_MEDIUM, source_depth, distance)
    assert (np.linalg.norm(found - expected, axis=(1, 2)) < 3e-3 * np.linalg.norm(expected, axis=(1, 2))).all()
    assert np.array_equal(GreensTable(TRUE_MEDIUM, source_depth, 0, OMEGA, 40).greens(distance[3:4]), found[3:4])


@pytest.mark.parametrize("dt", [0.05, 0.5])
def test_histories_are_the_low_pass_of_the_true_signal(dt):
    frequencies, times = Frequencies.covering(-3.0, 30.0, 0.9, 1.4, dt), -3 + dt * np.arange(round(33 / dt))
    spectrum = layered.triangle(frequencies.omega, 0.4)
    real = np.linspace(1e-9, 2, 20001)
    waves = np.exp(2j * np.pi * np.outer(times, real))
    expected = 2 * np.trapezoid(waves * layered.triangle(2 * np.pi * real, 0.4) * frequencies.low_pass(real), real).real
    assert np.abs(frequencies.histories(spectrum, dt, len(times)) - expected).max() < 1e-3
    assert np.abs(spectrum.view(float) @ frequencies.synthesis(times) - expected).max() < 1e-3


def test_s_travel_times():
    assert TRUE_MEDIUM.direct_s_time(150, 0, np.array([0, 200.0, 5000])) == pytest.approx(
        np.hypot(150, [0, 200, 5000]) / 500, 1e-3
    )
    # By Snell's law, for a ray that leaves the second layer at 30 degrees.
    angles = np.arcsin([0.25, 0.5])
    reach, time = np.tan(angles) @ (200, 800), (1 / np.cos(angles)) @ (200 / 500, 800 / 1000)
    assert TRUE_MEDIUM.direct_s_time(1000, 0, np.array([reach])) == pytest.approx(time, 1e-5)
