"""Intensity measures against pyshindo and closed forms. Run with -s to see the errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import urbansim
from tests import support
from urbansim.motion import measures
from urbansim.motion.spectra import response_spectra


def test_real_records_match_pyshindo(data):
    reference = pd.read_csv(data.parent / "reference/record_measures.csv")
    ours = pd.DataFrame(
        [urbansim.measures(*urbansim.read_records(data / "records" / files)) for files in reference["files"]]
    )
    relative = {
        name: (ours[name] / reference[name] - 1).abs().max() for name in ("pga_cm_s2", "max_sva_cm_s", "si_cm_s")
    }
    intensity = (ours["jma_intensity"] - reference["jma_intensity_unrounded"]).abs().max()
    print(
        f"\n{len(ours)} records: intensity within {intensity:.4f}, "
        + ", ".join(f"{k} {v:.3%}" for k, v in relative.items())
    )
    assert intensity < 0.01
    assert np.less(list(relative.values()), [0.001, 0.02, 0.02]).all()
    assert ours["jma_intensity_reported"].tolist() == reference["jma_intensity"].tolist()
    assert ours["long_period_class"].tolist() == reference["long_period_class"].tolist()


def test_psi_and_pgv_of_a_wave_packet():
    # v = V exp(-t²/2s²) cos(wt) has the integral of its square V² s √π / 2. The filter's gain at 1 Hz is 1.006.
    time, speed, width = np.arange(-30, 30, 0.01), 0.4, 4.0
    rate = 2j * np.pi - time / width**2
    east = (speed * rate * np.exp(2j * np.pi * time - time**2 / (2 * width**2))).real
    found = urbansim.measures(urbansim.Record("", np.array([east / 2, east, 9 * east]) + 0.3, 0.01))
    exact = 1.006 * 100 * speed * np.sqrt(width * np.sqrt(np.pi) / 2)
    print(f"\nPSI {found['psi_cm_sqrt_s']:.3f}, closed form {exact:.3f}")
    assert found["psi_cm_sqrt_s"] == pytest.approx(exact, rel=1e-3)
    assert found["pgv_cm_s"] == pytest.approx(1.006 * 100 * speed, rel=2e-3)


def test_the_filters_have_their_stated_values():
    np.testing.assert_allclose(measures.jma_gain(np.array([0.5, 1, 5])), [1.12341, 0.99637, 0.41005], atol=1e-5)
    fixed = measures.fixed_filter_gain(np.array([0.1, 0.154, 0.2, 1]), *measures.FIXED_FILTER)
    np.testing.assert_allclose(np.abs(fixed), [0.276, 0.695, 0.923, 1.006], atol=1e-3)
    ground = support.shaking()
    jma = 0.997721867867 * signal.lfilter([1, -2, 1], [1, -1.995438545842, 0.995448925627], ground)
    np.testing.assert_allclose(measures.long_period_high_pass(ground, 0.01), jma, atol=1e-6)


def test_intensity_is_rounded_as_jma_rounds_it():
    values = np.array([4.494, 4.495, 4.995, 6.4949, 6.495, 0.49])
    assert measures.reported_intensity(values).tolist() == [4.4, 4.5, 5.0, 6.4, 6.5, 0.4]
    assert measures.jma_class(values).tolist() == ["4", "5-", "5+", "6+", "7", "0"]


@pytest.mark.parametrize("dt", [0.005, 0.02])
def test_measures_do_not_depend_on_the_sampling_rate(dt):
    smooth = signal.sosfiltfilt(signal.butter(4, 5, fs=100, output="sos"), [support.shaking(n) for n in range(3)])
    usual, other = (
        measures.measure_many(signal.resample(smooth, round(15 / step), axis=1)[None], step) for step in (0.01, dt)
    )
    np.testing.assert_allclose(list(other.values()), list(usual.values()), rtol=0.02)


def test_every_kind_of_spectrum_matches_scipy():
    ground, time, w = np.array([support.shaking(1), support.shaking(2)]), np.arange(1500) * 0.01, 2 * np.pi / 1.3
    system = (
        [[0, 1, 0], [-(w**2), -0.1 * w, 0], [0, 0, 0]],
        [[0], [-1], [1]],
        [[1, 0, 0], [0, 1, 0], [w**2, 0.1 * w, 0], [0, 1, 1]],
        np.zeros((4, 1)),
    )
    exact = np.array([signal.lsim(system, each, time)[1] for each in ground])
    peaks = response_spectra(ground, 0.01, np.array([1.3]))
    ours = [peaks.displacement, peaks.velocity, peaks.absolute_acceleration, peaks.absolute_velocity]
    np.testing.assert_allclose(np.squeeze(ours).T, np.abs(exact).max(axis=1), rtol=1e-5)
    assert peaks.vector_absolute_velocity[0, 0] == pytest.approx(np.hypot(*exact[..., 3]).max(), rel=1e-5)
