from dataclasses import replace

import numpy as np
import pytest
from sample_events import small_event

from stormfit.errors import InputError
from stormfit.events.event import Event


def test_an_event_is_made_from_lists_and_intensity_alone():
    event = Event([0, 10], [5, 5], [2.0, 3.0], [0.1, 0.2], 20, 30, band_mhz=[40, 60], window_ns=0)
    assert event.stokes.tolist() == [[2.0, 3.0]]
    assert (event.has_polarisation, event.band_mhz, event.window_ns) == (False, (40.0, 60.0), None)


def test_an_event_does_not_share_or_release_its_arrays():
    x_m = np.array([1.0, 2.0])
    event = Event(x_m, x_m, x_m, x_m, 20, 30)
    x_m[0] = 9
    assert event.x_m[0] == 1
    with pytest.raises(ValueError, match="read-only"):
        event.stokes[0, 0] = 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x_m": [0, 0, np.nan, 0]}, "antenna 3 .* not a finite"),
        ({"x_m": [0, 2001, 0, 0]}, "antenna 2 lies over 2000 m"),
        ({"x_m": ["a", 0, 0, 0]}, "x_m must be an array of numbers"),
        ({"y_m": [0, 0]}, "one value for each antenna"),
        ({"sigma": np.zeros((4, 4))}, "antenna 1 .* σ ≤ 0"),
        ({"stokes": np.ones((3, 4))}, r"must be \(4, 4\)"),
        ({"masked": [1, 2, 3, 4]}, "not antenna numbers"),
        ({"stations": ["CS002"]}, "1 station names for 4"),
        ({"zenith_deg": 70.5}, "outside 0 to 70"),
        ({"band_mhz": (80, 30)}, "low < high"),
        ({"window_ns": -5}, "window_ns = -5"),
    ],
)
def test_an_impossible_event_is_refused_with_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        replace(small_event(), **change)


@pytest.mark.parametrize("count", [0, 100_001])
def test_the_number_of_antennas_is_limited(count):
    with pytest.raises(InputError, match="between 1 and 100,000"):
        Event(*[np.ones(count)] * 4, 20, 30)
