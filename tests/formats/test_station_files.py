"""StationXML, station tables, and the SAC that NIED's converter writes."""

from datetime import UTC, datetime

import numpy as np
import obspy
import pytest
from obspy.core import inventory
from scipy import signal

from tests.formats.saved_forms import TABLE_FORMS
from tests.formats.win_files import M_S2_A_COUNT, NOON, RATE, of_counts, quake, table, write
from urbansim import InputError, read_records

BYRON = "inversion/2019-07-16_byron"
COUNTS = quake(3, 10)
CENTRED = np.array([each - each.mean() for each in COUNTS.values()])
STATIONS = "観測網,観測点,緯度,経度,設置深度(cm),方位角(度)\nE,AYHM,35.5,139.5,2050,90.0\nE,ZZZM,35.25,139.25,,\n"


def trace(path, values, code, kind="MSEED", network="XX", station="AB", late=0, **sac):
    header = {"network": network, "station": station, "channel": code, "sampling_rate": RATE, "sac": sac}
    made = obspy.Trace(np.asarray(values, np.float32 if kind == "SAC" else np.int32), header)
    made.stats.starttime = obspy.UTCDateTime(NOON) + late
    made.write(str(path), kind)


def epoch(code, azimuth=0, dip=0, gain=1e5, unit="M/S**2", years=(2020, 2030), depth=20):
    response = inventory.Response.from_paz([], [], gain, input_units="M/S**2", output_units="COUNTS")
    response.instrument_sensitivity.input_units = response.response_stages[0].input_units = unit
    since, until = (obspy.UTCDateTime(year, 1, 1) for year in years)
    return inventory.Channel(
        code, "", 35, 139, 0, depth, azimuth, dip, start_date=since, end_date=until, response=response
    )


def station_xml(path, *epochs):
    network = inventory.Network("XX", [inventory.Station("AB", 1, 2, 0, list(epochs))])
    inventory.Inventory([network]).write(str(path), "STATIONXML")


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
def test_the_epoch_in_force_gives_gain_place_and_direction(tmp_path, kind):
    for n, code in enumerate(("HN1", "HN2", "HNZ", "HDF")):
        trace(tmp_path / code, COUNTS[n % 3 + 1], code, kind)
    old = epoch("HN1", gain=7, years=(2010, 2020), depth=0)
    now = [epoch("HN1", 90), epoch("HN2", 180, gain=1e3, unit="CM/S**2"), epoch("HNZ", dip=90), epoch("HDF", unit="PA")]
    station_xml(tmp_path / "xml", old, *now)
    (record,) = read_records(tmp_path, units="g")
    np.testing.assert_allclose(record.acceleration_m_s2, CENTRED[[1, 0, 2]] * [[-1e-5], [1e-5], [-1e-5]], atol=1e-9)
    assert (record.latitude_deg, record.depth_m, record.level) == (35, 20, "within")
    assert "XX.AB..HDF" in record.notes[-1]
    # A table that agrees with the StationXML does not turn the sensor again.
    write(tmp_path, t="network,station,azimuth\nXX,AB,90\n")
    (again,) = read_records(tmp_path, station_xml=tmp_path / "xml", station_table=tmp_path / "t")
    np.testing.assert_array_equal(again.acceleration_m_s2, record.acceleration_m_s2)


@pytest.mark.parametrize(
    ("epochs", "message"),
    [
        ([{"years": (2010, 2020)}], "no epoch covers"),
        ([{}, {"gain": 2e5}], "different epoch"),
        ([{"dip": 35}], "dips by 35"),
        ([{"code": "HNE"}], "no StationXML describes"),
    ],
)
def test_station_xml_that_does_not_fit_is_refused(tmp_path, epochs, message):
    trace(tmp_path / "a", COUNTS[1], "HNN")
    station_xml(tmp_path / "xml", *(epoch(**{"code": "HNN"} | each) for each in epochs))
    with pytest.raises(InputError, match=message):
        read_records(tmp_path, units="nm/s2")


def test_entities_and_broken_xml_are_refused(tmp_path):
    trace(tmp_path / "a", COUNTS[1], "HNN")
    station_xml(tmp_path / "xml", epoch("HNN"))
    source = (tmp_path / "xml").read_text()
    entity = source.replace("?>", '?><!DOCTYPE a [<!ENTITY code "AB">]>').replace('"AB">\n', '"&code;">\n')
    for content, message in [(entity, "entities"), (source[:-200], "damaged StationXML")]:
        with pytest.raises(InputError, match=message):
            read_records(write(tmp_path, xml=content))


def test_miniseed_gaps_stay_open_within_and_between_files(tmp_path):
    for name, first, last in [("a", 400, 500), ("b", 0, 100), ("c", 200, 300), ("d", 250, 300)]:
        trace(tmp_path / name, COUNTS[1][first:last], "HNN", late=first / RATE)
    write(tmp_path, b=(tmp_path / "b").read_bytes() + (tmp_path / "c").read_bytes()).joinpath("c").unlink()
    trace(tmp_path / "e", COUNTS[2][25:], "HNE", late=0.5)
    (record,) = read_records(tmp_path, units="nm/s2")
    assert (record.gaps_s, record.usable) == (((0, 0.5), (2, 4), (6, 8)), (True, True, False))
    present = np.repeat([True, False, True, False, True], 100)
    np.testing.assert_allclose(record.acceleration_m_s2[0] * 1e9, (COUNTS[1] - COUNTS[1][present].mean()) * present)
    trace(tmp_path / "d", COUNTS[2][250:300], "HNN", late=5)
    with pytest.raises(InputError, match="overlap others that differ"):
        read_records(tmp_path, units="nm/s2")


def test_byron_displacements_match_those_processed_by_others(data):
    """Five stations' FIR coefficients are wrong. The reference divided by them, so they are put back into it."""
    folder, band = data / BYRON, signal.butter(3, (0.02, 0.05), "bandpass", fs=40, output="sos")
    records = read_records(folder / "waveforms", folder / "stations")
    misfits = {}
    for record in records:
        assert (record.usable, record.gaps_s, record.band_hz[0] < 0.003) == ((True,) * 3, (), True)
        theirs = [obspy.read(folder / f"sac/BK.{record.station}.00.BH{axis}")[0] for axis in "RTZ"]
        expected = signal.sosfiltfilt(band, [each.data for each in theirs], padtype=None)
        if wrong := any("FIR" in note for note in record.notes):
            response = obspy.read_inventory(folder / f"stations/BK.{record.station}.xml")[0][0][0].response
            whole, sensor = (
                response.get_evalresp_response_for_frequencies(
                    [0.035], end_stage=n, hide_sensitivity_mismatch_warning=True
                )
                for n in (None, 2)
            )
            expected *= abs(whole / sensor)
        assert wrong == (record.station in ("BUCR", "OAKV", "QRDG", "RUSS", "WELL"))
        away = np.radians(theirs[0].stats.sac.baz + 180)
        turn = np.array([[np.cos(away), np.sin(away), 0], [-np.sin(away), np.cos(away), 0], [0, 0, 1]])
        size = 1 << 16
        frequency = np.fft.rfftfreq(size, record.dt_s)[1:]
        tapered = signal.detrend(turn @ record.acceleration_m_s2) * signal.windows.tukey(14400, 0.1)
        gain = np.abs(signal.sosfreqz(band, frequency, fs=40)[1]) ** 2 / -((2 * np.pi * frequency) ** 2)
        found = np.fft.irfft(np.fft.rfft(tapered, size) * np.append(0, gain))
        waves = slice(60 * 40, 210 * 40)
        error = np.linalg.norm(found[:, waves] - expected[:, waves])
        misfits[record.station] = round(float(error / np.linalg.norm(expected[:, waves])), 3)
    print(misfits)
    # At the noisiest stations, ObsPy's own route through acceleration is a tenth from the reference too.
    assert (len(misfits), np.median([*misfits.values()]) < 0.04, max(misfits.values()) < 0.12) == (12, True, True)


def nied_sac(folder, station, counts=COUNTS, **sac):
    for values, (code, azimuth, tilt) in zip(counts.values(), [("N", 0, 90), ("E", 90, 90), ("U", 0, 0)], strict=True):
        nano = values * M_S2_A_COUNT * 1e9
        trace(folder / f"{code}.SAC", nano, code, "SAC", "", station, cmpaz=azimuth, cmpinc=tilt, **sac)


def test_mesonet_sac_is_nanometres_in_japan_time_and_says_so(tmp_path):
    nied_sac(tmp_path, "E.AYHM")
    (record,) = read_records(tmp_path)
    np.testing.assert_allclose(record.acceleration_m_s2, CENTRED * M_S2_A_COUNT, atol=1e-6)
    assert (record.start, record.level) == (datetime(2020, 3, 1, 3, tzinfo=UTC), "within")
    assert [any(words in note for note in record.notes) for words in ("nm/s²", "Japan time", "magnetic")] == [True] * 3
    assert read_records(tmp_path, win_utc_offset_h=0)[0].start.hour == 12


@pytest.mark.parametrize("header", [{}, {"idep": 7}])
def test_hinet_sac_needs_its_channel_table_and_then_equals_the_win(tmp_path, header):
    nied_sac(tmp_path, "N.AAKH", **header)
    with pytest.raises(InputError, match="channel table"):
        read_records(tmp_path)
    (sac,) = read_records(write(tmp_path, t=table("N.AAKH", unit="m/s", sensor="1 0.7")))
    (original,) = read_records(write(tmp_path, a=of_counts(COUNTS)) / "a", tmp_path / "t")
    np.testing.assert_allclose(sac.acceleration_m_s2, original.acceleration_m_s2, atol=1e-5 * original.pga_m_s2)
    assert (sac.start, sac.latitude_deg) == (original.start, 35.6)


@pytest.mark.parametrize("form", TABLE_FORMS.values(), ids=TABLE_FORMS)
def test_a_station_table_places_and_turns_a_sensor(tmp_path, form):
    write(tmp_path, a=of_counts(COUNTS), t=table("E.AYHM"), s=form(STATIONS))
    (record,) = read_records(tmp_path, station_table=tmp_path / "s")
    np.testing.assert_allclose(record.acceleration_m_s2[:2], CENTRED[[1, 0]] * [[-1], [1]] * M_S2_A_COUNT)
    assert (record.latitude_deg, record.longitude_deg, record.depth_m) == (35.5, 139.5, 20.5)
    assert not any("magnetic" in note for note in record.notes)


def test_the_scenario_overrides_the_table_key_by_key(tmp_path):
    write(tmp_path, a=of_counts(quake(6, 2)), t=table("E.AYHM", "E.ELSM"), s=STATIONS.replace("AYHM", "ayhm\0"))
    listed, other = read_records(tmp_path, station_table=tmp_path / "s", stations={"E.AYHM": {"depth_m": 30}})
    assert (listed.depth_m, listed.latitude_deg, other.latitude_deg) == (30, 35.5, 35.6)
    assert "s has no row for 1 sensor(s): E.ELSM" in other.notes


def test_the_real_mesonet_list(tmp_path, data):
    write(tmp_path, a=of_counts(quake(6, 2)), t=table("E.HNOM", "OK.KTGM"))
    records = read_records(tmp_path, station_table=data / "records/stations/mesonet_station.lst")
    assert [each.latitude_deg for each in records] == [35.44794, 35.43658]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station,depth\nA,-20\n", "line 2, column 'depth'"),
        ("station,azimuth\nA,N10E\n", "not a number"),
        ("station,lat,lon\nA,139,35\n", "latitude_deg is 139"),
        ("station,lat\nA,35\n", "half a position"),
        ("station,depth\nA,20\na,21\n", "line 3: A has other values on line 2"),
        ("station,depth,深さ\nA,20,21\n", "mean the same"),
        ("station,depth\n", "no stations"),
        ("A,35,139\n", "no header row"),
    ],
)
def test_faults_in_a_station_table_name_their_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_records(write(tmp_path, a=of_counts(COUNTS), t=table("A"), s=content), station_table=tmp_path / "s")
