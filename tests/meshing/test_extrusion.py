import numpy as np
import pytest
import shapely

from urbansim_meshing.extrusion import extrude

OUTLINES = np.array(
    [
        shapely.box(0, 0, 4, 3, ccw=False),
        shapely.Polygon([(10, 0), (16, 0), (16, 2), (12, 2), (12, 6), (10, 6)]),
        shapely.box(20, 0, 30, 10).difference(shapely.box(23, 3, 27, 7)),
        shapely.MultiPolygon([shapely.box(40, 0, 42, 2), shapely.box(44, 0, 45, 1)]),
    ]
)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_faces_enclose_each_prism_and_point_outwards(axis):
    bands = np.array([1, 3, 2, 5])
    prisms = extrude(OUTLINES, bands)
    points = np.column_stack([prisms.plan, prisms.point_level])
    triangles = np.concatenate([prisms.quads[:, :3], prisms.quads[:, [0, 2, 3]], prisms.triangles])
    a, b, c = points[triangles].transpose(1, 0, 2)
    # The divergence theorem along one axis; the open base adds nothing to any.
    flux = np.cross(b - a, c - a)[:, axis] / 2 * (a + b + c)[:, axis] / 3
    volumes = np.bincount(prisms.point_prism[triangles[:, 0]], flux)
    np.testing.assert_allclose(volumes, shapely.area(OUTLINES) * bands)
