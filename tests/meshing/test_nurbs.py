import numpy as np
import pytest
import splipy
from hypothesis import given
from hypothesis import strategies as st

from urbansim_meshing.splines import GeometryError, Nurbs, join, open_knots

PLACES = np.linspace(0, 1, 7)


@st.composite
def patches(draw, dimensions=None):
    rng, knots = np.random.default_rng(draw(st.integers(0, 1000))), []
    for _ in range(dimensions or draw(st.integers(1, 3))):
        degree = draw(st.integers(1, 5))
        inner = draw(st.lists(st.sampled_from([0.2, 0.45, 0.8]), max_size=min(degree, 3)))
        knots.append(open_knots([0, *sorted(inner), 1], degree))
    counts = [len(each) - (each == 0).sum() for each in knots]
    return Nurbs(tuple(knots), rng.normal(size=(*counts, 3)), rng.uniform(0.5, 2, counts))


def in_splipy(patch):
    bases = [splipy.BSplineBasis(degree + 1, knots) for degree, knots in zip(patch.degrees, patch.knots, strict=True)]
    net = np.concatenate([patch.points * patch.weights[..., None], patch.weights[..., None]], axis=-1)
    return (splipy.Curve, splipy.Surface, splipy.Volume)[len(bases) - 1](*bases, net, rational=True, raw=True)


def assert_same(ours, theirs):
    for knots, basis in zip(ours.knots, theirs.bases, strict=True):
        np.testing.assert_allclose(knots, basis.knots, atol=1e-14)
    np.testing.assert_allclose(in_splipy(ours).controlpoints, theirs.controlpoints, atol=1e-10)


@given(patches())
def test_evaluation_matches_splipy(patch):
    grid = [PLACES] * len(patch.knots)
    np.testing.assert_allclose(patch.at(*grid), in_splipy(patch)(*grid), atol=1e-12)


@given(patches(), st.integers(0, 2), st.integers(0, 2))
def test_insertion_elevation_and_k_refinement_match_splipy(patch, axis, by):
    axis %= len(patch.knots)
    assert_same(patch.inserted(axis, [0.3, 0.6]), in_splipy(patch).insert_knot([0.3, 0.6], axis))
    raised = in_splipy(patch)
    raised.raise_order(*(by * (each == axis) for each in range(len(patch.knots))))
    assert_same(patch.elevated(axis, by), raised)
    assert_same(patch.refined(axis, patch.degrees[axis] + by, [0.3, 0.6]), raised.insert_knot([0.3, 0.6], axis))


@given(patches(2))
def test_extracted_elements_give_splipys_positions_and_slopes(patch):
    mesh, theirs, within = join([patch]), in_splipy(patch), np.array([0.1, 0.7])
    breaks = [np.unique(knots) for knots in patch.knots]
    cells = type(mesh).of_cells(mesh.degrees, *mesh.bezier(mesh.nodes))
    for element, spans in enumerate(np.ndindex(*(len(each) - 1 for each in breaks))):
        widths = [each[span + 1] - each[span] for each, span in zip(breaks, spans, strict=True)]
        grid = [each[span] + within * width for each, span, width in zip(breaks, spans, widths, strict=True)]
        for ours in (mesh, cells):
            np.testing.assert_allclose(ours.at([within] * 2)[element], theirs(*grid).reshape(-1, 3), atol=1e-11)
        for axis, order in enumerate(((1, 0), (0, 1))):
            slopes = widths[axis] * theirs.derivative(*grid, d=order).reshape(-1, 3)
            np.testing.assert_allclose(mesh.tangents([within] * 2)[element, :, axis], slopes, atol=1e-10)


@given(patches(2))
def test_lagrange_nodes_lie_on_the_patch(patch):
    grid = [np.linspace(0, 1, degree + 1) for degree in patch.degrees]
    np.testing.assert_allclose(join([patch], "fe").at(grid), join([patch]).at(grid), atol=1e-11)


def test_what_would_change_the_shape_is_refused():
    line = Nurbs((open_knots((0, 0.5, 1), 1),), np.eye(3), np.ones(3))
    for change in (lambda: line.inserted(0, [0.5]), lambda: line.inserted(0, [1.0]), lambda: line.elevated(0, -1)):
        with pytest.raises(ValueError, match="degree"):
            change()
    with pytest.raises(ValueError, match="control points"):
        Nurbs(line.knots, np.eye(2, 3), np.ones(2))
    with pytest.raises(GeometryError, match="unlike weights"):
        join([line, Nurbs(line.knots, np.diag([1, 2, 2]), np.full(3, 2.0))])
