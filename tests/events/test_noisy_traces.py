import numpy as np
import pytest
from recorded import FRAME, IN_WINDOW, RATIOS, STEP_NS, antennas_m, traces

from stormfit import InputError
from stormfit.events.from_traces import stokes_from_traces
from stormfit.events.noisy_traces import measure_station

GROUND_M = antennas_m(2, 48)
DELAYS_NS = (GROUND_M - GROUND_M.mean(axis=0)) @ FRAME.v / 0.299792458


def measured(values, window_ns=55.0, **how):
    return measure_station(values, STEP_NS, DELAYS_NS, (30.0, 80.0), window_ns, **how)


def coloured(noise):
    """Noise as behind a resonant antenna, and stronger in the second polarisation."""
    frequencies_mhz = np.fft.rfftfreq(noise.shape[-1], STEP_NS / 1e3)
    resonance = (np.abs(frequencies_mhz - 55) < 25) / (1 + 1j * (frequencies_mhz - 58) / 4)
    return np.fft.irfft(np.fft.rfft(noise) * resonance) * np.array([[1.0], [2.0]])


def test_a_clean_pulse_has_the_stokes_parameters_that_the_model_defines():
    clean = traces(GROUND_M, noise=0, samples=4096)
    pulses = measured(clean)
    assert pulses.stokes / 1e-14 == pytest.approx(np.outer(IN_WINDOW * RATIOS, np.ones(48)), abs=0.002)
    # Those of clean traces count positive frequencies alone.
    assert pulses.stokes[:, :2] == pytest.approx(
        2 * stokes_from_traces(clean[:2], STEP_NS, window_ns=55), 0.003
    )
    assert pulses.centre_ns == pytest.approx(2048 * STEP_NS + DELAYS_NS, abs=0.2)


@pytest.mark.parametrize("power", [2e-16, 1e-14])
@pytest.mark.parametrize("shaped", [np.asarray, coloured])
def test_the_errors_describe_the_scatter_in_white_and_in_resonant_noise(power, shaped):
    clean = traces(GROUND_M, power, noise=0, samples=2048)
    noises = (shaped(np.random.default_rng(seed).normal(0, 3e-5, clean.shape)) for seed in range(6))
    runs = [measured(clean + noise) for noise in noises]
    sigma = np.sqrt(np.mean(np.hstack([run.sigma for run in runs]) ** 2, axis=1, keepdims=True))
    pulls = (np.hstack([run.stokes for run in runs]) - power * IN_WINDOW * RATIOS[:, None]) / sigma
    assert pulls.std(axis=1) == pytest.approx(1, abs=0.12)
    assert pulls.mean(axis=1) == pytest.approx(0, abs=0.2)


def test_antennas_too_faint_for_a_peak_of_their_own_are_measured_without_bias():
    runs = [measured(traces(GROUND_M, 3e-17, 3e-5, 2048, seed)) for seed in range(8)]
    assert all(run.found for run in runs) and np.mean([run.clear for run in runs]) < 0.1
    assert np.median([run.centre_ns - DELAYS_NS for run in runs]) == pytest.approx(1024 * STEP_NS, abs=5)
    assert np.mean([run.stokes[0] for run in runs]) == pytest.approx(3e-17 * IN_WINDOW, rel=0.15, abs=0)


def test_noise_alone_is_no_pulse():
    assert not any(measured(traces(GROUND_M, 0, seed=seed)).found for seed in range(5))


def test_neither_a_spike_in_one_antenna_nor_a_line_outside_the_band_is_taken_for_the_pulse():
    values = traces(GROUND_M, 1e-15, 1e-5, 2048)
    before = measured(values)
    values[3, 0, 200] += 1.0
    values[:, 1] += 1e-2 * np.sin(2 * np.pi * 1024 / 2048 * 0.9375 * np.arange(2048))
    assert measured(values).centre_ns == pytest.approx(before.centre_ns, abs=5)


def test_the_expected_samples_are_searched_first_but_not_alone():
    faint, bright = traces(GROUND_M, 1e-15, at=0.25, samples=2048), traces(GROUND_M, at=0.75, samples=2048)
    for values, sample in ((faint + bright, 512), (traces(GROUND_M, 1e-15, 2e-5, 2048, at=0.75), 1536)):
        centres_ns = measured(values, expected=slice(400, 600)).centre_ns
        assert np.median(centres_ns - DELAYS_NS) == pytest.approx(sample * STEP_NS, abs=5)


def test_traces_too_short_for_their_window_are_refused():
    with pytest.raises(InputError, match="no room to measure the noise"):
        measured(traces(GROUND_M), window_ns=800)
