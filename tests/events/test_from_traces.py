import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.integrate import quad

from stormfit.errors import InputError
from stormfit.events.from_traces import event_from_traces, stokes_from_traces


def wave_packet(step_ns=1.0, lag_deg=0.0, ratio=1.0, centre_ns=200.0):
    """55 MHz under an envelope so long that all of it lies within 30–80 MHz."""
    t = np.arange(0, 400, step_ns) - centre_ns
    phase = 2 * np.pi * 0.055 * t
    return np.exp(-0.5 * (t / 30) ** 2) * [[np.cos(phase), ratio * np.cos(phase - np.radians(lag_deg))]]


def impulse(step_ns, samples=40):
    """1 V/m·ns along x, whose spectrum is flat."""
    traces = np.zeros((1, 2, samples))
    traces[0, 0, 7] = 1 / step_ns
    return traces


@pytest.mark.parametrize("window_ns", [None, 55])
@pytest.mark.parametrize(
    ("lag_deg", "ratio", "expected"),
    [(0, 0, (1, 0, 0)), (0, 1, (0, 1, 0)), (180, 1, (0, -1, 0)), (90, 1, (0, 0, 1)), (0, 2, (-0.6, 0.8, 0))],
)
def test_known_polarisations_and_positive_v_when_y_lags_x(lag_deg, ratio, expected, window_ns):
    stokes = stokes_from_traces(wave_packet(1.0, lag_deg, ratio), 1.0, window_ns=window_ns)[:, 0]
    assert stokes[1:] / stokes[0] == pytest.approx(expected, abs=1e-5)


def test_intensity_is_half_the_time_integral_of_the_squared_field():
    traces = wave_packet()
    assert stokes_from_traces(traces, 1.0)[0, 0] * 1e9 == pytest.approx((traces**2).sum() / 2, rel=1e-5)


@pytest.mark.parametrize("band", [(30, 80), (31.3, 31.4), (0, 1000)])
def test_band_edges_are_sharp_for_a_trace_of_8_ns(band):
    intensity = stokes_from_traces(impulse(0.2), 0.2, band)[0, 0]
    assert intensity * 1e18 == pytest.approx((band[1] - band[0]) * 1e6, rel=1e-9)


@pytest.mark.parametrize("window_ns", [3, 20, 55, 1000])
def test_the_window_holds_its_share_of_a_sinc_pulse(window_ns):
    share = quad(lambda u: np.sinc(u) ** 2, -window_ns * 0.025, window_ns * 0.025, limit=500)[0]
    whole, windowed = (stokes_from_traces(impulse(0.3), 0.3, window_ns=w)[0, 0] for w in (0, window_ns))
    assert windowed / whole == pytest.approx(share, rel=1e-4)


def test_the_window_is_blind_to_the_sampling_and_to_the_arrival_time():
    fine = stokes_from_traces(wave_packet(0.2, 40), 0.2, window_ns=22)
    coarse = stokes_from_traces(wave_packet(5.0, 40, centre_ns=187.3), 5.0, window_ns=22)
    assert coarse / fine[0] == pytest.approx(fine / fine[0], abs=1e-5)


def test_the_window_follows_the_stronger_of_two_pulses():
    traces = np.concatenate([wave_packet(ratio=0), 1.5 * wave_packet(ratio=0)[:, ::-1]], axis=-1)
    stokes = stokes_from_traces(traces, 1.0, window_ns=55)[:, 0]
    assert stokes[1] / stokes[0] == pytest.approx(-1, abs=1e-5)


@given(arrays(float, (2, 2, 16), elements=st.integers(-99, 99)), st.sampled_from([None, 10.0, 55.0]))
def test_no_trace_is_more_than_fully_polarised(traces, window_ns):
    stokes = stokes_from_traces(traces, 2.0, window_ns=window_ns)
    assert (np.linalg.norm(stokes[1:], axis=0) <= stokes[0] * (1 + 1e-9)).all()


def two_antennas(**changes):
    traces = np.concatenate([wave_packet(), 0.5 * wave_packet()])
    given = {"x_m": [10, 90], "y_m": [0, 5], "traces": traces, "step_ns": 1.0}
    return event_from_traces(**given | changes, zenith_deg=20, azimuth_deg=10)


def test_errors_default_to_two_percent_of_the_peak_and_can_be_given():
    event = two_antennas(band_mhz=(20, 90), window_ns=55)
    assert event.sigma / event.stokes[0, 0] == pytest.approx(np.full((4, 2), 0.02))
    assert (event.band_mhz, event.window_ns) == ((20, 90), 55)
    assert two_antennas(sigma=[1, 2]).sigma.tolist() == [[1, 2]] * 4


@pytest.mark.parametrize("window_ns", [None, 55])
def test_errors_from_a_noise_level_match_the_scatter_and_the_intensity_is_unbiased(window_ns):
    n, white = 600, 0.4
    traces = wave_packet(5.0, 40) * 2 + np.random.default_rng(1).normal(0, white, (n, 2, 80))
    in_band = white * np.sqrt(50 / 100)
    event = event_from_traces(
        np.ones(n), np.ones(n), traces, 5.0, 20, 10, window_ns=window_ns, noise_rms=in_band
    )
    truth = stokes_from_traces(wave_packet(5.0, 40) * 2, 5.0, window_ns=window_ns)
    pulls = (event.stokes - truth) / event.sigma.mean()
    assert pulls.std(axis=1) == pytest.approx(np.ones(4), abs=0.1)
    assert pulls.mean(axis=1) == pytest.approx(np.zeros(4), abs=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"traces": np.ones((2, 400, 2))}, r"shape \(2, 400, 2\)"),
        ({"traces": [[[1, 2], [1]]]}, "equal length"),
        ({"traces": np.ones((2, 2, 9), dtype=complex)}, "real numbers"),
        ({"traces": np.full((2, 2, 9), np.nan)}, "antenna 1 .* finite"),
        ({"traces": np.zeros((2, 2, 9))}, "no signal"),
        ({"x_m": [1, 2, 3]}, "one position for each"),
        ({"step_ns": 5e-9}, "in ns"),
        ({"step_ns": 10}, "nothing above 50 MHz"),
        ({"band_mhz": (30e6, 80e6)}, "in MHz"),
        ({"window_ns": -1}, "window_ns"),
        ({"sigma": [1, 2, 3]}, "each of the 2 antennas"),
        ({"noise_rms": 0}, "noise_rms must be positive"),
        ({"sigma": 1, "noise_rms": 1}, "give one of them"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        two_antennas(**changes)
