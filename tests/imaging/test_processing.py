import numpy as np
import pytest
from scipy import signal

from tests.verification import published_imaging
from urbansim.imaging import fit
from urbansim.imaging.options import Imaging
from urbansim.imaging.processing import Processing
from urbansim.imaging.unknowns import Unknowns
from urbansim.scenario.schema import AllParameters


def options(**changes):
    return Imaging.model_validate(published_imaging.imaging(0) | changes)


@pytest.mark.parametrize("dt", [0.005, 0.0137])
def test_a_record_is_band_passed_as_scipy_would_whatever_its_rate_start_and_baseline(dt):
    process, times = Processing(options(quantity="velocity"), 0), np.arange(-31.234, 80, dt)
    velocity = np.exp(-(((times - 15) / 2) ** 2)) * (np.sin(2 * times) + np.sin(6 * times) + np.sin(80 * times))
    found = process.filter(process.resample(np.gradient(velocity, dt) + 0.3 + 0.01 * times, dt, times[0]), finer=2)
    expected = signal.sosfiltfilt(signal.butter(4, (0.1, 1.0), "bandpass", fs=1 / dt, output="sos"), velocity)
    assert np.abs(found - np.interp(np.linspace(0, 40, len(found)), times, expected)).max() < 0.01


def test_white_noise_has_as_many_independent_values_as_are_claimed():
    process = Processing(options(), 0)
    noise = process.filter(process.resample(np.random.default_rng(0).standard_normal((2000, 2500)), 0.04, -30.0))
    energy = (noise**2).sum(axis=1)
    # For a chi-square, 2 mean² / variance is the degrees of freedom. The band's soft edges make the claim cautious.
    claimed = 2 * process.bandwidth_hz * 40
    assert claimed < 2 * energy.mean() ** 2 / energy.var() < 1.3 * claimed


def test_gaps_and_the_ends_of_a_record_are_not_fitted():
    process = Processing(options(), 0)
    times = process.window_times_s[process.present(2.0, 37.0, [(20.0, 21.0)])]
    assert (times.min(), times.max()) == pytest.approx((2, 37), abs=0.34)
    assert not ((times > 17) & (times < 24)).any()
    assert ((times > 24) & (times < 25)).any()


def test_the_measures_of_fit():
    wave = np.random.default_rng(0).standard_normal((3, 2000)) * 1e-7
    assert fit.variance_reduction(wave, 0.5 * wave) == pytest.approx(75)
    assert fit.cgof(fit.log_ratios(wave, wave / 2, 0.04, (0.1, 1.0))) == pytest.approx(np.log(2), abs=1e-4)
    assert fit.cgof(np.array([0.4, -0.4])) == pytest.approx(0.2)
    # At resonance the relative velocity is the acceleration over 2 h omega.
    steady = np.sin(2 * np.pi * np.arange(0, 100, 0.01))
    assert fit.velocity_spectra(steady, 0.01, (0.1, 1.0))[-1] == pytest.approx(1 / (0.1 * 2 * np.pi), rel=0.01)


def test_physical_bounds_hold():
    unknowns = Unknowns(options(), AllParameters.default().imaging, [], 20.0)

    def prior_with(part, value):
        x = unknowns.start.copy()
        x[unknowns.parts[part].start] = value
        return unknowns.log_prior(x)

    assert unknowns.log_prior(unknowns.start) == 0
    assert prior_with("depth", 25_000) == pytest.approx(-0.5)
    assert prior_with("depth", 1030) > prior_with("depth", 1010) == -np.inf
    assert prior_with("vs", np.log(1340)) > prior_with("vs", np.log(1350)) == -np.inf
