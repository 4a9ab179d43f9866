from datetime import UTC, datetime

import numpy as np
import obspy
import pandas as pd
import pytest

from tests.formats.saved_forms import TABLE_FORMS, TEXT_FORMS
from urbansim import InputError, read_records

COUNTS = np.array([0, 40, -100, 60, 20, -20, 0, 0, 0, 0] * 20)
TABLE = "時間(s),南北(gal),東西(gal),上下(gal)\n0.00,1.5,-2.25,0.5\n0.01,3.5,4.25,-1.5\n0.02,-5.5,6.25,2.5\n"
TABLE_M_S2 = np.array([[1.5, 3.5, -5.5], [-2.25, 4.25, 6.25], [0.5, -1.5, 2.5]]) / 100
JMA = "SITE CODE= 9CF宇城市  ,32.7,130.8, 11,6.5\n LAT.=  32.6476\n LON.= 130.6842\n SAMPLING RATE= 50Hz\n UNIT  = gal(cm/s/s)\nINITIAL TIME = 2016 04 14 21 26 20\n NS,EW,UD\n1.0,2.0,3.0\n3.0,-2.0,4.0\n"


def knet(direction="N-S", station="TST001", time="2020/01/01 09:00:15", gain=1):
    labels = {
        "Origin Time": "2020/01/01 09:00:00", "Lat.": 38.0, "Long.": 142.9, "Depth. (km)": 24, "Mag.": 7.0,
        "Station Code": station, "Station Lat.": 35.6, "Station Long.": 139.7, "Station Height(m)": 40,
        "Record Time": time, "Sampling Freq(Hz)": "100Hz", "Duration Time(s)": 2, "Dir.": direction,
        "Scale Factor": "2000(gal)/4000", "Max. Acc. (gal)": 50 * gain, "Last Correction": time, "Memo.": "",
    }  # fmt: skip
    rows = ("".join(f"{count:8d} " for count in row) for row in (gain * COUNTS - 18000).reshape(-1, 8))
    return "\n".join([*(f"{label:18}{value}" for label, value in labels.items()), *rows, ""])


def at2(component, values, quantity="ACCELERATION TIME SERIES IN UNITS OF G"):
    numbers = "".join(f"{value:.4E}" if value < 0 else f" {value:.4E}" for value in values)
    return f"PEER NGA\nKocaeli, Turkey, 8/17/1999, Duzce, {component}\n{quantity}\nNPTS= {len(values)}, DT= .0050 SEC\n{numbers}\n"


def records_of(tmp_path, files, **options):
    for name, content in files.items():
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_records(tmp_path, **options)


def write_trace(tmp_path, channel, kind="MSEED", start=0.0, values=COUNTS, station="AB", **sac):
    trace = obspy.Trace(
        np.asarray(values, np.float32), {"station": station, "channel": channel, "delta": 0.01, "sac": sac}
    )
    trace.stats.starttime += start
    trace.write(str(tmp_path / f"{station}.{channel}.{start}"), kind)


@pytest.mark.parametrize("form", TEXT_FORMS.values(), ids=TEXT_FORMS)
def test_knet(tmp_path, form):
    (record,) = records_of(
        tmp_path, {f"x.{n}": form(knet(each, gain=n)) for n, each in enumerate(["N-S", "E-W", "U-D"], 1)}
    )
    np.testing.assert_allclose(record.acceleration_m_s2, np.outer([1, 2, 3], COUNTS) / 200)
    assert (record.station, record.level, record.dt_s) == ("TST001", "surface", 0.01)
    assert (record.start, record.latitude_deg, record.longitude_deg) == (datetime(2020, 1, 1, tzinfo=UTC), 35.6, 139.7)


def test_components_group_by_station_sensor_and_earthquake_whatever_the_file_names(tmp_path):
    contents = [knet(n, "KIK", gain=n) for n in range(1, 7)] + [knet(each) for each in ("N-S", "E-W")]
    contents += [knet(each, time="2020/01/01 09:05:15", gain=7) for each in ("N-S", "E-W")]
    records = records_of(tmp_path, {f"{7 * n % 10}.txt": content for n, content in enumerate(contents)})
    assert [(each.station, each.level, (each.acceleration_m_s2[:, 2] * -2).round().tolist()) for each in records] == [
        ("KIK", "surface", [4, 5, 6]),
        ("KIK", "within", [1, 2, 3]),
        ("TST001", "surface", [1, 1, 0]),
        ("TST001", "surface", [7, 7, 0]),
    ]


@pytest.mark.parametrize("form", TABLE_FORMS.values(), ids=TABLE_FORMS)
def test_plain_csv_in_every_saved_form(tmp_path, form):
    (record,) = records_of(tmp_path, {"a.csv": form(TABLE)}, units="g")
    np.testing.assert_allclose(record.acceleration_m_s2, TABLE_M_S2)
    assert record.dt_s == 0.01


def test_plain_csv_asks_for_what_it_does_not_say(tmp_path):
    files = {"site_ns.csv": "acc\n1\n2\n", "site_ew.csv": "acc\n3\n4\n"}
    with pytest.raises(InputError, match="dt_s"):
        records_of(tmp_path, files, units="gal")
    with pytest.raises(InputError, match="units ="):
        records_of(tmp_path, files, dt_s=0.02)
    (record,) = records_of(tmp_path, files, units="cm/s²", dt_s=0.02)
    np.testing.assert_allclose(record.acceleration_m_s2, [[0.01, 0.02], [0.03, 0.04], [0, 0]])


@pytest.mark.parametrize("form", TEXT_FORMS.values(), ids=TEXT_FORMS)
def test_jma(tmp_path, form):
    (record,) = records_of(tmp_path, {"Q.csv": form(JMA)})
    np.testing.assert_allclose(record.acceleration_m_s2, [[-0.01, 0.01], [0.02, -0.02], [-0.005, 0.005]])
    assert (record.station, record.dt_s, record.latitude_deg, record.longitude_deg) == (
        "9CF宇城市",
        0.02,
        32.6476,
        130.6842,
    )
    assert record.start == datetime(2016, 4, 14, 12, 26, 20, tzinfo=UTC)


def test_at2_components_are_turned_to_north_and_east(tmp_path):
    (record,) = records_of(
        tmp_path, {"a": at2(150, [0.2, 0, -0.1]), "b": at2("S60W", [0, 0.2]), "c": at2("DWN", [0.1, -0.1])}
    )
    c = 3**0.5 / 2
    expected = [[-0.2 * c, -0.1, 0.1 * c], [0.1, -0.2 * c, -0.05], [-0.1, 0.1, 0]]
    np.testing.assert_allclose(record.acceleration_m_s2 / 9.80665, expected, atol=1e-12)
    assert (record.station, record.dt_s) == ("Duzce", 0.005)


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_seismological_formats_need_a_unit_and_are_aligned_in_time(tmp_path, kind):
    write_trace(tmp_path, "HNN", kind)
    write_trace(tmp_path, "HNE", kind, start=0.03)
    with pytest.raises(InputError, match="units ="):
        read_records(tmp_path)
    (record,) = read_records(tmp_path, units="gal")
    np.testing.assert_allclose(
        record.acceleration_m_s2[:2] * 100, [np.pad(COUNTS, (0, 3)), np.pad(COUNTS, (3, 0))], atol=1e-9
    )


def test_a_sensor_is_turned_by_its_header_or_by_the_scenario(tmp_path):
    write_trace(tmp_path, "HN1", "SAC", cmpaz=90, cmpinc=90)
    write_trace(tmp_path, "HN1", station="CD")
    for record in read_records(tmp_path, units="gal", stations={"CD": {"azimuth_deg": 90}}):
        np.testing.assert_allclose(record.acceleration_m_s2[:2] * 100, [0 * COUNTS, COUNTS], atol=1e-9)


@pytest.mark.parametrize(
    "header",
    [
        {"channel": "NS1"},
        {"channel": "EW_1"},
        {"channel": "N", "station": "E.AYH"},
        {"channel": "HNN", "stdp": 20},
        {"channel": "N", "station": "E.AYHM"},
    ],
)
def test_boreholes_are_known_by_channel_depth_or_network(tmp_path, header):
    write_trace(tmp_path, kind="SAC", **header)
    assert read_records(tmp_path, units="gal", stations={"AB": {"depth_m": 0}})[0].level == "within"


def test_velocity_is_refused(tmp_path):
    write_trace(tmp_path, "HNN", "SAC", idep=7)
    with pytest.raises(InputError, match="velocity"):
        read_records(tmp_path, units="gal")


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_a_binary_file_cut_short_is_refused(tmp_path, kind):
    write_trace(tmp_path, "HNN", kind, values=np.tile(COUNTS, 30))
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:10_000])
    with pytest.raises(InputError, match="damaged"):
        read_records(path, units="gal")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": knet()[:1200]}, "samples where the header promises 200"),
        ({"a": knet()[:200]}, "line 9: expected 'Station Height"),
        ({"a": knet().replace("-18100", "-18l00", 1)}, "line 18: '-18l00' is not a number"),
        ({"a": knet().replace("(gal)/", "(kine)/")}, "line 14: Scale Factor"),
        ({"a": knet(), "b": knet()}, "repeated"),
        ({"a": at2(0, [0.1, 0.2]), "b": at2(45, [0.1, 0.2])}, "not at right angles"),
        ({"a": at2(0, [0.1, 0.2], "VELOCITY TIME SERIES IN UNITS OF CM/S")}, "line 3.*AT2"),
        ({"a": at2(0, [0.1, 0.2]).replace("NPTS= 2", "NPTS= 3")}, "promises 3"),
        ({"a": JMA.replace(" LAT.=  32.6476\n", "")}, "no 'LAT.=' line"),
        ({"a": TABLE + "0.04,1,1,1\n0.05,1,1,1\n"}, "line 5: time goes from 0.02 to 0.04"),
        ({"a": TABLE.replace("gal", "m/s2").replace("6.25", "625")}, "reaches 64 g"),
        ({"a": "t,NS(gal)\n0,1\n1,2\n2,1\n"}, "time step is 1 s"),
        ({"a": "速度波形\n" + TABLE.replace("(gal)", "")}, "velocity"),
        ({"a": TABLE.replace("(gal)", "", 1)}, "only some"),
        ({"a": "0.00,1.0\n0.01,2.0\n"}, "no header row.*north_gal"),
        ({"a": bytes(range(1, 256))}, "text|header"),
    ],
)
def test_faults_name_their_place(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        records_of(tmp_path, files)


def test_real_records_have_the_reference_peaks(data):
    reference = pd.read_csv(data.parent / "reference/record_measures.csv")
    assert len(reference) == 22
    for pattern, pga in zip(reference["files"], reference["pga_cm_s2"], strict=True):
        (record,) = read_records(data / "records" / pattern)
        assert 100 * record.pga_m_s2 == pytest.approx(pga, rel=1e-3)
        assert record.level == ("within" if pattern.endswith("1") else "surface")


def test_real_knet_matches_obspy(data):
    (record,) = read_records(data / "records/knet/2011-03-11_tohoku")
    trace = obspy.read(data / "records/knet/2011-03-11_tohoku/MYG0041103111446.EW")[0]
    np.testing.assert_allclose(
        record.acceleration_m_s2[1], (trace.data - trace.data.mean()) * trace.stats.calib, atol=1e-9
    )
    assert record.start.timestamp() == trace.stats.starttime.timestamp


def test_real_peer_and_miniseed(data):
    peaks = {record.station: round(record.pga_m_s2 / 9.80665, 2) for record in read_records(data / "records/peer")}
    assert peaks == {"Corralitos": 0.64, "El Centro Array #9": 0.28, "NISHI-AKASHI": 0.5}
    records = read_records(data / "records/kiknet_mseed", units="g")
    assert [record.level for record in records] == ["surface"] * 5 + ["within"] * 5
    assert max(record.pga_m_s2 for record in records) / 9.80665 == pytest.approx(0.466, abs=0.002)


@pytest.mark.parametrize(
    "header",
    ["# unit: gal\ntime,NS,EW,UD", "time,NS2,EW2,UD2\n(s),(gal),(gal),(gal)", "Time (s),NS (ガル),EW (gal),UD (gal)"],
)
@pytest.mark.parametrize("delimiter", [",", "   "])
def test_a_unit_anywhere_in_the_header_beats_the_scenarios(tmp_path, header, delimiter):
    content = (header + TABLE[TABLE.index("\n") :]).replace(",", delimiter)
    np.testing.assert_allclose(records_of(tmp_path, {"a.txt": content}, units="g")[0].acceleration_m_s2, TABLE_M_S2)


def test_counts_with_a_scale_are_refused_and_status_channels_passed_over(tmp_path):
    for channel in ("HNN", "LCQ"):
        write_trace(tmp_path, channel)
    (tmp_path / "joined").write_bytes(b"".join(path.read_bytes() for path in tmp_path.glob("AB*")))
    assert read_records(tmp_path / "joined", units="gal")[0].pga_m_s2 == 1
    trace = obspy.Trace(COUNTS.astype(np.float32), {"channel": "NS", "delta": 0.01, "calib": 9.5e-6})
    trace.write(str(tmp_path / "a.sac"), "SAC")
    with pytest.raises(InputError, match="counts, with a scale"):
        read_records(tmp_path / "a.sac", units="gal")
