import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from urbansim import geography


@pytest.mark.parametrize(
    ("level", "code"), [*enumerate([5339, 533946, 53394611, 533946113, 5339461132, 53394611323], 1)]
)
def test_the_mesh_code_of_tokyo_station(level, code):
    assert geography.mesh_code(np.array([139.767125]), np.array([35.681236]), level) == code


def test_a_point_on_a_mesh_edge_belongs_to_the_cell_north_and_east():
    assert geography.mesh_code(np.array([139.7625]), np.array([35.675]), 3) == 53394611


@given(st.floats(123, 153), st.floats(21, 45))
def test_a_mesh_code_decodes_to_the_cell_that_holds_the_point(longitude, latitude):
    code = str(geography.mesh_code(np.array([longitude]), np.array([latitude]), 4)[0])
    north_half, east_half = divmod(int(code[8]) - 1, 2)
    south = int(code[:2]) / 1.5 + int(code[4]) / 12 + int(code[6]) / 120 + north_half / 240
    west = 100 + int(code[2:4]) + int(code[5]) / 8 + int(code[7]) / 80 + east_half / 160
    assert -1e-9 <= latitude - south <= 1 / 240
    assert -1e-9 <= longitude - west <= 1 / 160


def test_local_scale_gives_the_geodesic_area():
    box = shapely.box(139.7, 35.6, 139.701, 35.601)
    area = box.area * np.prod(geography.metres_per_degree(np.array(35.6005)))
    assert area == pytest.approx(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(box)[0], rel=1e-6)
