import numpy as np
import pytest
from sample_events import SAVED

import stormfit

TABLE = """\
# Made up, in the form of LOFAR's tables
# zenith_deg = 30
# azimuth_deg = 120
# lora_zenith_deg = 33
# xmax_gcm2 = 700
station,east_m,north_m,up_m,power55_x_v2s,power55_y_v2s,power205_x_v2s,power205_y_v2s,noise_x_v2s,\
noise_y_v2s,time_ns,station_zenith_deg,station_azimuth_deg
CS002,-17.5,0.25,0.0,4e-13,-1e-16,5e-13,2e-15,1e-16,2e-16,60,31,121
CS003,120.0,-45.5,0.5,1e-13,3e-14,1.25e-13,4e-14,1e-16,1e-16,54,29,119
"""


def load(tmp_path, text=TABLE, **tables):
    path = tmp_path / "event.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return stormfit.load_event(path, stormfit.Run(**tables))


def test_lofars_columns_give_powers_with_lofars_errors(tmp_path):
    event = load(tmp_path)
    assert event.powers.tolist() == [[4e-13, 1e-13], [-1e-16, 3e-14]]
    assert event.ground_m.tolist() == [[-17.5, 0.25, 0], [120, -45.5, 0.5]]
    variances = [1.9**2 * (4 * 4000 + 22) + 200**2, 1.9**2 * 22 * 4 + 0.05**2]
    assert 1e16 * event.errors[:, 0] == pytest.approx(np.sqrt(variances))
    assert (event.window_ns, event.unit, event.stations, event.notes) == (55, "V2s", ("CS002", "CS003"), ())
    assert {"lora_zenith_deg = 33", "xmax_gcm2 = 700"} < set(event.comments)


@pytest.mark.parametrize("way", SAVED)
def test_any_way_of_saving_reads_alike(tmp_path, way):
    assert load(tmp_path, SAVED[way](TABLE)).errors.tolist() == load(tmp_path).errors.tolist()


def test_the_run_chooses_the_window_and_the_sum(tmp_path):
    each = load(tmp_path, observation={"window_ns": 205})
    summed = load(tmp_path, observation={"window_ns": 205}, data={"dipoles": "sum"})
    assert 1e13 * summed.powers[0] == pytest.approx([5.02, 1.65])
    assert (summed.errors**2 / (each.errors**2).sum(axis=0))[0] == pytest.approx(1)
    with pytest.raises(stormfit.InputError, match="no powers for window_ns = 105; give 55 or 205"):
        load(tmp_path, observation={"window_ns": 105})


@pytest.mark.parametrize("dipoles", ["each", "sum"])
def test_a_converted_event_keeps_its_values_priors_and_response(tmp_path, dipoles):
    event = load(
        tmp_path, observation={"response": "ideal"}, data={"dipoles": dipoles, "station_gain_error": 0.2}
    )
    stormfit.convert(event, tmp_path / "copy.csv")
    copy = stormfit.load_event(tmp_path / "copy.csv")
    assert (copy.observation, copy.station_gain_error, copy.unit) == (event.observation, 0.2, "V2s")
    assert np.array_equal([copy.powers, copy.errors], [event.powers, event.errors])
    turned = stormfit.load_event(tmp_path / "copy.csv", stormfit.Run(shower={"zenith_deg": 40}))
    assert turned.response is None


def test_stations_that_disagree_on_the_direction_are_named(tmp_path):
    (note,) = load(tmp_path, TABLE.replace("29,119", "51,121")).notes
    assert "disagree on the direction by up to 20°, and that of CS003 lies 21°" in note
    assert not load(tmp_path, TABLE.replace("29,119", "51,121"), data={"mask_stations": ["CS003"]}).notes


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("noise_y_v2s", "other", "line 6: no column noise_y_v2s"),
        ("1e-16,1e-16", "0,1e-16", "line 8: the noise must be positive"),
        ("east_m,north_m", "x_m,y_m", "no column east_m, north_m"),
        ("# xmax_gcm2", "# response.real_m", "response in the header is damaged"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, old, new, cause):
    with pytest.raises(stormfit.InputError, match=cause):
        load(tmp_path, TABLE.replace(old, new))


def test_without_a_response_it_can_be_checked_but_not_fitted(tmp_path):
    event = load(tmp_path)
    assert "--response" in stormfit.check(event).warnings[0]
    with pytest.raises(stormfit.InputError, match=r"need the antenna's response.*pass --response"):
        stormfit.fit(event, layers=0)
