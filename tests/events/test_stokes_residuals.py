import numpy as np
import pytest

from stormfit import Event
from stormfit.radio.noise import Noise

MODEL = np.array([1.0, 0.6, 0.0, 0.8])[:, None] * np.linspace(1, 5, 40)


def compared(kind, stokes, sigma=0.1, model=MODEL, robust=False):
    x_m = np.linspace(1, 900, model.shape[1])
    event = Event(x_m, 0 * x_m, stokes, np.broadcast_to(sigma, stokes.shape), 30.0, 0.0)
    comparison = event.compare(model[None], kind, robust)
    return comparison.residuals[0], comparison.scales[0]


def measured():
    return 3 * MODEL + np.random.default_rng(0).normal(0, 0.1, MODEL.shape)


def test_the_default_takes_the_scale_from_i_and_compares_polarisations():
    data = measured()
    scale = data[0] @ MODEL[0] / (MODEL[0] @ MODEL[0])
    expected = np.vstack([data[0] - scale * MODEL[0], data[1:] - data[0] * MODEL[1:] / MODEL[0]]) / 0.1
    assert compared("default", data)[0] == pytest.approx(expected)
    assert compared("intensity", data)[0] == pytest.approx(expected[:1])


def test_the_absolute_likelihood_has_one_scale_for_all_four():
    data = measured()
    scale = (data * MODEL).sum() / (MODEL**2).sum()
    assert compared("absolute", data)[0] == pytest.approx((data - scale * MODEL) / 0.1)


def test_the_default_is_blind_to_an_antennas_gain_in_the_polarisation():
    data = MODEL * np.random.default_rng(1).uniform(0.5, 2, MODEL.shape[1])
    assert compared("default", data)[0][1:] == pytest.approx(0, abs=1e-9)


def test_the_robust_scale_ignores_an_outlier():
    data = measured()
    data[0, -1] *= 3
    assert compared("default", data)[1] > 3.2
    assert compared("default", data, robust=True)[1] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("intensity", [0.5, 5.0, 300.0])
def test_only_the_correlated_likelihood_frees_q_of_the_noise_in_i_at_every_strength(intensity):
    noise = Noise(power=1.0, modes=3)
    model = np.array([1.0, 1.0, 0.0, 0.0])[:, None] * np.full(20_000, intensity)
    data, sigma = noise.added_to(model, np.random.default_rng(0)), noise.sigma(model[0])
    kinds = "correlated", "default", "absolute"
    leak = {k: np.mean(np.prod(compared(k, data, sigma, model)[0][:2], axis=0)) for k in kinds}
    assert abs(leak["correlated"]) < 0.04
    assert leak["absolute"] - leak["default"] == pytest.approx(1, abs=0.06)
