import dataclasses
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from tests.support import ROOT
from tests.verification.ground_cases import ROCK, hill, layered, respond, ricker
from urbansim_solvers import simd
from urbansim_solvers.ground_volume import Solver, kernel
from urbansim_solvers.ground_volume.input import Clock, base_motion
from urbansim_solvers.hysteresis.ramberg_osgood import YIELD_STRAINS, slider_stiffnesses
from urbansim_solvers.ranks import World
from urbansim_solvers.soil_column import damping

SOFT = (1700, 150, 600, 0.03, 2e-4, 0.2)
CORNERS = np.array([(x, y, z) for y in (-1, 1) for x in (-1, 1) for z in (-1, 1)])


def plain(grid, ground, dt, nodes):
    """Displacements, by tensors and a dense mass matrix in double precision. ``nodes`` has the kernel's masses."""
    index, shape = np.arange(grid.elevation.size).reshape(grid.elevation.shape), grid.vs.shape
    cells = np.array([index[y : y + 2, x : x + 2, z : z + 2].ravel() for y, x, z in np.ndindex(shape)])
    y, x, _ = np.indices(index.shape) * grid.spacing
    points = np.stack([x, y, grid.elevation], -1).reshape(-1, 3)[cells]
    jacobian = CORNERS.T / 8 @ points
    slopes, volume = np.linalg.solve(jacobian, CORNERS.T / 8), 8 * np.linalg.det(jacobian)
    patterns = np.array([CORNERS[:, axes].prod(axis=1) for axes in ([0, 1], [0, 2], [1, 2], [0, 1, 2])])
    modes, flat, tall = patterns - patterns @ points @ slopes, grid.spacing**-2, (2 * jacobian[:, 2, 2]) ** -2
    density, vs, vp, ratio, reference, hmax = (each.ravel() for each in dataclasses.astuple(grid)[2:8])
    level = damping.stiffening(1 / np.repeat(grid.period.ravel(), shape[2]), dt, grid.fmax)[0]
    elastic = np.sqrt(1 - 4 * ratio**2) - 2 * ratio * level
    shear, bulk = density * vs**2, density * (vp**2 - 4 / 3 * vs**2)
    hourglass = (
        elastic * shear * volume / 48 * np.array([2 * flat + 0 * tall, flat + tall, flat + tall, (2 * flat + tall) / 3])
    )

    mass, links = nodes[..., kernel.MASS].ravel(), nodes[..., [1, 1, 2]]
    dashpots, steps = (
        np.zeros_like(links),
        np.eye(index.size)[index[..., 1:].ravel()] - np.eye(index.size)[index[..., :-1].ravel()],
    )
    dashpots[:, 0] = links[:, 0]
    dashpots = dashpots.reshape(-1, 3)
    inverses = [
        np.linalg.inv(np.diag(mass / dt**2 + dashpots[:, n] / 2) + steps.T * links[:, 1:, n].ravel() @ steps)
        for n in range(3)
    ]
    (decay, weight), stiffness = damping.mechanisms(dt, grid.fmax), slider_stiffnesses(hmax)[..., None, None]
    u, du, slips = (
        np.zeros((index.size, 3)),
        np.zeros((index.size, 3)),
        np.zeros((len(cells), len(YIELD_STRAINS), 3, 3)),
    )
    memory, last = np.zeros((3, len(cells), 3, 3)), 0
    for now in ground:
        gradient = slopes @ u[cells]
        trace = np.trace(gradient, axis1=1, axis2=2)[:, None, None] * np.eye(3)
        deviator = (gradient + gradient.swapaxes(1, 2)) / 2 - trace / 3
        stretch = deviator[:, None] - slips
        size = np.maximum(np.sqrt(2 * (stretch**2).sum(axis=(2, 3))), 1e-300)
        slips += stretch * (1 - np.outer(reference, YIELD_STRAINS) / size).clip(0)[..., None, None]
        stress = 2 * shear[:, None, None] * (deviator - (stiffness * slips).sum(axis=1)) + bulk[:, None, None] * trace
        memory, last = decay[:, None, None, None] * memory + np.multiply.outer(weight, stress - last), stress
        stress = elastic[:, None, None] * stress + 2 * ratio[:, None, None] * memory.sum(axis=0)
        forces = volume[:, None, None] * slopes.swapaxes(1, 2) @ stress + modes.swapaxes(1, 2) @ (
            hourglass.T[..., None] * modes @ u[cells]
        )
        load = -np.outer(mass, now[:3]) - dashpots * du
        np.subtract.at(load, cells, forces)
        du += np.transpose([inverse @ each for inverse, each in zip(inverses, load.T, strict=True)])
        u += du
    return u, slips


def test_the_kernel_equals_a_plain_version():
    grid = hill(6, [2, 2], SOFT)
    dt = grid.longest_step()
    ground = np.pad(6 * np.sin(np.outer(np.arange(120) * dt, (9, 14, 20))), ((0, 0), (0, 3))).astype(np.float32)
    solver = Solver(grid, dt, World(), free_field=False)
    solver.advance(ground)
    nodes = np.moveaxis(solver._strip.nodes, 3, 1).reshape(-1, 5, kernel.NODE_ROWS)[:49].astype(float)
    expected, slips = plain(grid, ground, dt, nodes)
    assert nodes[..., kernel.MASS].sum() == pytest.approx(
        (
            100 * grid.density * np.diff(sum(grid.elevation[y : y + 6, x : x + 6] for y in (0, 1) for x in (0, 1))) / 4
        ).sum()
    )
    assert slips[:, 30].any()
    np.testing.assert_allclose(
        solver.state()["motion"][:49, 0].reshape(-1, 3), expected, atol=2e-4 * np.abs(expected).max()
    )


def test_the_sweep_is_vector_code():
    respond(hill(2, [1, 1], SOFT), np.zeros((3, 2)), 0.02, [0])
    # Cached code cannot be inspected.
    fresh, (signature,) = numba.njit(error_model="numpy", _nrt=False)(kernel.sweep.py_func), kernel.sweep.signatures
    fresh.compile(signature)
    code = fresh.inspect_llvm(signature)
    assert code.count(f"@llvm.fmuladd.v{simd.WIDTH}f32") > 60
    assert code.count("fadd float") < 5


def test_the_surface_strain_is_along_the_slope_and_blind_to_tilting():
    y, x = 10.0 * np.indices((2, 2))
    grid = layered(10.0, [0.5 * x + 0.2 * y - 5, 0.5 * x + 0.2 * y], [1], [ROCK], 2.5)
    gradient = 1e-3 * np.array([[1, 0.3, 2], [-0.5, -0.4, 0.7], [-1.2, 0.1, 0.6]])
    solver = Solver(grid, 1e-3, World(), free_field=False)
    points = np.stack(np.broadcast_arrays(x[..., None], y[..., None], grid.elevation), -1)
    solver.state()["motion"][:4, 0] = points.reshape(4, 2, 3) @ gradient.T
    solver.advance(np.zeros((1, 6), np.float32))
    plane = np.linalg.qr(np.array([[1, 0], [0, 1], [0.5, 0.2]]))[0]
    exact = np.abs(np.linalg.eigvalsh(plane.T @ (gradient + gradient.T) @ plane / 2)).max()
    assert solver.peaks()[0, 1] == pytest.approx(exact, rel=1e-4)


def test_the_sides_let_scattered_waves_out():
    def spread(count):
        x = 10.0 * np.arange(-count, count + 1)
        grid = layered(10.0, [-150, -20, 25 * np.exp(-((x[None] / 40) ** 2))], [13, 3], [ROCK, ROCK], 4)
        return respond(grid, np.outer((0.6, 0.8, 0), ricker(2, 0.01, 3)), 0.01, count + np.array([0, 8]))[0]

    small, large = spread(20), spread(150)
    assert np.linalg.norm(small - large) < 0.05 * np.linalg.norm(large)


def shaken(world, resumed=None, stop=None):
    """Each rank's state after 0.4 s."""
    grid = hill(25, [2, 3], SOFT)
    clock = Clock.of(grid, 0.02)
    ground = base_motion(8 * np.sin(np.outer((9, 14, 20), 0.02 * np.arange(20))), clock, np.zeros(3))
    solver = Solver(grid, clock.dt, world)
    if resumed:
        solver.restore(each for each in resumed if solver.needs(*each["span"]))
    for some in np.array_split(ground[30 if resumed else 0 : stop], 3):
        solver.advance(some)
    return [each for each in world.allgather(solver.state()) if each]


def joined(states):
    return {name: np.concatenate([each[name] for each in states]) for name in ("motion", "peaks", "memory", "slips")}


def on_ranks():
    world = World.launched()
    alone, whole = joined(shaken(World())), shaken(world)
    assert len(whole) == world.size
    assert alone["slips"].any()
    # Saved by these ranks and resumed by one, and the other way round.
    for states in (whole, shaken(World(), shaken(world, stop=30)), shaken(world, shaken(World(), stop=30))):
        for name, values in joined(states).items():
            np.testing.assert_array_equal(values, alone[name], err_msg=name)
    print("identical")


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_agree_to_the_bit_and_resume_one_anothers_state(ranks):
    command = [
        Path(sys.executable).with_name("mpiexec"),
        "-n",
        str(ranks),
        sys.executable,
        "-c",
        "from tests.solvers.test_ground_volume import on_ranks; on_ranks()",
    ]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=200)
    assert done.stdout.count("identical") == ranks, done.stderr
