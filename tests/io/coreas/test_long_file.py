import numpy as np
import pytest
from simulated_coreas import long_text, particle_table, write_raw

from stormfit.errors import InputError
from stormfit.io.coreas.event import read_coreas, read_longitudinal, true_xmax_gcm2
from stormfit.settings.run import Run


def write_long(folder, text):
    path = folder / "DAT000001.long"
    path.write_text(text)
    return path


def test_the_profile_is_electrons_plus_positrons_even_where_numbers_touch(tmp_path):
    table = particle_table()
    table[:, 4] = -1
    assert "E+06-1.0" in long_text(table)
    profile = Run(profile=read_longitudinal(write_long(tmp_path, long_text(table)))).profile
    assert profile.depth_gcm2 == tuple(table[:, 0])
    assert profile.particles == pytest.approx(table[:, 2] + table[:, 3], rel=1e-5)


def test_the_collapse_at_the_ground_is_no_part_of_the_profile(tmp_path):
    table = particle_table()
    table[-3:, 1:] *= [[0.1], [0], [0]]
    assert read_longitudinal(write_long(tmp_path, long_text(table)))["depth_gcm2"][-1] == 990


def test_vertical_depths_become_slant_with_the_given_or_the_simulations_zenith(tmp_path):
    path = write_long(tmp_path, long_text(particle_table(), "VERTICAL"))
    with pytest.raises(InputError, match=r"vertical depth.*zenith_deg"):
        read_longitudinal(path)
    assert read_longitudinal(path, 60)["depth_gcm2"][:2] == pytest.approx([20, 40])
    write_raw(tmp_path, {"THETAP": "60 60"})
    assert read_longitudinal(path) == read_longitudinal(path, 60)


@pytest.mark.parametrize(
    ("kind", "fitted", "expected"),
    [
        ("SLANT", 610, 610),
        ("SLANT", None, 603),
        ("SLANT", np.nan, 603),
        ("SLANT", 5000, 603),
        ("VERTICAL", 610, 1220),
    ],
)
def test_xmax_is_corsikas_fit_unless_that_failed(tmp_path, kind, fitted, expected):
    write_raw(tmp_path, {"THETAP": "60 60"}, {"DepthOfShowerMaximum": -1})
    write_long(tmp_path, long_text(particle_table(603), kind, fitted))
    assert true_xmax_gcm2(tmp_path) == pytest.approx(expected, abs=0.2)


def test_a_cut_profile_is_named_but_does_not_stop_the_event(tmp_path):
    write_raw(tmp_path, settings={"DepthOfShowerMaximum": -1})
    path = write_long(tmp_path, "".join(long_text(particle_table()).splitlines(True)[:12]))
    with pytest.raises(InputError, match="cut short after 10 of its 102"):
        read_longitudinal(path)
    (note,) = read_coreas(tmp_path, Run()).notes
    assert "DAT000001.long is cut short" in note
    assert true_xmax_gcm2(tmp_path) is None


def test_a_real_profile_peaks_near_its_xmax(real_data):
    profile = Run(profile=read_longitudinal(real_data / "coreas/raw-006100/DAT006100.long")).profile
    assert profile.depth_gcm2[np.argmax(profile.particles)] == pytest.approx(755, abs=15)
    assert max(profile.particles) == pytest.approx(6.1e7, rel=0.03)
