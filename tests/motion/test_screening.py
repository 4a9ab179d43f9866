import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import support
from urbansim import Record, read_records
from urbansim.motion.screening import fault, gaps_in_shaking, stuck

TIME = np.arange(6000) / 200
SHAKING = support.shaking()
NOISE = np.random.default_rng(0).integers(-2, 3, len(SHAKING))


def test_dead_channels():
    assert [fault(np.full(9, 3.5)), fault(NOISE + 900, 1), fault(3 * NOISE, 1), fault(NOISE)] == [
        "dead",
        "dead",
        None,
        None,
    ]


@pytest.mark.parametrize("limits", [(-2, 2), (-9, 2), (-3, 9)])
def test_flat_tops_are_found_under_an_offset_and_noise(limits):
    assert fault((1e5 * np.clip(SHAKING, *limits)).round() + NOISE + 40_000, 1) == "clipped"


def test_one_sample_at_full_scale_is_clipped_and_so_is_a_slow_wave():
    assert [fault(SHAKING, None, limit) for limit in (np.abs(SHAKING).max(), 7)] == ["clipped", None]
    assert fault(np.clip(np.sin(TIME), -0.9, 0.9)) == "clipped"


@given(st.floats(0.05, 30), st.floats(0.7, 7), st.floats(0, 0.3), st.booleans())
def test_smooth_waves_after_exact_zeros_are_sound_however_they_are_rounded(hz, digits, decay, one_sided):
    wave = np.sin(2 * np.pi * hz * TIME) * np.exp(-decay * hz * TIME)
    wave = wave.clip(0) if one_sided else wave
    counts = np.pad(10**digits * wave / wave.max(), (2000, 0)).round()
    assert fault(counts, 1) is None
    assert fault(np.array([float(f"{value:.3g}") for value in wave])) is None


def test_a_channel_is_stuck_if_it_stops_dead_but_not_if_it_fades():
    counts = np.pad(1e4 * np.sin(9 * TIME) * np.exp(-TIME), (2000, 0)).round()
    assert not stuck(counts, 0.005, 1).any()
    counts[2200:2600] = 0
    assert np.flatnonzero(stuck(counts, 0.005, 1)).tolist() == list(range(2200, 2600))


@pytest.mark.parametrize(("gap", "matters"), [((2, 3), False), ((15, 16), True), ((8, 22), True), ((29.5, 30), False)])
def test_a_gap_matters_in_the_shaking_or_in_place_of_it(gap, matters):
    values = np.sin(20 * TIME) * (0.01 + np.exp(-((TIME - 15) ** 2) / 4)) * ((gap[0] > TIME) | (gap[1] <= TIME))
    assert bool(gaps_in_shaking(Record("", np.array([values] * 3), 0.005, gaps_s=(gap,)))) == matters


def test_no_real_record_is_faulted(data):
    folders = [data / "records" / name for name in ("knet", "kiknet", "kiknet_mseed", "jma", "peer", "win", "win32")]
    records = read_records(*folders, units="g")
    assert len(records) == 43
    assert [note for each in records for note in each.notes if "dead" in note or "clipped" in note] == []
    assert not any(gaps_in_shaking(each) for each in records)
