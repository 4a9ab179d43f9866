"""Frames and loads for testing the pipe solver. As a script, it solves a street grid on the ranks launched."""

import sys

import numpy as np

from urbansim_solvers.buried_pipes import PEAKS, Frame, Settings, Solver
from urbansim_solvers.ranks import World

# The published case's pipe, on about the Japan Gas Association's springs.
OUTER, WALL, MODULUS = 0.2163, 0.0058, 210e9
AREA, INERTIA = np.pi * WALL * (OUTER - WALL), np.pi / 64 * (OUTER**4 - (OUTER - 2 * WALL) ** 4)
SHEAR = MODULUS / 2.6
SECTION = np.array(
    [MODULUS * AREA, MODULUS * INERTIA, SHEAR * AREA / 2, 2 * SHEAR * INERTIA, OUTER / 2 / (MODULUS * INERTIA)]
)
STIFFNESS, STRENGTH = np.array([4.08e6, 4.0e6, 4.0e6]), np.array([1.02e4, 1.04e5, 1.04e5])


def frame_of(joints, ends, element, section=SECTION, stiffness=STIFFNESS, strength=STRENGTH, anchored=()):
    joints, ends = np.array(joints, float), np.array(ends)
    lengths = np.linalg.norm(joints[ends[:, 1]] - joints[ends[:, 0]], axis=1)
    along = [np.linspace(0, length, 1 + int(np.ceil(length / element - 1e-9))) for length in lengths]
    springs = (
        np.broadcast_to(np.reshape(each, (3, -1)), (len(ends), 3, 2)).astype(float) for each in (stiffness, strength)
    )
    starts = np.cumsum([0, *map(len, along)])
    held = np.isin(np.arange(len(joints)), anchored)
    return Frame(joints, held, ends, starts, np.concatenate(along), np.tile(section, (len(ends), 1)), *springs)


def street_grid(across, block, element=1.0):
    """Loops of crosses and tees, out of line and out of level, with a kink in every street."""
    rng = np.random.default_rng(0)
    joints = block * np.array([(x, y, 0) for x in range(across) for y in range(across)], float)
    joints += rng.uniform(-1, 1, joints.shape) * (0.2 * block, 0.2 * block, 0.5)
    streets = [
        (n, n + step)
        for n in range(across**2)
        for step in (1, across)
        if n + step < across**2 and (step > 1 or (n + 1) % across)
    ]
    middles = joints[streets].mean(axis=1) + rng.uniform(-0.05, 0.05, (len(streets), 3)) * block * (1, 1, 0)
    ends = [pair for n, (a, b) in enumerate(streets, len(joints)) for pair in ((a, n), (b, n))]
    return frame_of(np.vstack([joints, middles]), ends, element)


def wave(points, time, amplitude=0.15, length=150.0):
    """It grows over one period, and travels obliquely with all three components."""
    phase = 2 * np.pi * (time - points @ (0.8, 0.6, 0) / length)
    return amplitude * min(time, 1.0) * np.column_stack([np.sin(phase), 0.7 * np.cos(phase), 0.4 * np.sin(phase + 1)])


def solve(frame, ground, times, world=None, **settings):
    """Returns the solver, and the peaks of every station by name."""
    solver = Solver(frame, world or World(), Settings(**settings))
    for time in times:
        assert solver.advance(ground(solver.points, time), time)
    peaks = np.zeros((len(PEAKS), len(frame.along)))
    for stations, values in solver.world.allgather((solver.stations, solver.peaks)):
        peaks[:, stations] = values
    solver.close()
    return solver, dict(zip(PEAKS, peaks, strict=True))


GRID, TIMES = (12, 25.0), np.linspace(0, 1.5, 31)[1:]

if __name__ == "__main__":
    ranks = World.launched()
    found = {}
    for name, (frame, options) in {
        "petsc": (street_grid(*GRID), {"backend": "petsc"}),
        "direct": (street_grid(*GRID), {"backend": "petsc", "petsc_options": "-ksp_type preonly -pc_type redundant"}),
        "scipy": (street_grid(*GRID), {}),
        "lone": (frame_of([(0, 0, 0), (80, 0, 0)], [(0, 1)], 1.0), {"backend": "petsc"}),
    }.items():
        found[name] = solve(frame, wave, TIMES, ranks, **options)[1]["strain"]
    if ranks.is_root:
        np.savez(sys.argv[1], **found)
