import numpy as np
import pytest

from urbansim.motion.record import Record
from urbansim.motion.signals import strongest_window
from urbansim.motion.stations import NearestRecord, Station


def field_of(*positions, values=None):
    loaded = []

    def load(index):
        loaded.append(index)
        return Record(str(index), np.full((3, 10), index) if values is None else values, 0.01)

    return NearestRecord([Station(str(n), *each, 0.01, 10) for n, each in enumerate(positions)], load), loaded


def test_nearest_is_by_distance_on_the_ground_not_in_degrees():
    # At 60° north, 0.15° east is 8.4 km and 0.1° north is 11.1 km.
    field, _ = field_of((10.0, 60.1), (10.15, 60.0))
    assert field.nearest(np.array([10.0]), np.array([60.0])) == 1
    assert field.distance_m(np.array([10.0]), np.array([60.0])) == pytest.approx(8370, abs=5)


def test_each_point_gets_its_record_once_and_unused_records_are_not_read():
    field, loaded = field_of((139, 35), (141, 38), (140, 36))
    blocks = list(field.acceleration(np.array([140.1, 139.1, 139.9]), np.array([36, 35, 36])))
    assert [(block.points.tolist(), block.values[0, 0, 0]) for block in blocks] == [([1], 0), ([0, 2], 2)]
    assert loaded == [0, 2]


def test_a_lone_record_without_a_position_applies_everywhere():
    field, _ = field_of((None, None))
    here = np.array([139.0, -120.0]), np.array([35.0, 40.0])
    assert field.nearest(*here).tolist() == [0, 0]
    assert np.isnan(field.distance_m(*here)).all()
    assert field.band_hz == (0, 50)


def test_displacement_of_a_wave_packet():
    time = np.arange(-15, 15, 0.01)
    omega, envelope = 2 * np.pi, np.exp(-(time**2) / 8)
    displacement = envelope * np.exp(1j * omega * time)
    acceleration = (displacement * ((1j * omega - time / 4) ** 2 - 1 / 4)).real
    field, _ = field_of((139, 35), values=np.tile(acceleration, (3, 1)))
    (block,) = field.displacement(np.array([139.0]), np.array([35.0]))
    np.testing.assert_allclose(block.values[0, 1], displacement.real, atol=1e-5)
    assert strongest_window(block.values[0], 400) == pytest.approx(1300, abs=30)


def test_a_surface_record_is_refused_for_a_depth():
    with pytest.raises(ValueError, match="depth"):
        list(field_of((139, 35))[0].acceleration(np.array([139.0]), np.array([35.0]), 1.5))
