import re
from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.solvers.soils import SITES, columns_of
from tests.solvers.springs import path_through
from tests.support import shaking
from urbansim_solvers import simd
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS, modulus_ratio, slider_stiffnesses
from urbansim_solvers.soil_column import damping, kernel, solve
from urbansim_solvers.soil_column.deconvolution import deconvolve
from urbansim_solvers.soil_column.solve import _prepare


@numba.njit
def _drive(w, path, yields, awake, out):
    for n in range(len(path)):
        simd.store(out, n, kernel.hysteretic_stress(w, 0, simd.splat(path[n]), yields, awake, 0))


def stresses(path, hmax):
    """Of the compiled element."""
    w, out = simd.zeros(kernel.ROWS), simd.zeros(len(path))
    w[kernel.SLIP + 1 :: 2] = -slider_stiffnesses(np.array([hmax])).T
    _drive(w, path.astype(np.float32), YIELD_STRAINS.astype(np.float32), np.zeros(1, int), out)
    return out[:, 0].astype(float)


def backbone(x, hmax):
    beta = 2 * np.pi * hmax / (2 - np.pi * hmax)
    return brentq(lambda t: t * (1 + abs(2 * t) ** beta) - x, -abs(x) - 1, abs(x) + 1, xtol=1e-14)


def test_the_backbone_halves_its_modulus_at_the_reference_strain():
    x = np.array([1e-3, 1, 30, 1e4])
    np.testing.assert_allclose(modulus_ratio(x, 0.2), [backbone(each, 0.2) / each for each in x])
    assert modulus_ratio(1, 0.2) == pytest.approx(0.5)


@pytest.mark.parametrize("hmax", [0.1, 0.17, 0.21, 0.25, 0.3])
def test_element_loops_give_the_target_modulus_and_damping(hmax):
    errors = []
    for amplitude in np.geomspace(0.01, 100, 150):
        path = amplitude * np.concatenate([[0], np.cos(np.linspace(0, 2 * np.pi, 801))])
        stress = stresses(path, hmax)
        modulus, target = stress[-1] / amplitude, backbone(amplitude, hmax) / amplitude
        loop = np.trapezoid(stress[1:], path[1:]) / (2 * np.pi * stress[-1] * amplitude)
        # Below 2 % damping, 3 % of 2 %.
        errors.append((modulus / target - 1, (loop - hmax * (1 - target)) / max(hmax * (1 - target), 0.02)))
    worst = np.abs(errors).max(axis=0)
    print(f"\nhmax {hmax}: modulus within {worst[0]:.2%}, damping within {worst[1]:.2%}")
    assert (worst < 0.03).all()


@given(st.lists(st.floats(0.05, 0.95), min_size=2, max_size=6))
def test_nested_loops_follow_masing_and_are_forgotten_once_closed(shares):
    turns = [8.0, -8.0 * shares[0]]
    for share in shares[1:]:
        turns.append(turns[-1] + share * (turns[-2] - turns[-1]))
    expected = backbone(8, 0.2) + sum(2 * backbone(leg / 2, 0.2) for leg in np.diff(turns))
    assert stresses(path_through(*turns, step=0.5), 0.2)[-1] == pytest.approx(expected, abs=0.01)
    assert stresses(path_through(*turns, 12, step=0.5), 0.2)[-1] == pytest.approx(backbone(12, 0.2), rel=3e-3)


@pytest.mark.parametrize(("dt", "fmax"), [(0.005, 10), (0.002, 25), (0.001, 2.5)])
def test_small_strain_damping_is_flat(dt, fmax):
    np.testing.assert_allclose(damping.response(fmax * np.geomspace(0.025, 1.5, 99), dt, fmax).imag, 1, atol=0.05)


def test_the_kernel_matches_a_plain_version():
    column, ground, dt = (
        columns_of(SITES["soft, with a stiff lens"]),
        shaking(pga_m_s2=5, duration_s=4).repeat(2),
        0.005,
    )
    w = _prepare(column[np.zeros(simd.WIDTH, int)], dt, 10, False, 0)[0][:, :, 0].astype(float)
    # Dense matrices from the top down, every slider every step, in double precision. Only the mass
    # coupling and the filter's gains are taken from the solver.
    n, (h,), (mass,) = len(w) - 1, column.thickness, column.thickness * column.density
    difference = np.eye(n, n + 1) - np.eye(n, n + 1, 1)
    lumped, dashpot = np.abs(difference).T @ mass / 2, np.eye(n + 1)[-1] * column.base_impedance
    link = (w[:, kernel.COUPLING] / w[:, kernel.PIVOT])[:0:-1]
    inverse = np.linalg.inv(np.diag(lumped / dt**2 + dashpot / (2 * dt)) + difference.T @ np.diag(link) @ difference)
    stiffness, (decay, weight) = slider_stiffnesses(column.hmax[0]), damping.mechanisms(dt, 10)
    u, step, held, memory, before, surface = np.zeros(n + 1), np.zeros(n + 1), 0 * stiffness, np.zeros((n, 3)), 0, []
    for a in ground:
        u = u + step
        x, dx = (difference @ each / h / column.reference_strain[0] for each in (u, step))
        held = np.clip(held + dx[:, None], -YIELD_STRAINS, YIELD_STRAINS)
        stress = (stiffness * held).sum(axis=1) + (1 - stiffness.sum(axis=1)) * x
        memory, before = decay * memory + weight * (stress - before)[:, None], stress
        shear = w[:0:-1, kernel.ELASTIC_GAIN] * stress + w[:0:-1, kernel.VISCOUS_GAIN] * memory.sum(axis=1)
        change = inverse @ (-lumped * a - difference.T @ shear - dashpot * step / dt)
        step = step + change
        surface.append(change[0] / dt**2 + a)
    response = solve(column, ground, dt, 10)
    assert (response.peak_strain / column.reference_strain).max() > 2
    np.testing.assert_allclose(response.acceleration[0], surface, atol=1e-3 * np.abs(surface).max())


@pytest.mark.parametrize("depth", [0, 7.3])
def test_a_result_does_not_depend_on_the_other_columns(depth):
    sites, ground = (
        [*SITES.values(), ([(0, 100, 1800, 0.02, 1e-3, 0.2)], (400, 2000))],
        np.array([shaking(n, 1 + 3 * n, 4) for n in range(4)]),
    )
    together = solve(columns_of(*sites), ground, 0.01, 10, np.arange(4), depth=depth)
    for n, site in enumerate(sites):
        np.testing.assert_array_equal(
            solve(columns_of(site), ground[n], 0.01, 10, depth=depth).acceleration[0], together.acceleration[n]
        )
    np.testing.assert_allclose(together.acceleration[3], ground[3], atol=1e-5)


@pytest.mark.parametrize("fixed_base", [False, True])
def test_thin_stiff_and_heavily_damped_layers_stay_stable_for_300_s(fixed_base):
    rng = np.random.default_rng(0)
    ranges = ((-2, 1), (1.8, 3.3), (3.1, 3.4), (-3, -1), (-4, -2), (-1, -0.55))
    sites = [(np.transpose([10 ** rng.uniform(*each, 8) for each in ranges]), (500, 2000)) for _ in range(32)]
    surface = solve(
        columns_of(*sites), np.append(shaking(), np.zeros(28_500)), 0.01, 10, fixed_base=fixed_base
    ).acceleration
    assert np.abs(surface[:, -1000:]).max() < 0.01 * np.abs(surface[:, :1500]).max(axis=1).min()


def test_deconvolution_recovers_a_known_outcrop_motion():
    column, outcrop = columns_of(SITES["soft, with a stiff lens"]), shaking(pga_m_s2=2.5)
    surface = solve(column, outcrop, 0.01, 10).acceleration[0]
    found = deconvolve(column, surface, 0.01, 10, 0.002, 40)
    assert np.sum((found.outcrop - outcrop) ** 2) < 0.05 * np.sum(outcrop**2) < 0.1 * np.sum((surface - outcrop) ** 2)


def test_deconvolution_owns_up_when_the_soil_cannot_carry_the_record():
    weak = replace(column := columns_of(SITES["deep"]), reference_strain=column.reference_strain / 30)
    assert deconvolve(weak, shaking(pga_m_s2=15, duration_s=5), 0.01, 10, 0.01, 8).misfit > 0.3
    still = deconvolve(column, np.zeros(100), 0.01, 10, 0.01, 8)
    assert (still.misfit, still.iterations, still.outcrop.any()) == (0, 0, False)


def test_the_time_loop_is_vector_code_without_calls():
    march = numba.njit(error_model="numpy", _nrt=False)(kernel.march.py_func)
    single = np.zeros((2, 3), np.float32)
    march(
        simd.zeros(1, kernel.ROWS),
        single,
        np.zeros(simd.WIDTH, int),
        single[0],
        single,
        np.zeros(1, int),
        1,
        simd.zeros(1),
    )
    body = re.search(r"^define .*?^}", *march.inspect_llvm().values(), re.MULTILINE | re.DOTALL)[0]
    assert len(re.findall(rf"= (?:f(?:add|sub|mul)|tail call) <{simd.WIDTH} x float>", body)) > 20
    assert not re.findall(r"= f(?:add|sub|mul) (?:float|double)|call [^@]*@(?!llvm\.)", body)
