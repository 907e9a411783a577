import numpy as np
import pytest

from stormfit.radio.noise import Noise
from stormfit.radio.observation import Observation, stokes_sum


def test_noise_in_the_modes_equals_noise_on_the_samples():
    rng, noise, count = np.random.default_rng(0), Noise(power=0.5, modes=5), 40_000
    pulse = rng.normal(size=(2, 10)).view(complex)
    traces = pulse[:, None] + rng.normal(0, np.sqrt(0.25), (2, count, 10)).view(complex)
    on_samples = stokes_sum(*traces) - np.array([[2 * 5 * 0.5], [0], [0], [0]])
    clean = stokes_sum(*pulse)
    in_modes = noise.added_to(np.repeat(clean[:, None], count, axis=1), rng)
    variance = noise.sigma(clean[:1])[0] ** 2
    assert in_modes.mean(axis=1) == pytest.approx(clean, abs=0.03 * np.sqrt(variance))
    assert np.cov(in_modes) == pytest.approx(np.cov(on_samples), abs=0.04 * variance)
    assert in_modes.var(axis=1) == pytest.approx(variance, rel=0.03)


def test_the_snr_is_the_envelopes_peak_over_the_rms_of_a_trace():
    noise = Noise.for_snr(10.0, peak_power=400.0, observation=Observation((30.0, 80.0), 100.0))
    # An analytic signal has twice the mean power of its real part.
    rms = np.sqrt(noise.power * 50 / 2)
    assert (np.sqrt(400.0) / rms, noise.modes) == (pytest.approx(10), 5)
