"""A run that is applied after loading, that contradicts its event, or that MGMR3D would treat otherwise."""

import numpy as np
import pytest
from sample_events import small_event
from simulated_coreas import write_raw

import stormfit
from stormfit import Run, load_event
from stormfit.events.selection import apply_run

GROUND = "# zenith_deg = 35\n# azimuth_deg = 100\n"
GROUND += "east_m,north_m,up_m,I,sigma_I\n90,10,4,5,1\n-30,70,-9,4,1\n5,-260,0,3,1\n"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "ground.csv").write_text(GROUND)
    return tmp_path / "ground.csv"


@pytest.mark.parametrize(
    "run",
    [
        Run(site={"inclination_deg": -20, "declination_deg": 12}),
        Run(shower={"zenith_deg": 10, "azimuth_deg": 7}),
    ],
    ids=["site", "direction"],
)
def test_ground_positions_follow_a_run_whenever_it_is_applied(table, run):
    at_once, loaded = load_event(table, run), load_event(table)
    later = apply_run(loaded, run)
    assert np.abs(at_once.x_m - loaded.x_m).max() > 10
    assert (*later.x_m, *later.y_m) == pytest.approx((*at_once.x_m, *at_once.y_m))
    assert apply_run(loaded.at(np.array([1])), run).y_m == pytest.approx(at_once.y_m[1:2])


def test_a_simulation_turns_with_the_declination_of_a_run(tmp_path):
    folder = write_raw(
        tmp_path, {"THETAP": "40 40", "PHIP": "50 50"}, {"RotationAngleForMagfieldDeclination": 15}
    )
    run, own = Run(site={"declination_deg": -5}), load_event(folder)
    for event in (load_event(folder, run), apply_run(own, run)):
        assert (event.azimuth_deg, event.site.declination_deg, event.notes) == (325, -5, ())
        assert event.frame.lorentz_kevm == pytest.approx(own.frame.lorentz_kevm)
        assert event.x_m == pytest.approx(own.x_m)


def test_a_run_that_contradicts_the_site_of_a_simulation_is_named(tmp_path):
    event = load_event(write_raw(tmp_path), Run(site={"ground_m": 0, "b_field_ut": 50.01}))
    assert event.notes == ("The run's ground_m = 0 was used in place of the simulation's 100.",)


@pytest.mark.parametrize("observation", [{"band_mhz": [50, 350]}, {"window_ns": 20}], ids=str)
def test_values_from_traces_are_not_relabelled_in_silence(tmp_path, observation):
    folder, run = write_raw(tmp_path), Run(observation=observation)
    assert load_event(folder, run).notes == ()
    (note,) = apply_run(load_event(folder), run).notes
    assert "pass the run to load_event" in note


def test_a_run_may_supply_a_band_but_is_named_if_it_replaces_one(table):
    run = Run(observation={"band_mhz": [110, 190]})
    assert load_event(table, run).notes == ()
    table.write_text("# band_mhz = [30, 80]\n" + GROUND)
    assert "values are for 30 to 80 MHz" in load_event(table, run).notes[0]


def mgmr3d_doubts(tmp_path, keys, field="none", **details):
    stormfit.convert(small_event(**details), tmp_path / "e.dat", overwrite=True)
    (tmp_path / "r.in").write_text(f"&ShPars {keys} /\n0 0\n{field}\n\n0\ne.dat\n")
    return stormfit.check(tmp_path / "r.in").warnings


def test_antennas_that_mgmr3d_leaves_out_are_counted(tmp_path):
    """They lie 62, 100, 224 and 1120 m from the origin."""
    assert "2 antennas beyond 220 m" in mgmr3d_doubts(tmp_path, "")[0]
    assert "1 antenna beyond 900 m" in mgmr3d_doubts(tmp_path, "ObsDist_dim=900, ObsDist_step=5")[0]
    assert mgmr3d_doubts(tmp_path, "ObsDist_dim=80, ObsDist_step=20") == ()


def test_the_heights_of_the_logistic_step_are_given_for_both_programs(tmp_path):
    field, wide = "stpv\n8 40 0\n4 40 90", "ObsDist_step=100"
    (doubt,) = mgmr3d_doubts(tmp_path, wide, field, zenith_deg=60)
    assert "3.65 km, against 7.65 km here" in doubt and "tops as 4.00, 2.00 km" in doubt
    assert mgmr3d_doubts(tmp_path, wide, field, zenith_deg=0) == ()
    assert mgmr3d_doubts(tmp_path, wide + ", AlternativeSmooth=T", field, zenith_deg=60) == ()
