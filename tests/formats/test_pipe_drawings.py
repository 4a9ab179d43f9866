"""DXF drawings, and their agreement with the same network from a GIS."""

import numpy as np
import pytest
import shapely
from ezdxf import path as paths
from scipy.spatial import KDTree
from shapely import affinity

from tests.formats.pipe_files import ZONE_IX, new_drawing, read, saved, write_geojson
from urbansim import geography
from urbansim.errors import InputError

ORIGIN = {"longitude_deg": 139.0, "latitude_deg": 35.0}
QUARTER = np.tan(np.pi / 8)


def in_zone(network):
    return geography.reproject(network.table["geometry"].to_numpy(), "OGC:CRS84", ZONE_IX)


def test_one_network_as_dxf_and_as_gis_is_one_graph(tmp_path):
    document, space = new_drawing(units=4)
    space.add_lwpolyline([(0, 0, 0), (50e3, 0, QUARTER), (55e3, 5e3, 0), (55e3, 40e3, 0), (90e3, 40e3, 0)], "xyb")
    space.add_line((20e3, 0), (20e3, -30e3))
    space.add_arc((30e3, -30e3), 10e3, 180, 315)
    space.add_polyline2d([(0, 0, -1), (0, 8e3, 0), (20e3, 8e3, 0)], format="xyb")
    cad = read(saved(document, tmp_path / "a.dxf"), crs=ZONE_IX)

    def arc(x, y, radius, start, stop):
        angles = np.radians(np.linspace(start, stop, 25))
        return list(zip(x + radius * np.cos(angles), y + radius * np.sin(angles), strict=True))

    lines = [
        [(20, 8), *arc(0, 4, 4, 90, 270)],
        [*arc(30, -30, 10, 315, 180), (20, -11), (20, 0)],
        [(90, 40), (55, 40)],
        [(55, 40), *arc(50, 5, 5, 0, -90), (20, 0)],
        [(0, 0), (20, 0)],
    ]
    gis = read(write_geojson(tmp_path / "a.geojson", lines))
    one, other = (
        shapely.get_coordinates(geography.reproject(shapely.points(each.graph.points[:, :2]), each.crs, ZONE_IX))
        for each in (cad, gis)
    )
    distance, nearest = KDTree(other).query(one)
    assert len(one) == len(other)
    assert distance.max() < 1e-3
    assert list(cad.graph.kind) == list(gis.graph.kind[nearest])
    np.testing.assert_allclose(np.sort(cad.graph.lengths()), np.sort(gis.graph.lengths()), atol=1e-3)
    assert cad.summary["fittings"] == gis.summary["fittings"]


@pytest.mark.parametrize("scales", [(1, 1), (-1, 1), (2, -2), (2, 1)])
def test_nested_mirrored_and_stretched_blocks_lie_where_their_transforms_put_them(tmp_path, scales):
    document, space = new_drawing()
    inner, outer = document.blocks.new("inner", base_point=(1, 2)), document.blocks.new("outer")
    inner.add_lwpolyline([(0, 0, 0), (10, 0, 0.3), (15, 5, 0)], "xyb")
    inner.add_arc((30, 0), 4, 20, 140, dxfattribs={"extrusion": (0, 0, -1)})
    inner.add_spline([(0, 20), (10, 25), (20, 20), (30, 28)])
    inner.add_ellipse((0, 50), (8, 0), 0.5, 0.3, 2.0)
    inner.add_polyline3d([(0, 70, 0), (9, 70, 0), (9, 79, 0)])
    outer.add_blockref("inner", (5, 5), {"rotation": 90, "xscale": -1})
    space.add_blockref("outer", (100, 50), {"rotation": 30, "xscale": scales[0], "yscale": scales[1], "layer": "PE"})
    network = read(saved(document, tmp_path / "a.dxf"), crs=ZONE_IX)
    drawn = [paths.make_path(entity).flattening(0.001) for entity in inner]
    expected = [shapely.LineString([(point.x, point.y) for point in line]) for line in drawn]
    expected = affinity.translate(shapely.MultiLineString(expected), -1, -2)
    for (x, y), turn, shift in (((-1, 1), 90, (5, 5)), (scales, 30, (100, 50))):
        expected = affinity.rotate(affinity.scale(expected, x, y, origin=(0, 0)), turn, origin=(0, 0))
        expected = affinity.translate(expected, *shift)
    assert shapely.hausdorff_distance(shapely.multilinestrings(in_zone(network)), expected) < 0.02
    assert network.summary["materials"] == {"polyethylene": 5}


@pytest.mark.parametrize("form", ["cp932", "mislabelled", "escaped", "padded", "utf-8", "binary"])
def test_japanese_layer_names(tmp_path, form):
    document, space = new_drawing(version="R2010" if form == "utf-8" else "R2000")
    document.encoding = "cp1252" if form == "escaped" else "cp932"
    for y, layer in enumerate(("ガス管_200A", "配水管_DIP_φ150", "道路")):
        space.add_line((0, 9 * y), (50, 9 * y), {"layer": layer})
    space.add_text("表")
    path = saved(document, tmp_path / "a.dxf", fmt="bin" if form == "binary" else "asc")
    if form == "mislabelled":
        path.write_bytes(path.read_bytes().replace(b"ANSI_932", b"ANSI_1252"))
    if form == "padded":
        path.write_bytes(path.read_bytes().replace(b"\n", b"  \r\n"))
    with pytest.raises(InputError, match="the lines on '道路' may not be pipes"):
        read(path, origin=ORIGIN)
    network = read(path, origin=ORIGIN, layers="*管*", rules=[{"layer": "ガス*", "cover_m": 1.2, "material": "PLP"}])
    assert network.table[["system", "material", "nominal_mm"]].to_numpy().tolist() == [
        ["gas", "steel", 200],
        ["water", "ductile_iron", 150],
    ]
    assert network.table["depth_m"][0] == pytest.approx(1.2 + 0.2163 / 2)
    assert network.summary["skipped"] == {"TEXT": 1, "lines on layer 道路": 1}


def one_line(tmp_path, stop, units=6, start=(0, 0)):
    document, space = new_drawing(units)
    space.add_line(start, stop)
    return saved(document, tmp_path / "a.dxf")


def test_units_are_checked_and_can_be_overridden(tmp_path):
    for stop, units, unit, problem in ((50e3, 6, "mm", "millimetres were read"), (50, 4, "m", "metres were read"), (50, 0, "m", "does not state")):  # fmt: skip
        path = one_line(tmp_path, (stop, 0), units)
        with pytest.raises(InputError, match=problem):
            read(path, origin=ORIGIN)
        assert read(path, origin=ORIGIN, unit=unit).summary["length_m"] == pytest.approx(50)
    with pytest.raises(InputError, match="where on the Earth"):
        read(path)


def test_origin_places_and_turns_a_drawing(tmp_path):
    network = read(one_line(tmp_path, (7, 109), start=(7, 9)), origin=ORIGIN | {"x": 7, "y": 9, "rotation_deg": 90})
    assert network.table["geometry"][0].coords[0] == pytest.approx((139, 35), abs=1e-9)
    np.testing.assert_allclose(np.diff(network.graph.points[network.graph.ends[0]], axis=0), [(100, 0, 0)], atol=0.01)


def test_what_z_means(tmp_path):
    path = one_line(tmp_path, (40, 0, -4), start=(0, 0, -1))
    plan = read(path, origin=ORIGIN)
    assert not plan.graph.points[:, 2].any()
    assert any("heights" in warning for warning in plan.summary["warnings"])
    assert sorted(read(path, origin=ORIGIN, z="elevation").graph.points[:, 2]) == [-4, -1]
    assert read(path, origin=ORIGIN, z="depth").table["depth_m"][0] == pytest.approx(2.5)


def test_arrays_of_blocks_carry_their_attributes_and_symbols_can_be_skipped(tmp_path):
    document, space = new_drawing()
    for name in ("run", "valve"):
        document.blocks.new(name).add_line((0, 0), (10, 0))
    space.add_blockref("run", (0, 0)).grid((1, 3), (0, 10)).add_attrib("口径", "100A")
    space.add_blockref("valve", (5, 5))
    network = read(saved(document, tmp_path / "a.dxf"), origin=ORIGIN, skip_blocks="val*")
    assert list(network.table["outer_diameter_m"]) == [0.1143] * 3
    assert (network.summary["connected_parts"], network.summary["skipped"]) == (1, {"block valve": 1})


@pytest.mark.parametrize(("copies", "last", "problem"), [(1, "0", "contain themselves"), (10, None, "expand to over")])
def test_blocks_are_bounded(tmp_path, copies, last, problem):
    document, space = new_drawing()
    for level in range(9):
        block, inner = document.blocks.new(str(level)), str(level + 1) if level < 8 else last
        for _ in range(copies if inner else 0):
            block.add_blockref(inner, (0, 0))
    space.add_blockref("0", (0, 0))
    with pytest.raises(InputError, match=problem):
        read(saved(document, tmp_path / "a.dxf"), origin=ORIGIN)


def test_dwg_and_broken_drawings(tmp_path):
    whole = one_line(tmp_path, (50, 0)).read_bytes()
    for name, content, problem in (
        ("b.dwg", b"AC1032\0", "ODA File Converter"),
        ("b.dxf", b"AC1032\0", "ODA File Converter"),
        ("b.dxf", whole[: len(whole) // 2], "not a whole DXF"),
        ("b.dxf", b"", "DXF|no pipes"),
    ):
        (tmp_path / name).write_bytes(content)
        with pytest.raises(InputError, match=problem):
            read(tmp_path / name, origin=ORIGIN)


def test_a_cadastral_plan_does_not_pass_for_pipes(data):
    with pytest.raises(InputError, match=r"'TELEK' \(108\)"):
        read(data / "pipes/dxf/cadastral_text_sample.dxf", origin=ORIGIN)
