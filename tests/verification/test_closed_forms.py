"""Run with -s to see the errors."""

import numpy as np
import pytest
from scipy import linalg, signal

from tests import support
from urbansim.motion.spectra import pseudo_acceleration
from urbansim_solvers.hysteresis import Bilinear
from urbansim_solvers.shear_chain import Chains, solve


def elastic(storeys):
    rng = np.random.default_rng(storeys)
    mass = rng.uniform(0.8, 1.2, (1, storeys))
    stiffness = 900 * storeys**0.5 * np.linspace(1, 0.5, storeys) * rng.uniform(0.9, 1.1, (1, storeys))
    return Chains.build(Bilinear(), mass, stiffness, 1e3, 0.0, 0.03)


def modal_solution(chain, ground, looks=1):
    """Storey displacements and absolute accelerations, each mode solved exactly by SciPy."""
    n, mass = chain.storeys, chain.mass[0]
    difference = np.eye(n) - np.eye(n, k=-1)
    squares, shapes = linalg.eigh(difference.T @ np.diag(chain.stiffness[0]) @ difference, np.diag(mass))
    omega = np.sqrt(squares)
    first, second = omega[0], omega[min(1, n - 1)]
    ratio = chain.damping[0] * (first * second / omega + omega) / (first + second)
    time = np.arange((len(ground) - 1) * looks + 1) * 0.01 / looks
    fine = np.interp(time, 0.01 * np.arange(len(ground)), ground)
    restoring = linalg.block_diag(*[[w**2, 2 * z * w] for w, z in zip(omega, ratio, strict=True)])
    a = np.kron(np.eye(n), [[0, 1], [0, 0]]) - np.kron(np.eye(n), [[0], [1]]) @ restoring
    b = -np.kron(shapes.T @ mass, [0, 1])[:, None]
    c = np.vstack([difference @ shapes @ np.kron(np.eye(n), [1, 0]), -shapes @ restoring])
    output = signal.lsim((a, b, c, np.zeros((2 * n, 1))), fine, time)[1]
    return output[:, :n], output[:, n:]


@pytest.mark.parametrize("storeys", [1, 2, 5, 12, 30, 60])
def test_linear_buildings_match_the_modal_solution(storeys):
    chain, ground = elastic(storeys), support.shaking()
    drifts, accelerations = modal_solution(chain, ground, looks=5)
    response, exact = solve(chain, ground, 0.01), np.abs(drifts).max(axis=0)
    print(f"\n{storeys} storeys: worst error of any storey's drift {np.abs(response.peak[0] / exact - 1).max():.2%}")
    np.testing.assert_allclose(response.peak[0], exact, rtol=0.01)
    assert response.peak_acceleration[0] == pytest.approx(np.abs(accelerations).max(), rel=0.01)
    assert np.abs(response.residual).max() < 1e-5 * exact.max()


def test_the_error_falls_with_the_square_of_the_step():
    chain, ground = elastic(4), support.shaking()[100:]
    exact = modal_solution(chain, ground)[0]
    divisions = np.array([1, 2, 4, 8])
    histories = [solve(chain, ground, 0.01, substeps=n, frames=range(len(ground))).history[:, 0] for n in divisions]
    rate = -np.polyfit(np.log(divisions), np.log([np.linalg.norm(each - exact) for each in histories]), 1)[0]
    print(f"\nobserved order {rate:.3f}")
    assert rate == pytest.approx(2, abs=0.05)


def test_an_elastoplastic_oscillator_under_a_step_load():
    # The work of the load equals the spring's energy at the peak: ductility 1 / (2 (1 - load / strength)).
    chain = Chains.build(Bilinear(), np.ones((1, 1)), np.full((1, 1), 100.0), 0.01, 0.0, 0.0)
    assert solve(chain, np.full(300, 0.9), 0.01).peak[0, 0] / 0.01 == pytest.approx(5, rel=1e-3)


def test_frequencies_of_a_uniform_chain():
    n = 25
    chain = Chains.build(Bilinear(), np.full((1, n), 2.0), np.full((1, n), 800.0), 1.0, 0.0, 0.05)
    exact = 2 * 20 * np.sin((2 * np.array([1, 2, n]) - 1) * np.pi / (4 * n + 2))
    np.testing.assert_allclose(chain.omega[0], exact, rtol=1e-10)


def test_the_spectrum_of_a_step_is_the_known_overshoot():
    overshoot = 1 + np.exp(-np.pi * 0.05 / np.sqrt(1 - 0.05**2))
    np.testing.assert_allclose(pseudo_acceleration(np.ones(500), 0.01, np.array([0.2, 1, 4])), overshoot, rtol=1e-4)


def test_the_spectrum_of_a_record_matches_scipy():
    ground, periods = support.shaking(), np.array([0.05, 0.3, 2.0])
    time = np.arange(4 * len(ground) - 3) * 0.0025
    fine = np.interp(time, time[::4], ground)
    exact = [np.abs(signal.lsim(([w**2], [1, 0.1 * w, w**2]), fine, time)[1]).max() for w in 2 * np.pi / periods]
    np.testing.assert_allclose(pseudo_acceleration(ground, 0.01, periods), exact, rtol=1e-6)
