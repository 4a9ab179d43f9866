"""The obstacle course of Belytschko et al. (1985) and MacNeal and Harder (1985), and a bent strip, for any element."""

import numpy as np

from urbansim_meshing.pipe_walls.tubes import QUARTER
from urbansim_meshing.splines import Nurbs, join, open_knots
from urbansim_solvers.continuum import DeadLoad, Material, Model, Settings, Shell, Solid, follow
from urbansim_solvers.continuum.quadrature import Surface

SMALL = 1e-7  # of each published load, which is for linear theory


def arc(first, last):
    """Control points ``[3, cosine or sine]`` and weights, between two angles in degrees."""
    turns = np.radians([first, (first + last) / 2, last])
    weights = np.array([1, np.cos(turns[1] - turns[0]), 1])
    return np.column_stack([np.cos(turns), np.sin(turns)]) / weights[:, None], weights


def cylinder(radius, length, degrees):
    """Round from +z towards -y, and along x."""
    points, weights = arc(0, degrees)
    net = np.array([[(x, -radius * sin, radius * cos) for x in (0, length)] for cos, sin in points])
    return Nurbs((QUARTER.knots[0], open_knots((0, 1), 1)), net, np.outer(weights, (1, 1)))


def sphere(radius):
    """An octant, with a hole of 18 degrees at the pole."""
    (round_, first), (up, second) = arc(0, 90), arc(0, 72)
    net = radius * np.array([[(c * cos, c * sin, s) for c, s in up] for cos, sin in round_])
    return Nurbs(QUARTER.knots * 2, net, np.outer(first, second))


def wall(surface, radius, thickness, element, basis, degree, breaks):
    volume = Nurbs.between(surface(radius - thickness / 2), surface(radius + thickness / 2))
    for axis in (0, 1):
        volume = volume.refined(axis, degree, breaks[axis][1:-1])
    return join([volume.refined(2, 1 if element == "shell" else 2, [])], basis)


def body(element, mesh, material):
    return Shell(mesh, material) if element == "shell" else Solid(mesh, material, thin=True)


def solve(model, **settings):
    """The last displacements and holding forces, and the outcome."""
    states = []
    outcome = follow(model, Settings(**settings), lambda _, *state: states.append(state))
    assert outcome.status == "converged", outcome
    return *states[-1], outcome


def _hold(model, mesh, axis, side, *components):
    model.fixed[np.unique(mesh.face(axis, side).cells)[:, None], components] = True


def _corner(mesh, first, second):
    """The nodes through the wall."""
    return np.intersect1d(mesh.face(0, first).cells, mesh.face(1, second).cells)


def _point(nodes, force):
    return DeadLoad(nodes, np.tile(SMALL * np.array(force) / len(nodes), (1, len(nodes), 1)))


def even(count):
    return np.linspace(0, 1, count + 1)


def roof(element, basis, degree, count):
    """Scordelis and Lo's: the free edge's sag over 0.3024."""
    mesh = wall(lambda r: cylinder(r, 25, 40), 25, 0.25, element, basis, degree, [even(count)] * 2)
    faces = [Surface.of(mesh.face(2, side)) for side in (0, 1)]
    shares = np.concatenate([(face.areas[..., None] * face.values).sum(axis=1).ravel() for face in faces])
    weight = DeadLoad(np.concatenate([face.cells for face in faces]), SMALL * np.outer(shares, (0, 0, -45))[None])
    model = Model(mesh.nodes, [body(element, mesh, Material(4.32e8, 0)), weight], 1)
    _hold(model, mesh, 0, 0, 1)
    _hold(model, mesh, 1, 0, 0)
    _hold(model, mesh, 1, 1, 1, 2)
    return -solve(model)[0][_corner(mesh, 1, 0), 2].mean() / SMALL / 0.3024


def pinched_cylinder(element, basis, degree, count):
    """With diaphragms: the deflection under the load over 1.8248e-5."""
    mesh = wall(lambda r: cylinder(r, 300, 90), 300, 3, element, basis, degree, [even(count)] * 2)
    loaded = _corner(mesh, 0, 0)
    model = Model(mesh.nodes, [body(element, mesh, Material(3e6, 0.3)), _point(loaded, (0, 0, -0.25))], 1)
    _hold(model, mesh, 0, 0, 1)
    _hold(model, mesh, 0, 1, 2)
    _hold(model, mesh, 1, 0, 0)
    _hold(model, mesh, 1, 1, 1, 2)
    return -solve(model)[0][loaded, 2].mean() / SMALL / 1.8248e-5


def hemisphere(element, basis, degree, count, thickness=0.04):
    """MacNeal and Harder's, with its hole: the deflection under a load over 0.094."""
    mesh = wall(sphere, 10, thickness, element, basis, degree, [even(count)] * 2)
    pulled, pushed, force = _corner(mesh, 0, 0), _corner(mesh, 1, 0), (thickness / 0.04) ** 3
    loads = _point(pulled, (force, 0, 0)), _point(pushed, (0, -force, 0))
    model = Model(mesh.nodes, [body(element, mesh, Material(6.825e7, 0.3)), *loads], 1)
    _hold(model, mesh, 0, 0, 1)
    _hold(model, mesh, 0, 1, 0)
    model.fixed[pulled[0], 2] = True
    return solve(model, tolerance=1e-4)[0][pulled, 0].mean() / SMALL / 0.094


def strip(element, basis, degree, count, slenderness):
    """A clamped quarter ring under a radial load at its tip: the deflection over Castigliano's. It is all bending."""
    thickness = 1 / slenderness
    mesh = wall(lambda r: cylinder(r, 0.1, 90), 1, thickness, element, basis, degree, [even(count), even(1)])
    tip = np.unique(mesh.face(0, 1).cells)
    load = _point(tip, (0, -0.1 * thickness**3 / 12, 0))
    model = Model(mesh.nodes, [body(element, mesh, Material(1, 0)), load], 1)
    _hold(model, mesh, 0, 0, 0, 1, 2)
    return -solve(model, tolerance=1e-4)[0][tip, 1].mean() / SMALL / (np.pi / 4)


WIDTH = 0.1


def plates(corners, thickness, element, basis, degree, count):
    """A strip along a polyline in x and z, mitred at its kinks. The second axis runs along it."""
    corners = np.array([(x, 0, z) for x, z in corners], float)
    normals = np.cross(np.diff(corners, axis=0), (0, 1, 0))
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    before, after = np.vstack([normals[:1], normals]), np.vstack([normals, normals[-1:]])
    directors = thickness / 2 * (before + after) / (1 + (before * after).sum(axis=1))[:, None]
    across, patches = np.array([(0, WIDTH, 0), (0, 0, 0)])[:, None, None], []
    for first in range(len(normals)):
        net = across + corners[first : first + 2, None] + directors[first : first + 2, None] * np.array([[-1], [1]])
        block = Nurbs((open_knots((0, 1), 1),) * 3, net, np.ones((2, 2, 2)))
        block = block.refined(0, degree, []).refined(1, degree, even(count)[1:-1])
        patches.append(block.refined(2, 1 if element == "shell" else 2, []))
    return join(patches, basis)
