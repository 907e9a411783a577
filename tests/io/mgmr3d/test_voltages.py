import numpy as np
import pytest

import stormfit
from stormfit import InputError
from stormfit.cli.main import run as command

HEAD = "!Voltages:\n!GiaId: 456 azimuth= 270.0, zenith= 12.5\n!core_E= 10.0 N= -20.0\n"
ROWS = "40.5 -74.5 5.6d-8 0 0 0 6d-9 0 0 0\n!remark\n0, 5, -1, 6*0, 0\n-90 30 2.5e-8 1 1 1 4e-9 1 1 1\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "v.dat").write_text(text)
        return tmp_path / "v.dat"

    return write


def test_the_rows_are_summed_powers_on_the_ground_about_the_core(written, tmp_path):
    stormfit.convert(written(HEAD + ROWS), tmp_path / "v.csv")
    for event in map(stormfit.load_event, (tmp_path / "v.dat", tmp_path / "v.csv")):
        assert event.ground_m.tolist() == [[30.5, -54.5, 0], [-100, 50, 0]]
        assert (event.powers.tolist(), event.errors.tolist()) == ([[5.6e-8, 2.5e-8]], [[6e-9, 4e-9]])
        assert (event.zenith_deg, event.azimuth_deg, event.window_ns, event.unit) == (12.5, 270, 55, None)
        assert "negative power were left out, as MGMR3D does, the first on line 6" in event.notes[0]


def test_a_comment_about_voltages_leaves_stokes_parameters_as_they_are(written):
    head = "!GiaId: 1 azimuth= 270, zenith= 12\n!core_E= 1 N= 2 dE= 0 dN= 0\n!Voltages: unfolded\n"
    assert stormfit.load_event(written(head + "1 2 9 3 2 1 1 1 1 1\n")).stokes.T.tolist() == [[9, 3, 2, 1]]


def test_a_fit_asks_for_the_response(written, tmp_path, capsys):
    assert (
        command(["fit", str(written(HEAD + 3 * ROWS)), "--layers", "0", "--out", str(tmp_path / "out")]) == 2
    )
    assert "pass --response" in capsys.readouterr().err


def test_an_input_file_may_say_voltages_of_such_an_event(written, tmp_path):
    written(HEAD + ROWS)
    (tmp_path / "run.in").write_text(
        "&ShPars Voltages=.true. StParRange=21 &end\n0 0\nnone\n\n4 9 10\nv.dat\n"
    )
    summary = stormfit.check(tmp_path / "run.in")
    assert summary.window_ns == 105 and np.isclose(summary.sums["power_sum"], 8.1e-8, atol=0)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD.replace("!core_E= 10.0 N= -20.0\n", "") + ROWS, "line 3: no core"),
        (HEAD.replace(" N= -20.0", "") + ROWS, "line 3: the core needs two values"),
        (HEAD + ROWS.replace("6d-9", "0"), "line 4: antenna 1 has an error σ ≤ 0"),
        (HEAD + ROWS[:-8], "line 7: only 7 of the 10"),
        (HEAD + ROWS + HEAD + ROWS, "line 9: a second event"),
        (HEAD + "0 5 -1 7*0\n", "every power is negative"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(written, text, words):
    with pytest.raises(InputError, match=words):
        stormfit.load_event(written(text))
