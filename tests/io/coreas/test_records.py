"""A simulation states most facts twice. The right record holds, and a disagreement is named."""

import h5py
import numpy as np
import pytest
from simulated_coreas import POSITIONS, gdas_text, write_hdf5, write_raw

from stormfit import InputError, load_event
from stormfit.io.coreas.gdas import read_gdas

INCLINED = {"THETAP": "30 30", "PHIP": "200 200"}
RECORD = {"ShowerZenithAngle": 29.999999, "ShowerAzimuthAngle": -160.000002}
LAYERS = {"ATMOD": "0", "ATMB": "1230 1150 1300 540", "ATMC": "1e6 8.8e5 6.4e5 7.7e5"}


@pytest.fixture(params=["raw", "hdf5"])
def read(request, tmp_path):
    def read(steering=None, settings=None):
        write = write_raw if request.param == "raw" else write_hdf5
        return load_event(write(tmp_path / f"shower.{request.param}", steering, settings))

    return read


def test_records_that_agree_give_the_round_numbers_and_no_note(read):
    field = {"MagneticFieldStrength": 0.5, "MagneticFieldInclinationAngle": 53.1301}
    event = read(INCLINED, RECORD | field | {"PrimaryParticleEnergy": 2e17})
    assert (event.zenith_deg, event.azimuth_deg, event.site.b_field_ut, event.notes) == (30, 110, 50, ())


@pytest.mark.parametrize(
    ("record", "direction", "card"),
    [({"ShowerAzimuthAngle": 10}, (30, 280), "PHIP"), ({"ShowerZenithAngle": 12}, (12, 110), "THETAP")],
)
def test_the_recorded_direction_holds(read, record, direction, card):
    event = read(INCLINED, RECORD | record)
    assert (event.zenith_deg, event.azimuth_deg) == direction
    assert f"the steering has {card}" in event.notes[0]


def test_the_zeros_of_a_template_are_no_record(read):
    event = read(
        INCLINED, dict.fromkeys([*RECORD, "MagneticFieldStrength", "MagneticFieldInclinationAngle"], 0)
    )
    assert (event.zenith_deg, event.site.b_field_ut, event.notes) == (30, 50, ())


def test_a_parallel_run_has_its_record_in_the_file_of_a_task(tmp_path):
    write_raw(tmp_path, {"THETAP": "0 60", "PHIP": "0 360"})
    (tmp_path / "SIM000001-7-1.reas").write_text("ShowerZenithAngle = 21\nShowerAzimuthAngle = -30\n")
    event = load_event(tmp_path)
    assert (event.zenith_deg, event.azimuth_deg, event.notes) == (21, 240, ())


def test_the_recorded_magnetic_field_holds(read):
    event = read(settings={"MagneticFieldStrength": 0.24, "MagneticFieldInclinationAngle": -36})
    assert (event.site.b_field_ut, event.site.inclination_deg) == (24, -36)
    assert "MAGNET gives 50 µT" in event.notes[0]


@pytest.mark.parametrize("record", [{"GeomagneticAngle": 60}, {"PrimaryParticleEnergy": 1e18}], ids=str)
def test_other_records_show_files_of_different_showers(read, record):
    assert "belong to one shower" in read(settings=record).notes[0]


@pytest.mark.parametrize("obslev", ["-20000", "6000", "50000"])
def test_the_ground_is_where_the_core_and_the_antennas_are(read, obslev):
    event = read({"OBSLEV": obslev})
    assert event.site.ground_m == 100
    assert np.hypot(event.x_m, event.y_m) == pytest.approx([50, 80, 300])
    assert f"OBSLEV is {int(obslev) // 100} m" in event.notes[0]


def test_the_ground_follows_antennas_that_all_stand_above_the_core(read):
    event = read({"OBSLEV": "4000"}, {"CoreCoordinateVertical": 4000})
    assert event.site.ground_m == 100
    assert "ground is taken at 100 m" in event.notes[0]


def test_a_core_far_below_the_observation_level_is_taken_to_the_antennas(read):
    event = read({"THETAP": "60 60"}, {"CoreCoordinateVertical": -90_000})
    assert event.site.ground_m == 100
    assert np.hypot(event.x_m, event.y_m) == pytest.approx([25, 80, 150])
    assert "surround a core at OBSLEV" in event.notes[0]


def test_the_lowest_observation_level_counts(tmp_path):
    assert load_event(write_raw(tmp_path, {"OBSLEV": "10000.!ground\nOBSLEV 3e5"})).notes == ()


@pytest.mark.parametrize(
    ("cards", "bottoms_m"),
    [
        ({}, (0, 4000, 10_000, 40_000)),
        ({"ATMOD": "10", "ATMLAY": "5e5 9e5 3e6 1e7 1.1e7"}, (0, 5000, 9000, 30_000)),
    ],
)
def test_the_layers_of_the_steering_are_used(read, cards, bottoms_m):
    event = read(LAYERS | cards)
    air = event.site.atmosphere
    assert (air.bottoms_m, air.b_gcm2[0], air.c_m[1], event.notes) == (bottoms_m, 1230, 8800, ())


def test_layers_that_corsika_ignores_are_named(read):
    assert "ATMOD is not 0 or 10" in read(LAYERS | {"ATMOD": "1"}).notes[0]


@pytest.mark.parametrize("cards", [{"ATMC": "1e6 8.8e5"}, {"ATMC": "1e4 8800 6400 7700"}], ids=str)
def test_impossible_layers_are_refused(read, cards):
    with pytest.raises(InputError, match="ATMB, ATMC and ATMLAY"):
        read(LAYERS | cards)


def test_the_stored_atmosphere_holds_and_is_compared_with_the_file_beside_it(tmp_path):
    (tmp_path / "air.dat").write_text(gdas_text())
    expected, path = read_gdas(tmp_path / "air.dat"), write_hdf5(tmp_path / "s.h5")
    with h5py.File(path, "a") as file:
        file["inputs"].attrs["ATMFILE"] = "/cluster/air.dat"
        file["atmosphere_model/RefractiveIndexProfile"] = np.loadtxt(tmp_path / "air.dat", "f4", skiprows=6)
        bottoms, _, b, c = np.loadtxt(tmp_path / "air.dat", skiprows=1, max_rows=4)
        file["atmosphere_model"].attrs.update(h=bottoms[1:] / 100, b=b * 1e4, c=c / 100)
    event, heights_m = load_event(path), np.arange(0, 2e4, 700)
    air = event.site.atmosphere
    assert (air.bottoms_m, air.b_gcm2, air.c_m, event.notes) == (
        expected.bottoms_m,
        expected.b_gcm2,
        expected.c_m,
        (),
    )
    assert air.local_refractivity(heights_m, 0) == pytest.approx(
        expected.local_refractivity(heights_m, 0), abs=3e-7
    )
    (tmp_path / "air.dat").write_text(gdas_text().replace("1.23000000E+03", "1.25000000E+03"))
    assert "air.dat, which ATMFILE names, differs" in load_event(path).notes[0]


def test_traces_from_the_ice_are_not_taken_for_antennas(tmp_path):
    with h5py.File(write_hdf5(tmp_path / "s.h5"), "a") as file:
        file.copy("CoREAS/observers", "CoREAS/observers_geant")
    event = load_event(tmp_path / "s.h5")
    assert len(event) == 3 and "cascade in the ice" in event.notes[0]


@pytest.mark.parametrize(
    ("card", "name"),
    [
        ("/c/air.dat\tfrom GDAS, 12 UTC", "air.dat"),
        ("'/c/my air.dat' GDAS", "my air.dat"),
        ("my air", "my air"),
    ],
)
def test_a_remark_after_the_atmosphere_file_is_no_part_of_its_name(tmp_path, card, name):
    (write_raw(tmp_path, {"ATMFILE": card}) / name).write_text(gdas_text())
    event = load_event(tmp_path)
    assert (event.site.atmosphere.b_gcm2[0], event.notes) == (1230, ())


@pytest.mark.parametrize(
    ("options", "whole"),
    [
        ("gamma 1 1.0E+12", True),
        ("slantdepth 0 1e5 Gamma 2.0 1e35", True),
        ("distance 0 1e9 ! all of it", True),
        ("gamma 5 1e35", False),
        ("gamma 2 1000", False),
        ("height 2e5 1e9", False),
        ("gamma 2 1e35 slantdepth 0 900", False),
        ("pattern 1 2", False),
    ],
)
def test_an_option_leaves_an_antenna_out_only_if_it_slices_the_shower(tmp_path, options, whole):
    event = load_event(write_raw(tmp_path, positions=POSITIONS | {f"extra {options}": (0, -7000, 10000)}))
    assert (len(event), len(event.notes)) == (3 + whole, 1 - whole)


@pytest.mark.parametrize(
    "strays", [["SIM000002.list"], ["draft.reas", "draft.list"], ["old_coreas/raw_a.dat"]]
)
def test_stray_files_are_no_second_simulation(tmp_path, strays):
    clean = load_event(write_raw(tmp_path))
    for name in strays:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("stray")
    assert load_event(tmp_path).sha256 == clean.sha256
