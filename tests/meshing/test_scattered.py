import numpy as np
import pytest

from urbansim_meshing.scattered import Scattered


def test_a_plane_is_reproduced_inside_and_continued_without_a_jump():
    points = np.vstack([[(0, 0), (1, 0), (0, 1), (1, 1)], np.random.default_rng(0).random((20, 2))])
    at = np.random.default_rng(1).uniform(-0.5, 1.5, (500, 2))
    index, weight, outside = Scattered(points).weights(at)
    np.testing.assert_allclose(
        (weight * (points @ (2, -3))[index]).sum(axis=1), np.clip(at, 0, 1) @ (2, -3), atol=1e-12
    )
    np.testing.assert_allclose(outside, np.hypot(*(at - np.clip(at, 0, 1)).T), atol=1e-12)


@pytest.mark.parametrize(("count", "value"), [(1, 0), (2, 1), (4, 1.5)])
def test_one_point_or_a_line_of_points(count, value):
    index, weight, _ = Scattered(np.column_stack([np.arange(count), np.zeros(count)])).weights(np.array([[1.5, 7.0]]))
    assert (weight * index).sum() == pytest.approx(value)


def test_a_place_on_an_edge_gets_the_same_answer_in_any_company():
    grid = Scattered(np.indices((5, 5), float).reshape(2, -1).T)
    at = np.indices((9, 9)).reshape(2, -1).T / 2
    for forwards, backwards in zip(grid.weights(at), grid.weights(at[::-1]), strict=True):
        np.testing.assert_array_equal(forwards, backwards[::-1])
