import contextlib
import random
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from tests.formats.saved_forms import TEXT_FORMS
from tests.formats.win_files import M_S2_A_COUNT, NOON, RATE, block, of_counts, quake, table, win_file, write
from urbansim import InputError, read_records
from urbansim.formats.records import win

START = datetime(2020, 3, 1, 3, tzinfo=UTC)


def decoded(data):
    """Counts by channel and second."""
    found = {}
    for series in win.index(data, Path("a")).series:
        rows = win.decode([data[at : at + size] for _, at, size in series.blocks.tolist()], series.rate_hz)
        found |= {
            (series.channel, at): row for at, row in zip(series.blocks["second"].tolist(), rows.tolist(), strict=True)
        }
    return found


def signed(bits):
    low, high = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1
    return st.sampled_from([low, high, -1, 0]) | st.integers(low, high)


@st.composite
def one_second(draw, rate):
    width = draw(st.integers(0, 5))
    steps = draw(st.lists(signed([4, 8, 16, 24, 32, 32][width]), min_size=rate - 1, max_size=rate - 1))
    return width, [(value + 2**31) % 2**32 - 2**31 for value in accumulate([draw(signed(32)), *steps])]


@given(st.data(), st.dictionaries(st.integers(0, 0xFFFF), st.integers(1, 9), min_size=1, max_size=3), st.booleans())
def test_any_widths_in_any_order_with_channels_absent(data, rates, win32):
    order = data.draw(st.permutations(range(4)))
    places = [(c, at) for at in order for c in rates if at == 0 or data.draw(st.booleans())]
    drawn = {place: data.draw(one_second(rates[place[0]])) for place in places}
    seconds = [(at, [block(c, *drawn[c, at]) for c in rates if (c, at) in drawn]) for at in order]
    assert decoded(win_file(seconds, win32)) == {place: samples for place, (_, samples) in drawn.items()}


@pytest.mark.parametrize("rate", [1, 2, 255, 256, 4095])
@pytest.mark.parametrize(("width", "bits"), list(enumerate([4, 8, 16, 24, 32, 32])))
def test_every_width_at_its_limits(width, bits, rate):
    samples = list(accumulate([5000, *[-(2 ** (bits - 1)), 2 ** (bits - 1) - 1] * rate][:rate]))
    assert decoded(win_file([(0, [block(7, width, samples)])])) == {(7, 0): samples}


@given(st.integers(1, 9).flatmap(lambda rate: st.lists(one_second(rate), min_size=1, max_size=4)))
def test_the_writer_takes_the_narrowest_width(seconds):
    rows = [samples for _, samples in seconds]
    data = win.encode_win32(START, len(rows[0]), {0xABCD: np.array(rows, np.int32).ravel()})

    def narrowest(row):
        fits = (all(-limit <= step < limit for step in np.diff(row)) for limit in (8, 2**7, 2**15, 2**23, 2**31, 2**33))
        return bytearray(block(0xABCD, list(fits).index(True), row))

    blocks = [narrowest(row) for row in rows]
    for each in blocks:
        if each[2] < 16 and len(rows[0]) % 2 == 0:
            each[-1] &= 0xF0
    assert data == win_file([(at, [bytes(each)]) for at, each in enumerate(blocks)], network=bytes(2))


@pytest.mark.parametrize(
    ("start", "rate", "counts"),
    [(NOON, 2, [1, 2]), (START, 2, [1, 2, 3]), (START, 2, [0.5, 1]), (START, 2, [2**31, 0]), (START, 0, [])],
)
def test_the_writer_refuses_what_it_would_change(start, rate, counts):
    with pytest.raises(ValueError, match=r"must|needs"):
        win.encode_win32(start, rate, {1: np.array(counts)})


def test_the_real_win_file_matches_obspy(data):
    path = data / "records/win/991109.064607"
    ours, stream = decoded(path.read_bytes()), obspy.read(path, format="WIN", century="19")
    assert len(stream) == 18
    for trace in stream:
        assert [count for at in range(62) for count in ours[int(trace.stats.channel, 16), at]] == trace.data.tolist()


def test_real_folders(data):
    records = read_records(data / "records/win", data / "records/win32")
    assert [(each.station, each.dt_s, each.level) for each in records if each.station[0] in "GN"] == [
        ("GNZ", 0.01, "surface"),
        ("GNZ", 0.05, "surface"),
        ("N.NGUH", 0.01, "within"),
        ("N.NNMH", 0.01, "within"),
        ("NIK", 0.01, "surface"),
    ]
    short, broad = records[1:3]
    assert (broad.latitude_deg, broad.start) == (36.65316, datetime(1999, 11, 8, 21, 45, 47, tzinfo=UTC))
    # A 1 s and a 100 s sensor in one vault must agree once their responses are removed.
    for fast, slow in zip(short.acceleration_m_s2, broad.acceleration_m_s2, strict=True):
        frequency, one = signal.welch(fast, 100, nperseg=500)
        other = signal.welch(slow, 20, nperseg=100)[1]
        band = np.flatnonzero((frequency > 1) & (frequency < 4))
        assert (one[band].sum() / other[band].sum()) ** 0.5 == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("form", TEXT_FORMS.values(), ids=TEXT_FORMS)
def test_counts_are_scaled_by_the_table(tmp_path, form):
    counts = quake(4, 3)
    (record,) = read_records(write(tmp_path, a=of_counts(counts), b=form(table("E.AYHM"))))
    expected = np.array([counts[n] - counts[n].mean() for n in (1, 2, 3)]) * M_S2_A_COUNT
    np.testing.assert_allclose(record.acceleration_m_s2, expected)
    assert (record.start, record.level, record.latitude_deg, record.longitude_deg) == (START, "within", 35.6, 139.7)
    for words in ("Japan time", "magnetic north", "1 WIN channel(s) not used (no row in a channel table): 0004"):
        assert words in " ".join(record.notes)


def test_files_are_joined_in_time_and_gaps_stay_open(tmp_path):
    counts = quake()
    late, early = (
        of_counts(counts, range(20, 30), [(3, 29)]),
        of_counts(counts, range(12), [(1, 0), (2, 5)], win32=False),
    )
    write(tmp_path, a=late, b=early, c=of_counts(counts, [11, 9]) + of_counts(counts, [21]), table=table("A"))
    (record,) = read_records(tmp_path, channel_tables=tmp_path / "table", win_utc_offset_h=0)
    assert (record.start, record.gaps_s) == (NOON.replace(tzinfo=UTC), ((0, 1), (5, 6), (12, 20), (29, 30)))
    present = np.repeat([at != 5 and not 12 <= at < 20 for at in range(30)], RATE)
    expected = (counts[2] - counts[2][present].mean()) * present * M_S2_A_COUNT
    np.testing.assert_allclose(record.acceleration_m_s2[1], expected)
    assert "A has a gap in east from 5 to 6 s, from 12 to 20 s (9 s in all), filled with zeros" in record.notes
    assert record.cut(275, 700).gaps_s == ((0, 0.5), (6.5, 8.5))


def test_files_years_apart_are_separate_earthquakes(tmp_path):
    write(tmp_path, a=of_counts(quake(3, 2)), b=of_counts(quake(3, 2), start=datetime(2001, 1, 1, 9)), t=table("A"))
    assert [each.start.year for each in read_records(tmp_path)] == [2001, 2020]


def test_a_seismometer_gives_back_the_acceleration_that_drove_it(tmp_path):
    time = np.arange(0, 40, 0.001)
    ground = sum(np.exp(-(((time - 20) / 4) ** 2)) * np.sin(2 * np.pi * hz * time) for hz in (0.4, 1, 6))
    omega = 2 * np.pi / 0.9
    output = signal.lsim(([1, 0], [1, 2 * 0.6 * omega, omega**2]), ground, time)[1][::20]
    counts = {1: (output / M_S2_A_COUNT).round() + 900}
    write(tmp_path, a=of_counts(counts), t=table("A", unit="m/s", sensor="0.9 0.6"))
    (record,) = read_records(tmp_path)
    np.testing.assert_allclose(record.acceleration_m_s2[0], ground[::20], atol=0.005)
    assert record.band_hz == pytest.approx((0.11, 20), rel=0.1)
    # Neither a gap nor an end in the strongest motion may leave a spike.
    (broken,) = read_records(write(tmp_path, a=of_counts(counts, range(22), [(1, 19)])))
    assert broken.pga_m_s2 < 1.2 * record.pga_m_s2
    assert not broken.acceleration_m_s2[0, 19 * RATE : 20 * RATE].any()


def test_channels_that_cannot_be_used_are_counted(tmp_path):
    rows = table("A", "B").replace("A U 6 24 0.5", "A U 6 24 *").replace("B N 6 24 0.5 m/s/s", "B N 6 24 0.5 rad")
    records = read_records(write(tmp_path, a=of_counts(quake(5, 2)), t=rows.replace("B E", "B TC")))
    assert [each.usable for each in records] == [(True, True, False)]
    for words in ("no sensitivity in the channel table): A U", "in rad", "B TC", "have no WIN data: B U"):
        assert words in " ".join(records[0].notes)


GOOD = of_counts(quake(3, 2))
ONE = [block(1, 1, [1, 20])]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a": GOOD[:-1]}, "a, byte 638: .*ends in the middle"),
        ({"a": GOOD[:24] + b"\x60" + GOOD[25:]}, "byte 22: .*width code 6"),
        ({"a": GOOD[:24] + b"\x4f" + GOOD[25:]}, "byte 22: .*overruns"),
        ({"a": GOOD[:640] + b"\x1f" + GOOD[641:]}, "byte 638: .*not a time"),
        ({"a": win_file([(0, ONE), (10**9, ONE)])}, "byte 31: the time jumps"),
        ({"a": win_file([(0, ONE), (1, [block(1, 1, [1])])])}, "changes from 2 to 1 Hz"),
        ({"b": win_file([(2, ONE)])}, "b, byte 22: .*at 2 Hz, but at 50 Hz"),
        ({"b": of_counts({1: np.arange(100)}, [1])}, "b, byte 22: .*other samples.* byte 656 of a"),
        ({"b": of_counts(quake(3, 2), network=b"\1\2")}, "another network"),
        ({"u": table("B")}, "u, line 2: channel 0001 is described otherwise in t"),
        ({"t": table("A").replace("5e-5", "5e-5x", 1)}, "line 2, column 13"),
        ({"t": table("A").replace("35.6 139.70", "139.70 35.6")}, "latitude"),
        ({"t": table("A").replace("000", "100")}, "no row in a channel table"),
        ({"t": GOOD}, "without its channel table"),
        ({"a": table("A")}, "no ground motion"),
    ],
)
def test_faults_name_their_place(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        read_records(write(tmp_path, **{"a": GOOD, "t": table("A")} | files))


def mutants(data, count):
    chance = random.Random(len(data))
    for _ in range(count):
        # Most of a file is samples, so half of the blows are aimed at the first headers.
        at, size = chance.randrange(chance.choice([40, len(data)])), chance.choice([1, 1, 2, 4, 30])
        new = chance.choice([chance.randbytes(size), bytes(size), b"\xff" * size, b"", data[at : at + size] * 2])
        yield data[:at] if chance.random() < 0.05 else data[:at] + new + data[at + size :]


def survive(folder, name, original, count):
    read = 0
    for mutant in mutants(original, count):
        with contextlib.suppress(InputError):
            for record in read_records(write(folder, **{name: mutant})):
                assert np.isfinite(record.acceleration_m_s2).all()
                assert record.duration_s < 500
            read += 1
    assert 0 < read < count


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("win32", [False, True])
def test_mutated_generated_files_raise_only_input_errors(tmp_path, win32):
    samples = [0, 3, -2, 5, 1, 7, 0, -4]
    data = win_file([(at, [block(c, (at + c) % 6, samples) for c in (1, 2, 3)]) for at in range(6)], win32)
    rows = table("A", unit="m/s", sensor="1 0.7").encode()
    survive(write(tmp_path, t=rows), "a", data, 200)
    survive(write(tmp_path, a=data), "t", rows, 60)


@pytest.mark.parametrize("name", ["win/991109.064607", "win32/0101_2017031100_2.cnt"])
def test_mutated_real_files_raise_only_input_errors(tmp_path, data, name):
    path = data / "records" / name
    survive(write(tmp_path, t=next(path.parent.glob("*.ch")).read_bytes()), "a", path.read_bytes(), 40)
