"""Pipework of the published pipe: 216.3 mm across, with a wall of 5.8 mm."""

import numpy as np

from urbansim_meshing.line_edges import Edges, from_vertices
from urbansim_meshing.pipe_walls import Layout, Shape, generate

RADIUS, WALL = 0.10815, 0.0058


def run(vertices, through=None, radii=None, wall=WALL):
    """One run of pipe. ``through`` gives a point on some of its edges, which makes them arcs."""
    vertices = np.array(vertices, float)
    on_arcs = np.full_like(vertices, np.nan)
    for edge, point in (through or {}).items():
        on_arcs[edge] = point
    edges, count = from_vertices(vertices, on_arcs, np.zeros(len(vertices), int)), len(vertices) - 1
    edges = Edges(edges.points, edges.ends, edges.bulge, np.arange(count))
    return Layout(edges, np.array(radii or [RADIUS] * count), np.full(count, wall))


def elbow(bend=3 * RADIUS, leg=0.6, wall=WALL):
    """From along +x to along +y, round the origin."""
    corner = bend * np.sqrt(0.5)
    vertices = [(-leg, -bend, 0), (0, -bend, 0), (bend, 0, 0), (bend, leg, 0)]
    return run(vertices, {1: (corner, -corner, 0)}, wall=wall)


def star(headings_deg, ratios, length=1.0):
    """Legs from the origin. Walls scale with the square root of the size, much as real ones do."""
    turns, count = np.radians(headings_deg), len(ratios)
    points = np.vstack([[0, 0, 0], length * np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])])
    ends = np.column_stack([np.zeros(count, int), 1 + np.arange(count)])
    edges = Edges(points, ends, np.zeros((count, 3)), np.arange(count))
    return Layout(edges, RADIUS * np.array(ratios, float), WALL * np.sqrt(ratios))


def walls(layout, size=0.1, **shape):
    return generate(layout, Shape(**shape), lambda points: np.full(len(points), size))
