"""Small grids, their answers, and those of Trifunac and of OpenSeesPy. The benchmarks use this too."""

import time

import numpy as np
from scipy import special

from tests.verification.opensees_peer import opensees
from urbansim_solvers.ground_volume import Grid, Probes, Solver
from urbansim_solvers.ground_volume.input import Clock, absolute_acceleration, base_motion, input_acceleration
from urbansim_solvers.ranks import World
from urbansim_solvers.soil_column.columns import LINEAR

# Density, Vs, Vp, damping, reference strain and hmax.
ROCK = (2000, 400, 750, 0, LINEAR, 0.2)


def layered(spacing, surfaces, counts, soils, fmax):
    """``surfaces`` are elevations ``[y, x]`` from the base up, with so many elements of each soil between them."""
    surfaces = np.array(np.broadcast_arrays(*surfaces), float)
    shares = np.interp(np.arange(sum(counts) + 1), np.cumsum([0, *counts]), np.arange(len(surfaces)))
    elevation = np.tensordot(surfaces, (1 - np.abs(np.arange(len(surfaces))[:, None] - shares)).clip(0), (0, 0))
    shape = (max(1, len(elevation) - 1), elevation.shape[1] - 1, sum(counts))
    properties = [np.broadcast_to(each, shape) for each in np.repeat(np.array(soils, float), counts, axis=0).T]
    times = np.diff(elevation)[: shape[0], :-1] / properties[1]
    return Grid(spacing, elevation, *properties, 4 * times[..., counts[0] :].sum(axis=2), fmax)


def respond(grid, acceleration, dt, nodes, leads=(0, 0, 0), depth=0.0, world=None, **options):
    """Absolute accelerations ``[node, axis, sample]`` of this rank's nodes, their interval, and the solver."""
    clock = Clock.of(grid, dt)
    ground, solver = (
        base_motion(acceleration, clock, np.array(leads, float)),
        Solver(grid, clock.dt, world or World(), **options),
    )
    _, read = solver.reader(Probes(np.array(nodes), np.full(len(nodes), depth)))
    moved = [read()]
    for steps in ground.reshape(-1, clock.stride, 6):
        solver.advance(steps)
        moved.append(read())
    return (
        absolute_acceleration(np.stack(moved, axis=2), input_acceleration(ground, clock), clock.interval),
        clock.interval,
        solver,
    )


def ricker(hertz, dt, duration):
    phase = (np.pi * hertz * (np.arange(0, duration, dt) - 1.5 / hertz)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


def trifunac(x, radius, frequency, inside, outside):
    """A semicircular valley's surface motion over the outcrop's, for vertical SH waves (Trifunac 1971)."""
    k_in, k_out = (2 * np.pi * frequency / each[1] for each in (inside, outside))
    contrast, r, total = inside[0] * inside[1] / (outside[0] * outside[1]), np.abs(x), 0
    for n in range(0, 40, 2):
        free, a, b = 2 if n else 1, k_in * radius, k_out * radius
        system = [[special.jv(n, a), -special.hankel2(n, b)], [contrast * special.jvp(n, a), -special.h2vp(n, b)]]
        within, scattered = np.linalg.solve(system, free * np.array([special.jv(n, b), special.jvp(n, b)]))
        beyond = free * special.jv(n, k_out * r) + scattered * special.hankel2(n, k_out * np.maximum(r, radius))
        total = total + np.where(r < radius, within * special.jv(n, k_in * r), beyond)
    return np.abs(total)


def hill(count, layers, soil, rock=ROCK, spacing=10.0, fmax=2.5):
    """Uneven terrain over a basin that lies to one side of it."""
    y, x = np.mgrid[0 : 1 : (count + 1) * 1j, 0 : 1 : (count + 1) * 1j]
    top = 8 * np.exp(-((x - 0.6) ** 2 + (y - 0.45) ** 2) / 0.08) + 3 * x * y
    bottom = -14 - 10 * np.exp(-((x - 0.35) ** 2 + (y - 0.6) ** 2) / 0.1)
    return layered(spacing, [-45, bottom, top], layers, [rock, soil], fmax)


def in_opensees(grid, ground, dt, nodes, brick="stdBrick"):
    """Relative displacements ``[node, axis, step]`` at the surface, with free sides; and the seconds of stepping."""
    ops, tags = opensees(), 1 + np.arange(grid.elevation.size).reshape(grid.elevation.shape)
    ops.wipe()
    ops.model("basic", "-ndm", 3, "-ndf", 3)
    mass, area = np.zeros(tags.shape), np.zeros(tags.shape[:2])
    for (y, x, level), tag in np.ndenumerate(tags):
        ops.node(int(tag), x * grid.spacing, y * grid.spacing, float(grid.elevation[y, x, level]))
    for layer, (density, vs, vp) in enumerate(
        np.transpose([each[0, 0] for each in (grid.density, grid.vs, grid.vp)]).tolist(), 1
    ):
        shear, bulk = density * vs**2, density * (vp**2 - 4 / 3 * vs**2)
        ops.nDMaterial(
            "ElasticIsotropic",
            layer,
            9 * bulk * shear / (3 * bulk + shear),
            (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear),
        )
    for number, (y, x, layer) in enumerate(np.ndindex(grid.vs.shape), 1):
        cell = np.s_[y : y + 2, x : x + 2, layer : layer + 2]
        ops.element(brick, number, *tags[cell].reshape(4, 2)[[0, 1, 3, 2]].T.ravel().tolist(), layer + 1)
        mass[cell] += grid.density[y, x, layer] * grid.spacing**2 * np.diff(grid.elevation[cell]).mean() / 8
        area[cell[:2]] += grid.spacing**2 / 4 * (layer == 0)
    for tag, each in zip(tags.ravel().tolist(), mass.ravel().tolist(), strict=True):
        ops.mass(tag, each, each, each)
    for (y, x), share in np.ndenumerate(area):
        tag, base = 10 * tags.size + 3 * int(tags[y, x, 0]), int(tags[y, x, 0])
        ops.node(tag, *ops.nodeCoord(base))
        ops.fix(tag, 1, 1, 1)
        for axis, speed in enumerate((grid.vs, grid.vs, grid.vp)):
            ops.uniaxialMaterial("Elastic", tag + axis, 0.0, float(share * grid.density[0, 0, 0] * speed[0, 0, 0]))
        ops.element("zeroLength", tag, tag, base, "-mat", tag, tag + 1, tag + 2, "-dir", 1, 2, 3)
    for axis in range(3):
        ops.timeSeries("Path", axis + 1, "-dt", dt, "-values", *ground[:, axis].tolist())
        ops.pattern("UniformExcitation", axis + 1, axis + 1, "-accel", axis + 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("Diagonal")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("CentralDifference")
    ops.analysis("Transient")
    moved, started = [], time.perf_counter()
    for _ in ground:
        assert ops.analyze(1, dt) == 0
        moved.append([ops.nodeDisp(tag) for tag in tags[..., -1].ravel()[nodes].tolist()])
    return np.transpose(moved, (1, 2, 0)), time.perf_counter() - started
