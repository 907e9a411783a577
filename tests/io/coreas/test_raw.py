import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_coreas import long_text, particle_table, write_raw

from stormfit.errors import InputError
from stormfit.io.coreas.event import is_coreas, read_coreas
from stormfit.settings.run import Run

TRACE = "SIM000001_coreas/raw_west.dat"
PARTS = ["SIM000001.reas", "SIM000001.inp", "SIM000001.list", TRACE]


@pytest.mark.parametrize("part", [*PARTS[:3], "SIM000001_coreas"])
def test_any_part_names_its_simulation_among_several(tmp_path, part):
    alone = read_coreas(write_raw(tmp_path), Run())
    write_raw(tmp_path, {"THETAP": "20 20"}, name="SIM000002")
    assert is_coreas(tmp_path / part)
    assert read_coreas(tmp_path / part, Run()).sha256 == alone.sha256
    with pytest.raises(InputError, match=r"2 simulations \(SIM000001, SIM000002\).*SIM000001\.reas"):
        read_coreas(tmp_path, Run())


def test_other_files_and_folders_are_not_taken_for_simulations(tmp_path):
    (tmp_path / "event.csv").write_text("x_m,y_m\n")
    assert not any(is_coreas(tmp_path / name) for name in (".", "event.csv", "absent.dat"))


def test_the_steering_file_is_the_one_that_the_settings_name(tmp_path):
    write_raw(tmp_path, {"THETAP": "25 25"}, {"CorsikaParameterFile": "RUN000001.inp"})
    steering = (tmp_path / "SIM000001.inp").rename(tmp_path / "RUN000001.inp")
    assert read_coreas(steering, Run()).zenith_deg == 25


@pytest.mark.parametrize("part", PARTS)
def test_the_checksum_covers_every_file_read(tmp_path, part):
    before = read_coreas(write_raw(tmp_path), Run()).sha256
    (tmp_path / part).write_text((tmp_path / part).read_text() + "\n")
    assert read_coreas(tmp_path, Run()).sha256 != before


@pytest.mark.parametrize("part", PARTS)
def test_a_missing_file_is_named(tmp_path, part):
    (write_raw(tmp_path) / part).unlink()
    with pytest.raises(InputError, match=f"{part}.* is missing"):
        read_coreas(tmp_path, Run())


@pytest.mark.parametrize(
    ("part", "length"),
    [
        (PARTS[0], 50),
        (PARTS[1], -7),
        (PARTS[2], 25),
        (TRACE, 0),
        (TRACE, 76 * 56),
        (TRACE, 1000),
        (TRACE, -2),
    ],
)
def test_a_cut_file_is_named(tmp_path, part, length):
    path = write_raw(tmp_path) / part
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=f"{part}.*cut short"):
        read_coreas(tmp_path, Run())


def test_a_list_cut_between_lines_shows_by_the_traces_that_it_leaves(tmp_path):
    path = write_raw(tmp_path) / "SIM000001.list"
    path.write_text(path.read_text().splitlines()[0])
    assert "does not list 2 of the traces" in read_coreas(tmp_path, Run()).notes[0]


def test_a_row_lost_from_a_trace_is_named(tmp_path):
    path = write_raw(tmp_path) / TRACE
    rows = path.read_text().splitlines(True)
    path.write_text("".join(rows[:20] + rows[21:]))
    with pytest.raises(InputError, match=f"{TRACE}.*equal steps"):
        read_coreas(tmp_path, Run())


def test_files_resaved_on_windows_read_the_same(tmp_path):
    clean = read_coreas(write_raw(tmp_path), Run())
    for part, encoding in zip(PARTS, ["utf-8-sig", "utf-16"] * 2, strict=True):
        (tmp_path / part).write_text((tmp_path / part).read_text(), encoding, newline="\r\n")
    event = read_coreas(tmp_path, Run())
    assert (event.stokes.tolist(), event.frame) == (clean.stokes.tolist(), clean.frame)


@given(
    st.sampled_from([*PARTS, "DAT000001.long"]),
    st.integers(0, 250),
    st.integers(0, 9) | st.just(10**6),
    st.binary(max_size=12) | st.text("0123456789-.e \n=", max_size=6).map(str.encode),
)
def test_any_bytes_give_an_event_or_name_the_simulation(tmp_path_factory, part, start, length, noise):
    folder = write_raw(tmp_path_factory.mktemp("damaged"), settings={"DepthOfShowerMaximum": -1})
    (folder / "DAT000001.long").write_text(long_text(particle_table()))
    clean = (folder / part).read_bytes()
    (folder / part).write_bytes(clean[:start] + noise + clean[start + length :])
    try:
        event = read_coreas(folder, Run())
    except InputError as error:
        assert str(folder) in str(error)
    else:
        assert len(event) == 3 or event.notes


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("part", "old", "new"),
    [
        (PARTS[0], "North = 0", "North = 1e308"),
        (PARTS[2], "= 5000", "= 1e308"),
        (TRACE, "1.000000000000e-09", "1e308"),
        (TRACE, "\t0.000000000000e+00", "\t1e200"),
    ],
)
def test_a_number_that_would_overflow_is_refused(tmp_path, part, old, new):
    path = write_raw(tmp_path) / part
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=r"of a usual size|above 1e\+30"):
        read_coreas(tmp_path, Run())
