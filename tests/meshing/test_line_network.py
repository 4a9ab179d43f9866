from collections import Counter

import numpy as np
import pytest
from scipy.spatial import KDTree

from urbansim_meshing.line_edges import from_vertices
from urbansim_meshing.line_network import LineFacts, Tolerances, build_network

pytestmark = pytest.mark.filterwarnings("error")
SNAP, RADIUS = 0.1, 0.3


def build(lines, **facts):
    count = len(lines)
    vertices = np.vstack([np.pad(np.array(line, float), ((0, 0), (0, 3 - len(line[0])))) for line in lines])
    owner = np.repeat(np.arange(count), [len(line) for line in lines])
    plain = {
        "system": [0] * count, "labels": [(-1, -1)] * count, "size": [0.2] * count, "diameter_m": [0.2] * count,
        "elbow_radius_m": [RADIUS] * count, "depth_m": [np.nan] * count, "rank": [0] * count,
    }  # fmt: skip
    graph, doubts = build_network(
        from_vertices(vertices, vertices * np.nan, owner),
        LineFacts(**{name: np.array(values) for name, values in (plain | facts).items()}),
        Tolerances(SNAP, 0.5, 1.0, np.radians(5), np.radians(15)),
    )
    assert_sound(graph)
    return graph, Counter(doubt.kind for doubt in doubts)


def assert_sound(graph):
    assert (graph.lengths() > 0.0099).all()
    assert (np.diff(graph.line) >= 0).all()
    assert np.array_equal(np.unique(graph.ends), np.arange(len(graph.points)))
    arcs = ~np.isnan(graph.centre[:, 0])
    first, second = (graph.points[graph.ends[arcs, end]] - graph.centre[arcs] for end in (0, 1))
    radius = np.linalg.norm(first, axis=1)
    np.testing.assert_allclose(np.linalg.norm(second, axis=1), radius, rtol=1e-6)
    assert ((first * second).sum(axis=1) >= -1e-6 * radius**2).all()
    keys = np.column_stack([np.sort(graph.ends, axis=1), np.nan_to_num(graph.centre)])
    assert len(np.unique(keys, axis=0)) == len(keys)


def kinds(graph):
    return dict(Counter(graph.kind.tolist()))


def arc(centre, radius, start_deg, stop_deg, chords):
    angles = np.radians(np.linspace(start_deg, stop_deg, chords + 1))
    return list(centre + radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def test_a_corner_is_the_same_elbow_inside_a_line_and_between_two():
    for lines in ([[(0, 0), (10, 0), (10, 10)]], [[(10, 10), (10, 0)], [(0, 0), (4, 0), (10, 0)]]):
        graph, doubts = build(lines)
        assert (kinds(graph), graph.count_bends(), doubts) == ({"end": 2, "bend": 2, "joint": 1}, 1, {})
        assert graph.lengths().sum() == pytest.approx(20 - 2 * RADIUS + np.pi / 2 * RADIUS)
        np.testing.assert_allclose(graph.centre[~np.isnan(graph.centre[:, 0])], [(9.7, 0.3, 0)] * 2, atol=1e-9)


def test_an_elbow_shrinks_to_its_legs_and_a_slight_turn_stays_a_kink():
    graph, _ = build([[(0, 0), (10, 0), (10, 0.4), (20, 0.4)]])
    assert graph.count_bends() == 2
    assert np.nanmax(np.linalg.norm(graph.points[graph.ends[:, 0]] - graph.centre, axis=1)) < 0.2
    assert kinds(build([[(0, 0), (10, 0), (20, 0.5)]])[0]) == {"end": 2, "kink": 1}


def test_a_riser_gets_elbows_in_its_own_plane():
    graph, _ = build([[(0, 0, 0), (10, 0, 0), (10, 0, -2), (10, 10, -2)]])
    centres = np.unique(graph.centre[~np.isnan(graph.centre[:, 0])].round(9), axis=0)
    np.testing.assert_allclose(centres, [(9.7, 0, -0.3), (10, 0.3, -1.7)])


MAIN = [(0, 0), (20, 0)]


@pytest.mark.parametrize(
    ("others", "expected", "doubts"),
    [
        ([[(10, 0.08), (10, 9)]], {"end": 3, "tee": 1}, {}),
        ([[(10, -0.08), (10, 9)]], {"end": 3, "tee": 1}, {}),
        ([[(10, 0.08), (10, 9)], [(10.03, -0.08), (10, -9)]], {"end": 4, "cross": 1}, {}),
        ([[(10, 0.2), (10, 9)]], {"end": 4}, {"near_miss": 1}),
        ([[(20.2, 0), (30, 0)]], {"end": 4}, {"near_miss": 1}),
        ([[(10, -9), (10, 0), (10, 9)]], {"end": 4}, {"crossing": 1}),
        ([[(10, 0), (19, 1)]], {"end": 3, "tee": 1}, {"acute_branch": 1}),
        ([[(20, 0), (7, 0), (0, 0)]], {"end": 2}, {"overlap": 1}),
        ([[(5, 0.02), (9, 0.02)]], {"end": 2}, {"overlap": 1}),
        ([[(15, 0), (30, 0)]], {"end": 2, "joint": 1}, {"overlap": 1}),
        ([[(20, 0), (20.05, 0)], [(20.05, 0), (20.1, 0)], [(20.1, 0), (30, 0)]], {"end": 2, "joint": 3}, {}),
        ([[(20, 0), (20, 0)], [(20, 0), (20.004, 0)], [(20.004, 0), (30, 0)]], {"end": 2, "joint": 1}, {}),
    ],
)
def test_what_joins_a_main(others, expected, doubts):
    graph, found = build([MAIN, *others])
    assert (kinds(graph), found) == (expected, doubts)
    assert np.abs(graph.points[graph.ends[graph.line == 0], 1]).max() < 1e-9


def test_systems_labels_sizes_and_depths():
    pair = [MAIN, [(20, 0), (30, 0)]]
    assert build(pair, system=[0, 1])[1] == {"different_systems": 1}
    assert kinds(build(pair, labels=[(0, 1), (2, 3)])[0]) == {"end": 4}
    assert kinds(build(pair, labels=[(0, 1), (1, 3)], size=[0.2, 0.15])[0]) == {"end": 2, "reducer": 1}
    assert build(pair, depth_m=[1, 3])[1] == {"depth_step": 1}
    assert set(build([MAIN, MAIN], rank=[1, 0])[0].line) == {1}


@pytest.mark.parametrize(("radius", "sweep", "chords"), [(0.5, 90, 8), (5, 90, 18), (40, 30, 3), (5, 180, 40)])
def test_chords_of_a_circle_become_its_arc_even_when_rounded(radius, sweep, chords):
    curve = arc((0, radius), radius, -90, sweep - 90, chords)
    onward = curve[-1] + 10 * np.array([np.cos(np.radians(sweep)), np.sin(np.radians(sweep))])
    graph, _ = build([np.round([(-10, 0), *curve, onward], 3)])
    assert len(graph.line) == 2 + np.ceil(sweep / 90)
    assert graph.lengths().sum() == pytest.approx(20 + radius * np.radians(sweep), abs=2e-3)


def test_a_ring_and_a_tee_on_an_arc():
    graph, _ = build([arc((0, 0), 10, 0, 360, 72), [10.05 * np.array([0.6, 0.8]), (12, 16)]])
    assert kinds(graph)["tee"] == 1
    assert graph.lengths().sum() == pytest.approx(20 * np.pi + 10)


def test_a_chamfer_is_not_an_arc():
    graph, _ = build([[(0, 0), (10, 0), (12, 2), (12, 12)]])
    assert graph.count_bends() == 2


def district(random):
    """Two mains, with streets between them, services off them and a curved outfall."""
    lines = [[(0, 0), (100, 0), (100, 30)], [(0, 50), (60, 50)], [(60, 50), (100, 50), (100, 30)]]
    lines += [[(x, 0), (x + random.uniform(-3, 3), 25), (x, 50)] for x in (20, 40, 60)]
    lines += [[(x, 0), (x, -random.uniform(3, 9))] for x in (10, 20, 75)]
    return [np.array(line, float) for line in [*lines, [(0, 50), *arc((-10, 60), 10, -90, -180, 12), (-20, 80)]]]


@pytest.mark.parametrize("seed", range(15))
def test_order_direction_rotation_and_jitter_change_nothing(seed):
    random = np.random.default_rng(seed)
    lines = district(random)
    graph, _ = build(lines)
    drawn = sum(np.linalg.norm(np.diff(line, axis=0), axis=1).sum() for line in lines)
    assert graph.lengths().sum() == pytest.approx(drawn, abs=0.3)

    turn = random.uniform(0, 7)
    rotation = np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    mixed = [lines[at][:: random.choice((1, -1))] @ rotation for at in random.permutation(len(lines))]
    other, _ = build([*mixed, mixed[0][::-1]])
    assert len(other.points) == len(graph.points)
    distance, nearest = KDTree(other.points[:, :2]).query(graph.points[:, :2] @ rotation)
    assert distance.max() < 1e-6
    assert list(other.kind[nearest]) == list(graph.kind)

    for line in mixed:
        line[[0, -1]] += random.uniform(-0.33 * SNAP, 0.33 * SNAP, (2, 2))
    shaken, doubts = build(mixed)
    assert doubts == {}
    assert [kinds(shaken)[kind] for kind in ("end", "tee", "cross")] == [5, 7, 1]
    assert shaken.lengths().sum() == pytest.approx(graph.lengths().sum(), abs=0.5)


@pytest.mark.parametrize("seed", range(40))
def test_a_scribble_still_gives_a_sound_graph(seed):
    random = np.random.default_rng(seed)
    scale = random.choice((0.004, 0.05, 1.0))
    build([MAIN] + [random.integers(0, 8, (random.integers(2, 7), 2)) * scale for _ in range(12)])
