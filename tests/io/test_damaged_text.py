"""Whatever the bytes, each reader gives a result or an InputError that names the file."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stormfit.errors import InputError
from stormfit.io.readers import load_event
from stormfit.io.run_file import load_run
from stormfit.io.tables.event_csv import read_positions

ROWS = "1.5 2 3e-8 0 0 0 1e-9 1e-9 1e-9 1e-9\n-4 5 3e-8 0 0 0 1e-9 1e-9 1e-9 1e-9\n"


def read_profile(path):
    """A table's faults may also be those of the run, so the run is named after it."""
    run = path.with_name(f"{path.name}.toml")
    run.write_text(f"[profile]\nfile = '{path.name}'\n")
    return load_run(run)


SAMPLES = {
    "profile.csv": (read_profile, "depth_gcm2,particles\n100,1\n300,20.5\n600,1e3\n900,40\n"),
    "table.csv": (
        load_event,
        '# name = "a"\n# zenith_deg = 20\n# azimuth_deg = 5\n# band_mhz = [30, 80]\n'
        "# atmosphere.bottoms_m = 0\n"
        "# atmosphere.b_gcm2 = 1200\n# atmosphere.c_m = 9000\n"
        "x_m,y_m,I,sigma_I,station,masked\n1,2,3,4,a,0\n",
    ),
    "plane.dat": (load_event, "!GiaId: 1 azimuth= 5, zenith= 20\n!c ! stormfit: window_ns = 5\n" + ROWS),
    "ground.dat": (
        load_event,
        f"!GiaId: 1 azimuth= 5, zenith= 20\n!core_E= 1 N= 2 a= 0 b= 0\n{ROWS}!x_\n1 2 3 4",
    ),
    "positions.csv": (read_positions, "x_m;y_m\n1,5;2\n3;4\n"),
    "run.toml": (
        load_run,
        "[shower]\ncore_m = [1, 2]\n[data]\nevent = 'e'\n[[layer]]\ntop_km = { value = 5 }\n",
    ),
    "run.in": (
        load_run,
        "&ShPars X_max=600, Fit_StI=T\n F_lim=1 &end\n0 0\nstep\n5 50 90\n3 9 9\n\n4 0\n'e'\ngrid 5\n",
    ),
}
pieces = st.binary(max_size=4) | st.sampled_from(
    [
        text.encode()
        for text in (*"\n\r\t ,;\"'!#=&/*[]{}-.0e", "1e308", "-1e308", "nan", "9" * 5000, "\u2028", "٣")
    ]
)


def outcome(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    try:
        return SAMPLES[name][0](tmp_path / name)
    except InputError as error:
        assert name in str(error) and "\n" not in str(error)
        return None


@pytest.mark.parametrize("name", SAMPLES)
def test_the_undamaged_samples_are_read(tmp_path, name):
    assert outcome(tmp_path, name, SAMPLES[name][1].encode()) is not None


@pytest.mark.parametrize("name", SAMPLES)
@given(data=st.binary(max_size=100))
def test_arbitrary_bytes_give_no_traceback(tmp_path, name, data):
    outcome(tmp_path, name, data)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=120)
@given(edits=st.lists(st.tuples(st.integers(0, 999), st.integers(0, 6), pieces), min_size=1, max_size=3))
def test_a_damaged_file_gives_no_traceback(tmp_path, name, edits):
    data = bytearray(SAMPLES[name][1].encode())
    for place, length, piece in edits:
        start = place % len(data)
        data[start : start + length] = piece
    outcome(tmp_path, name, bytes(data))
