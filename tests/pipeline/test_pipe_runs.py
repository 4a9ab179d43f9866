"""[pipes] in whole runs."""

import json
import shutil
import signal
import subprocess

import h5py
import numpy as np
import pandas as pd
import pyogrio
import pytest

import urbansim
from tests.formats import pipe_files
from tests.support import COMMAND, HAMLET, RECORDS, ROOT, cli, wait_for, write_toml
from urbansim import geography
from urbansim.errors import InputError
from urbansim.examples import pipes as example
from urbansim.examples.shaking import as_csv, generated_motion

CORNER = np.array([-12_000.0, -44_400.0])  # in zone IX, by the hamlet
EA, AXIAL_SPRING = 206e9 * np.pi * 0.0058 * 0.2105, 6e6 * np.pi * 0.2163
STEEL, IRON = {"material": "steel", "diameter": "200A"}, {"material": "ductile iron", "diameter": 150}
ELBOWS = [[(0, 0), (150, 0), (150, 120)], [(70, 0), (70, -60)], [(0, 30), (100, 30)]]
QUICK = {"azimuths_deg": [90], "step_s": 0.04}


def degrees(*points):
    return np.transpose(geography.from_frame(np.add(points, CORNER), pipe_files.ZONE_IX)).tolist()


def packet(peak_m_s, hertz=1.0):
    """Acceleration in gal of a slowly swelling eastward wave."""
    times = np.arange(0, 16, 0.01)
    velocity = peak_m_s * np.exp(-(((times - 8) / 2.5) ** 2)) * np.cos(2 * np.pi * hertz * (times - 8))
    return 100 * np.outer((0, 1, 0), np.gradient(velocity, 0.01))


def write(folder, lines=ELBOWS, kinds=(STEEL, STEEL, IRON), record=None, motion=None, sections=None, **pipes):
    folder.mkdir(exist_ok=True)
    pipe_files.write_geojson(folder / "network.geojson", [np.add(line, CORNER) for line in lines], kinds)
    (folder / "quake.csv").write_text(as_csv(generated_motion(3, 900, 1.0, 6) if record is None else record))
    motion = motion or {"records": ["quake.csv"], "screening": False}
    return write_toml(
        folder / "scenario.toml", {"motion": motion, "pipes": {"file": "network.geojson", **pipes}, **(sections or {})}
    )


def run(folder, *arguments, **keys):
    return urbansim.run(write(folder, *arguments, **keys), folder / "results")


def warned(results, words):
    return any(words in warning for warning in results.summary["warnings"])


def test_a_travelling_record_strains_a_pipe_by_its_velocity_over_the_waves(tmp_path):
    lines = [[(0, 0), (1500, 0)], [(0, 50), (0, 450)], [(0, -40), (500, -40)]]
    results = run(tmp_path, lines, record=packet(0.05), azimuths_deg=[0, 90], ends="anchored")
    along, across, jointed = results.pipes().to_dict("records")
    middle = results.pipe_beams().query("pipe == 0").iloc[600:900]
    transfer = 1 / (1 + (2 * np.pi / 500) ** 2 * EA / AXIAL_SPRING)
    assert middle["membrane_compression"].to_numpy() == pytest.approx(0.05 / 500 * transfer, rel=0.01)
    # The crest passes the middle of the network at the record's own time, going east.
    assert middle["peak_time_s"].to_numpy() == pytest.approx(8 + (np.arange(600, 900) - 750) / 500, abs=0.04)
    assert (along["load"], across["load"]) == ("wave towards 90°", "wave towards 0°")
    assert across["membrane_tension"] < 0.01 * along["membrane_tension"]
    assert jointed["joint_closing_m"] == pytest.approx(5 * 0.05 / 500, rel=0.01)
    assert jointed["pgv_cm_s"] == pytest.approx(5, rel=0.01)
    assert (jointed["model"], along["model"], np.isnan(jointed["peak_strain"])) == ("jointed", "beam", True)
    assert warned(results, "taken to travel at 500 m/s")


def test_the_jump_between_two_stations_is_not_strain(tmp_path):
    (tmp_path / "east.csv").write_text(as_csv(-packet(0.1)))
    west, east = degrees((0, 0), (2000, 0))
    places = {
        name: {"longitude_deg": at[0], "latitude_deg": at[1], "depth_m": 0}
        for name, at in (("quake", west), ("east", east))
    }
    motion = {"records": ["quake.csv", "east.csv"], "stations": places, "screening": False}
    results = run(tmp_path, [[(0, 0), (2000, 0)]], [STEEL], packet(0.05), motion, **QUICK)
    strain = results.pipe_beams()["peak_strain"].to_numpy()
    assert strain[200:900] == pytest.approx(1e-4, rel=0.05)
    assert strain[1100:1800] == pytest.approx(2e-4, rel=0.05)
    assert strain.max() < 2e-4
    assert {case["name"] for case in results.summary["pipes"]["load_cases"]} == {
        "east, wave towards 90°",
        "quake, wave towards 90°",
    }


@pytest.mark.parametrize(
    ("offset", "column"),
    [("right_lateral_m", "membrane_tension"), ("opening_m", "membrane_tension"), ("uplift_m", "bending_strain")],
)
def test_a_fault_moves_its_sides_as_named(offset, column, tmp_path):
    """A pipe running north-east across a trace that runs north is stretched by left-lateral slip."""
    fault = {"trace": degrees((50, -100), (50, 300)), offset: -0.1 if offset == "right_lateral_m" else 0.1}
    lines, animation = [[(0, 0), (100, 100)], [(0, 40), (100, 140)]], {"output": {"animation": {"frames": 5}}}
    results = run(
        tmp_path,
        lines,
        [STEEL, IRON],
        sections=animation,
        shaking=False,
        faults=[fault],
        increments=10,
        flag_strain=1e-4,
    )
    steel, iron = results.pipes().to_dict("records")
    assert steel[column] > 5e-4 > 10 * steel["membrane_compression"]
    assert iron["joint_opening_m"] == pytest.approx(0 if offset == "uplift_m" else 0.1 / np.sqrt(2), abs=1e-3)
    assert results.summary["pipes"]["expected_repairs"] is None
    with h5py.File(results.folder / "pipe_hot_spots.h5") as file:
        ground, east = file["1/ground_m"][-1], file["1/position_m"][:, 0]
        expected = {"right_lateral_m": (0, 0.1, 0), "opening_m": (0.1, 0, 0), "uplift_m": (0, 0, 0.1)}[offset]
        assert ground[east.argmax()] - ground[east.argmin()] == pytest.approx(expected, abs=1e-3)
    assert len(list((results.folder / "paraview" / "pipes").iterdir())) == 5


def test_a_displacement_map_stretches_the_ground_and_its_edge_is_no_fault(tmp_path):
    rows = [(*degrees((x, y))[0], x / 1e4 * 100) for x in (0, 500) for y in (-50, 50)]
    (tmp_path / "map.csv").write_text(
        "lon,lat,east_cm,north_cm,up_cm\n" + "".join(f"{a},{b},{c},0,0\n" for a, b, c in rows)
    )
    results = run(tmp_path, [[(-300, 0), (800, 0)]], [STEEL], shaking=False, displacement_map="map.csv", increments=2)
    assert results.summary["pipes"]["peak_strain"] == pytest.approx(1e-4, rel=0.01)
    assert warned(results, "outside the displacement map")


def test_a_steel_crossing_hands_a_faults_offset_to_the_joints_at_its_ends(tmp_path):
    lines = [[(0, 0), (100, 0)], [(100, 0), (130, 0)], [(230, 0), (130, 0)]]
    fault = {"trace": degrees((115, -50), (115, 50)), "opening_m": 0.2}
    pipes = run(
        tmp_path, lines, [IRON, STEEL, IRON], shaking=False, faults=[fault], increments=4, ends="anchored"
    ).pipes()
    # The steel stays whole and hardly stretches.
    assert pipes["joint_opening_m"].sum() == pytest.approx(0.2, abs=0.005)
    assert pipes["joint_closing_m"].max() == 0


def test_each_pipe_feels_the_ground_at_its_own_depth(tmp_path):
    """In a uniform layer the motion is a standing wave, cos(2π f z / Vs), whatever lies elsewhere in the network."""
    (tmp_path / "soil.csv").write_text(
        "thickness_m,vs_m_s,density_kg_m3,curves,damping\n15,150,1700,linear,0.005\n,450,2000,,\n"
    )
    lines, depths = [[(0, y), (200, y)] for y in (0, 20, 40)], np.array([1.2, 6.0, 11.0])
    motion, sections = (
        {"records": ["quake.csv"], "level": "outcrop", "screening": False},
        {"ground": {"profiles": "soil.csv"}},
    )
    kinds = [IRON | {"depth_m": depth} for depth in depths]
    pipes = run(tmp_path, lines, kinds, packet(0.05, 2.0), motion, sections, azimuths_deg=[90]).pipes()
    shape = np.cos(2 * np.pi * 2.0 * depths / 150)
    assert (pipes["joint_opening_m"] / pipes["joint_opening_m"][0]).to_numpy() == pytest.approx(
        shape / shape[0], rel=0.02
    )
    assert pipes["pgv_cm_s"].std() < 1e-3


def test_by_default_a_wave_may_come_from_either_side_and_steps_that_miss_the_peak_are_reported(tmp_path):
    times = np.arange(0, 8, 0.01)
    pulse = 100 * np.outer(
        (0, 1, 0), np.gradient(np.gradient(0.05 * np.exp(-(((times - 4) / 0.3) ** 2)) * (times - 4), 0.01), 0.01)
    )
    scenario = write(tmp_path, [[(0, 0), (100, 0)]], [IRON], pulse)
    both, one = (
        urbansim.run(scenario, tmp_path / name, settings=keys)
        for name, keys in (("both", {}), ("one", {"pipes.azimuths_deg": [90], "pipes.window_s": [0, 3.7]}))
    )
    assert (
        both.pipes()["joint_opening_m"][0]
        == both.pipes()["joint_closing_m"][0]
        == pytest.approx(5 * 0.05 / 500, rel=0.02)
    )
    assert one.pipes()["joint_opening_m"][0] < 0.5 * 5 * 0.05 / 500
    assert (warned(one, "the steps catch only"), warned(both, "the steps catch only")) == (True, False)


def test_beams_are_short_round_an_offset_however_the_pipe_is_drawn(tmp_path):
    plastic = {"material": "PE", "diameter": 50}
    arc = [(100 * np.sin(a), 100 * np.cos(a) - 150) for a in np.linspace(-0.6, 0.6, 13)]
    lines = [[(-30, 0), (30, 0)], [(-30, 10), (0.02, 10)], [(0.02, 10), (30, 10)], arc]
    faults = [
        {"trace": degrees((0, -5), (0, 20)), "uplift_m": 0.02},
        {"trace": degrees((-99, -55), (99, -55)), "uplift_m": 0.02},
    ]
    results = run(tmp_path, lines, [plastic] * 4, shaking=False, faults=faults, increments=2)
    whole, first, second, _ = results.pipes()["peak_strain"]
    assert max(first, second) == pytest.approx(whole, rel=0.1)
    assert results.pipe_beams().query("pipe == 3")["length_m"].max() < 0.07
    assert not warned(results, "crosses no pipe")

    rows = [(*degrees((x, y))[0], 0.02 * (x > 0)) for x in (-99, -0.01, 0.01, 99) for y in (-200, 50)]
    (tmp_path / "map.csv").write_text(
        "lon,lat,east_m,north_m,up_m\n" + "".join(f"{a},{b},0,0,{c}\n" for a, b, c in rows)
    )
    mapped = urbansim.run(
        tmp_path / "scenario.toml", tmp_path / "map", settings={"pipes.faults": [], "pipes.displacement_map": "map.csv"}
    )
    assert mapped.pipes()["peak_strain"][0] == pytest.approx(whole, rel=0.15)


def test_a_jagged_survey_is_doubted(tmp_path):
    line = np.column_stack([np.arange(0, 200, 2.0), np.random.default_rng(0).normal(0, 0.1, 100)])
    assert any("false hot spots" in each for each in urbansim.check(write(tmp_path, [line], [STEEL]))["warnings"])


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Pipes and buildings on soil, with hot spots and an animation."""
    folder = tmp_path_factory.mktemp("mixed")
    (folder / "houses.csv").write_text(HAMLET)
    (folder / "soil.csv").write_text("thickness_m,vs_m_s,density_kg_m3,curves\n8,150,1700,linear\n,450,2000,\n")
    sections = {
        "buildings": {"file": "houses.csv"},
        "ground": {"profiles": "soil.csv"},
        "output": {"animation": {"frames": 4}},
    }
    scenario = write(
        folder,
        motion={"records": ["quake.csv"], "level": "outcrop"},
        sections=sections,
        flag_strain=0.0008,
        max_hot_spots=2,
        azimuths_deg=[0, 90],
    )
    return urbansim.run(scenario, folder / "results")


@pytest.mark.xdist_group("mixed")
def test_a_hot_spots_state_leads_to_its_peak(mixed):
    spots = mixed.pipe_hot_spots()
    assert spots["state_kept"].tolist() == [True, True] + [False] * (len(spots) - 2)
    assert warned(mixed, f"the state of {len(spots) - 2} hot spots is not kept")
    assert spots["peak_strain"].is_monotonic_decreasing
    assert spots["flagged_length_m"].sum() == pytest.approx(mixed.summary["pipes"]["flagged_length_m"], abs=0.1)
    assert {"bend", "tee"} <= set(spots["fitting"])
    with h5py.File(mixed.folder / "pipe_hot_spots.h5") as file:
        for spot, state in zip(spots.to_dict("records"), file.values(), strict=False):
            first, second = state["beams"][state["worst_beam"][()]]
            assert state["time"][-1] == pytest.approx(spot["peak_time_s"])
            assert abs(state["membrane"][-1, first]) + state["bending"][-1, first] == pytest.approx(
                spot["peak_strain"], rel=1e-4
            )
            apart = state["position_m"][second] - state["position_m"][first]
            stretch = (
                (state["displacement_m"][-1, second] - state["displacement_m"][-1, first]) @ apart / (apart @ apart)
            )
            assert stretch == pytest.approx(state["membrane"][-1, first], abs=2e-6)


@pytest.mark.xdist_group("mixed")
def test_every_file_has_the_same_pipes_in_register_with_the_buildings(mixed):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

    pipes, peak = pd.read_csv(mixed.folder / "pipes.csv"), mixed.summary["pipes"]["peak_strain"]
    layers = {
        name: pyogrio.read_dataframe(mixed.folder / "results.gpkg", layer=name)
        for name, _ in pyogrio.list_layers(mixed.folder / "results.gpkg")
    }
    assert {"buildings", "pipes", "pipe_reaches", "pipe_hot_spots", "pipe_doubts"} <= set(layers)
    assert layers["pipe_reaches"].to_crs(pipe_files.ZONE_IX).length.sum() == pytest.approx(
        pipes["length_m"].sum(), rel=0.002
    )
    reader = vtkXMLPolyDataReader(file_name=str(mixed.folder / "paraview" / "pipes.vtp"))
    reader.Update()
    drawn = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("peak_strain"))
    for strains in (
        pipes["peak_strain"],
        mixed.pipes()["peak_strain"],
        layers["pipes"]["peak_strain"],
        layers["pipe_reaches"]["peak_strain"],
        drawn,
    ):
        assert np.nanmax(strains) == pytest.approx(peak, rel=1e-4)
    points = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())
    assert points[0] == pytest.approx(
        [*geography.to_frame(np.array(degrees((0, 0))), mixed.summary["local_crs"])[0], -1.5], abs=0.01
    )
    times = [
        (mixed.folder / "paraview" / name).read_text().split("timestep=")[1][:6] for name in ("sway.pvd", "pipes.pvd")
    ]
    assert times[0] == times[1]
    assert pipes["expected_repairs"].sum() == pytest.approx(mixed.summary["pipes"]["expected_repairs"], rel=1e-4)
    manual = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("pipes.md", "pipe-inputs.md"))
    with h5py.File(mixed.folder / "pipe_hot_spots.h5") as file:
        assert [name for name in (*pipes, *mixed.pipe_hot_spots(), *file["1"]) if f"`{name}`" not in manual] == []
    assert "Buried pipes" in mixed.report.read_text("utf-8")


@pytest.mark.xdist_group("mixed")
def test_only_what_changes_the_pipes_solves_them_again(mixed, tmp_path):
    shutil.copytree(mixed.folder.parent, tmp_path / "copy")
    scenario, folder = tmp_path / "copy" / "scenario.toml", tmp_path / "copy" / "results"
    stamps = {path: path.stat().st_mtime_ns for path in folder.glob("stages/pipes-*/case-*.npz")}
    cheap = {"pipes.flag_strain": 0.04, "pipes.repair_rate": "ala", "output.animation": False}
    again = urbansim.run(scenario, folder, resume=True, settings=cheap)
    assert len(stamps) == 2
    assert all(path.stat().st_mtime_ns == stamp for path, stamp in stamps.items())
    assert (again.summary["pipes"]["hot_spots"], (folder / "pipe_hot_spots.h5").exists()) == (0, False)
    with pytest.raises(InputError, match="apparent_velocity_m_s was 500"):
        urbansim.run(scenario, folder, resume=True, settings={"parameters.pipes.apparent_velocity_m_s": 900})


def test_one_network_as_dxf_and_as_gis_gives_the_same_strains(tmp_path):
    document, space = pipe_files.new_drawing(units=4)
    quarter = np.tan(np.pi / 8)
    for line in ([(0, 0, 0), (80, 0, quarter), (90, 10, 0), (90, 70, 0), (20, 70, 0)], [(40, 0, 0), (40, -50, 0)]):
        space.add_lwpolyline(
            [(*(1000 * (CORNER + vertex[:2])), vertex[2]) for vertex in line], "xyb", dxfattribs={"layer": "ガス"}
        )
    document.saveas(tmp_path / "network.dxf")
    arc = [(80 + 10 * np.sin(a), 10 - 10 * np.cos(a)) for a in np.linspace(np.pi / 2, 0, 10)]
    lines = [[(40, -50), (40, 0)], [(20, 70), (90, 70)], [(90, 70), (90, 30), *arc, (40, 0)], [(0, 0), (40, 0)]]
    gis = run(tmp_path, lines, [{}] * 4, **QUICK).pipe_beams()
    cad = urbansim.run(
        tmp_path / "scenario.toml",
        tmp_path / "cad",
        settings={"pipes.file": "network.dxf", "pipes.crs": pipe_files.ZONE_IX},
    ).pipe_beams()
    places = [geography.to_frame(each[["longitude", "latitude"]].to_numpy(), pipe_files.ZONE_IX) for each in (gis, cad)]
    apart = np.linalg.norm(places[0][:, None] - places[1], axis=2)
    difference = np.abs(gis["peak_strain"] - cad["peak_strain"].to_numpy()[apart.argmin(axis=1)]).max()
    print(
        f"\nDXF and GIS: {len(cad)} and {len(gis)} beams, peak {cad['peak_strain'].max():.3e}, "
        f"largest difference {difference:.1e}"
    )
    assert len(gis) == len(cad)
    assert apart.min(axis=1).max() < 0.002
    assert difference < 1e-4 * cad["peak_strain"].max()


def test_a_case_that_does_not_converge_says_so_and_keeps_its_results(tmp_path):
    fault = {"trace": degrees((30, -100), (50, 300)), "right_lateral_m": 20}
    results = run(tmp_path, shaking=False, faults=[fault], increments=1, max_iterations=1, tolerance=1e-12)
    assert results.summary["warnings"][0].startswith("Pipes: the solver did NOT converge at step 1 of 1")
    assert set(results.pipes()["status"]) == {"incomplete"}
    assert "not converged" in results.report.read_text("utf-8")


def test_a_network_of_jointed_pipes_alone(tmp_path):
    results = run(tmp_path, kinds=[IRON] * 3, sections={"output": {"animation": True}}, **QUICK)
    assert (results.summary["pipes"]["beams"], results.summary["pipes"]["peak_strain"]) == (0, None)
    assert results.summary["pipes"]["peak_joint_utilisation"] > 0.1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shaking": False}, "need faults or a displacement_map"),
        ({"faults": [{"trace": [[35.6, 139.7], [35.7, 139.7]], "uplift_m": 1}]}, "pipes.faults.trace"),
        ({"faults": [{"trace": [[139.7, 35.6], [139.7, 35.7]]}]}, "give right_lateral_m"),
        ({"window_s": [100, 200]}, "after the motion ends"),
        ({"springs": "jwwa"}, "pipes.springs"),
        ({"springs": {"axial": {"stiffness_n_m2": 4e6}}}, "pipes.springs.*missing"),
        ({"displacement_map": "none.csv"}, "there is no file"),
        ({"azimuth_deg": [0]}, "Did you mean 'azimuths_deg'"),
    ],
)
def test_bad_pipes_are_refused_by_check(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        urbansim.check(write(tmp_path, **keys))


def test_the_example_has_the_published_size(tmp_path):
    pipes = urbansim.check(urbansim.write_example("pipes", tmp_path))["pipes"]
    corners = np.concatenate([np.array(line)[:, :2] for line in example.polylines()])
    assert pipes["beams"] == pytest.approx(31_617, rel=0.01)
    assert np.ptp(corners, axis=0).tolist() == [1460, 760]
    assert not any(pipes["defaulted"].values())


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGTERM])
def test_a_stopped_run_resumes_within_a_case_on_other_ranks(stop, tmp_path):
    lines = [[(x, 0), (x, 900)] for x in range(0, 901, 300)] + [[(0, y), (900, y)] for y in range(0, 901, 300)]
    keys = {"azimuths_deg": [30], "step_s": 0.01, "flag_strain": 0.0015, "checkpoint_s": 0.3}
    scenario = write(tmp_path, [*lines, [(10, 10), (200, 40)]], [STEEL] * 8 + [IRON], **keys)
    with subprocess.Popen(
        [*COMMAND, "run", scenario, "-o", tmp_path / "stopped"], stderr=subprocess.DEVNULL
    ) as process:
        wait_for(lambda: list(tmp_path.glob("stopped/stages/pipes-*/*under-way.npz")), "a checkpoint", 300)
        process.send_signal(stop)
    assert process.returncode == (75 if stop == signal.SIGTERM else -9)
    ranks = 2 if stop == signal.SIGTERM else 1
    resumed, whole = (
        urbansim.run(scenario, tmp_path / "stopped", resume=True, ranks=ranks),
        urbansim.run(scenario, tmp_path / "whole"),
    )
    assert resumed.summary["pipes"]["hot_spots"] == whole.summary["pipes"]["hot_spots"] > 0
    for column in ("peak_strain", "joint_opening_m"):
        assert resumed.pipes()[column].to_numpy() == pytest.approx(
            whole.pipes()[column], abs=1e-7 * (ranks - 1), nan_ok=True
        )
    with (
        h5py.File(resumed.folder / "pipe_hot_spots.h5") as first,
        h5py.File(whole.folder / "pipe_hot_spots.h5") as second,
    ):
        assert first["1/displacement_m"][()] == pytest.approx(second["1/displacement_m"][()], abs=1e-6)


@pytest.mark.slow
def test_bad_petsc_options_are_bad_input_on_two_ranks(tmp_path):
    pytest.importorskip("petsc4py")
    done = cli("run", write(tmp_path, petsc_options="-pc_type nonsense"), "-o", tmp_path / "results", "--ranks", 2)
    assert (done.returncode, done.stderr.count("pipes.petsc_options: PETSc")) == (2, 1), done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "counts", "kilometres"),
    [
        ({"file": "pipes/plateau_nagaoka/*.gml"}, (581, 498), 13.8),
        ({"file": "pipes/epanet/ky4.inp", "crs": "EPSG:3547", "step_s": 0.2}, (1156, 1156), 260.2),
    ],
)
def test_real_networks_run(keys, counts, kilometres, data, tmp_path):
    """With one direction and coarse steps, to be quick."""
    pipes = {"azimuths_deg": [45], "max_hot_spots": 1, **keys, "file": str(data / keys["file"])}
    scenario = write_toml(
        tmp_path / "scenario.toml", {"motion": {"records": [str(data / RECORDS["El Centro"])]}, "pipes": pipes}
    )
    done = cli("run", scenario, "-o", tmp_path / "results", "--json", timeout=900)
    found = json.loads(done.stdout)["pipes"]
    print(
        f"\n{keys['file']}: { {key: found[key] for key in ('read', 'analysed', 'length_m', 'beams', 'peak_strain')} }"
    )
    assert (found["read"], found["analysed"], found["incomplete"]) == (*counts, 0)
    assert found["length_m"] / 1000 == pytest.approx(kilometres, abs=0.05)
    assert 2e-4 < found["peak_strain"] < 1e-2


@pytest.mark.slow
def test_an_imaged_wavefield_drives_pipes_as_it_is(tmp_path):
    from tests.pipeline.test_imaging_runs import QUICK as imaging

    scenario = urbansim.write_example("mesonet", tmp_path)
    (tmp_path / "hamlet.csv").write_text(HAMLET.replace("139.70", "139.85").replace("35.60", "35.52"))
    line = [(139.851, 35.521), (139.856, 35.521), (139.856, 35.524)]
    pipe_files.write_geojson(tmp_path / "network.geojson", [line], [STEEL], crs=None)
    results = urbansim.run(scenario, tmp_path / "results", settings=imaging | {"pipes.file": "network.geojson"})
    assert [case["name"] for case in results.summary["pipes"]["load_cases"]] == ["wavefield"]
    assert 2e-5 < results.summary["pipes"]["peak_strain"] < 5e-3
    assert results.pipes()["pgv_cm_s"][0] == pytest.approx(results.buildings()["pgv_cm_s"].max(), rel=0.5)
