"""The stations' gains and imbalances, and the outliers among their antennas."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import stormfit
from stormfit.events.selection import apply_run

STATION = np.repeat([0, 1, 2], 30)
EAST, NORTH = np.random.default_rng(0).uniform(-35, 35, (2, 90)) + 90 * STATION
MODEL = np.array([[0.7], [0.3]]) * np.exp(-np.hypot(EAST + 60, NORTH) / 150)


def event_of(powers, **more):
    places = {"east_m": EAST, "north_m": NORTH, "up_m": 0 * EAST, "stations": [f"S{k}" for k in STATION]}
    return stormfit.DipoleEvent(20, 50, **places, powers=powers, errors=0.15 * MODEL, **more)


def measured(gains=(1, 1, 1)):
    return np.random.default_rng(1).normal(3 * np.take(gains, STATION) * MODEL, 0.15 * MODEL)


@pytest.mark.parametrize("robust", [False, True])
def test_the_solved_gains_and_imbalances_are_those_of_a_full_fit(robust):
    event = event_of(measured((1.1, 0.95, 1)) + np.array([[0.1], [-0.1]]) * MODEL.sum(axis=0))
    found = event.compare(MODEL[None], "default", robust)
    share = np.bincount(STATION, event.powers[0]) / np.bincount(STATION, event.brightness)
    width = np.radians(2) * np.sqrt(4 * share * (1 - share) + 0.25)

    def loss(pulls):
        return np.sqrt(5 * np.log1p(pulls**2 / 4)) if robust else pulls

    def residuals(x):
        moved = np.array([[1], [-1]]) * (x[4:] * width)[STATION] * MODEL.sum(axis=0)
        pulls = (event.powers - x[0] * ((1 + 0.05 * x[1:4][STATION]) * MODEL + moved)) / event.errors
        return np.append(loss(pulls), x[1:])

    best = least_squares(residuals, [3, *[0] * 6])
    assert (loss(found.residuals) ** 2).sum() + (found.penalties**2).sum() == pytest.approx(
        2 * best.cost, abs=0.05
    )
    assert found.scales[0] == pytest.approx(best.x[0], rel=0.01)
    assert found.station_gains["S1"][0] == pytest.approx(1 + 0.05 * best.x[2], abs=0.01)
    assert found.penalties[0] == pytest.approx(best.x[1:], abs=0.15)


def test_without_freedom_for_the_stations_the_scale_is_that_of_least_squares():
    event = event_of(measured((1.2, 0.9, 1)), station_gain_error=0, polarisation_error_deg=0)
    found = event.compare(MODEL[None], "default", False)
    assert found.scaled(MODEL[None])[0] == pytest.approx(np.mean(event.powers / MODEL) * MODEL)
    assert not found.penalties.any()


def test_a_given_scale_is_held_while_the_stations_follow_smoothly():
    event = event_of(measured((1.1, 0.95, 1)))
    free = event.compare(MODEL[None], "default", True)
    held, raised = (event.compare(MODEL[None], "default", True, f * free.scales[0]) for f in (1, 1.01))
    assert held.residuals == pytest.approx(free.residuals, abs=1e-9)
    assert (raised.penalties - free.penalties)[0, :3] == pytest.approx(-0.01 / 0.05, abs=0.03)


def test_masked_antennas_do_not_count():
    masked = (STATION == 1) | (np.arange(90) == 3)
    event = event_of(np.where(masked, 1e6, measured()), masked=masked)
    whole = event.compare(MODEL[None], "default", True)
    part = event.at(~masked).compare(MODEL[None][..., ~masked], "default", True)
    assert whole.residuals[..., ~masked] == pytest.approx(part.residuals)


def test_dead_and_loud_dipoles_are_set_aside_and_listed_once():
    powers = measured()
    assert not apply_run(event_of(powers), stormfit.Run()).masked.any()
    powers[0, 4], powers[1, 70] = 0, 3 * powers[1, 70]
    event = apply_run(apply_run(event_of(powers), stormfit.Run()), stormfit.Run())
    assert np.flatnonzero(event.masked).tolist() == [4, 70]
    assert len(event.notes) == 1 and "antennas 5, 71," in event.notes[0]
    assert not apply_run(event_of(powers), stormfit.Run(data={"keep_outliers": True})).masked.any()
