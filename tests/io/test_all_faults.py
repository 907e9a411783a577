"""One refusal names every fault of a file, and whatever looks like a setting is used or named."""

import pytest

from stormfit import InputError, load_event, load_run

DIRECTION = "# zenith_deg = 20\n# azimuth_deg = 5\n"
TABLE = "x_m,y_m,I,sigma_I\n10,20,3,1\n"


@pytest.mark.parametrize(
    ("name", "text", "parts"),
    [
        (
            "r.toml",
            "[shower]\nxmax = 3\nzenith_deg = 'a'\n[fit]\nlayer = 2\n[[layer]]\ntop_km = { mn = 1 }\n",
            ["4 faults", "'shower.xmax'", "'layer1.top_km.mn'", "'fit.layer'", "zenith_deg = 'a'"],
        ),
        (
            "e.csv",
            DIRECTION + TABLE + "a,2,3,4\n1,2,3,4\n1,2,,4\n",
            ["2 faults", "5: x_m = 'a'", "7: I is empty"],
        ),
        ("e.csv", DIRECTION + TABLE + "1,2\n1,2,3,4,5\n", ["2 faults", "5: only 2", "6: 5 values"]),
        (
            "e.csv",
            "# zenit_deg = 20\n# band_mhz = 5\n" + TABLE,
            ["2 faults", "1: unknown key", "2: band_mhz"],
        ),
        (
            "e.csv",
            DIRECTION + TABLE + "1,2,3,0\n1,2,3,4\n9e3,2,3,4\n",
            ["2 faults", "5: antenna 2", "7: antenna 4"],
        ),
        ("e.csv", DIRECTION + TABLE + "a,2,3,4\n" * 500, ["over 12 faults", r"\(12\) line 16: [^(]*$"]),
    ],
)
def test_every_fault_is_named(tmp_path, name, text, parts):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=".*".join(parts)):
        (load_run if name == "r.toml" else load_event)(tmp_path / name)


def read(tmp_path, text, name="e.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return load_event(tmp_path / name)


@pytest.mark.parametrize("blank", ["\u00a0", "\u2009", "\u3000", "\u200b ", "\t"])
def test_any_blank_may_surround_a_setting(tmp_path, blank):
    event = read(tmp_path, f"{DIRECTION}#{blank}band_mhz{blank}= [110, 190]\n{TABLE}")
    assert (event.band_mhz, event.notes) == ((110, 190), ())


@pytest.mark.parametrize(
    ("remark", "key"),
    [
        ("band_mhz 110 190", "band_mhz"),
        ("Band (MHz): 110-190", "band_mhz"),
        ("frequency = 110-190 MHz", "band_mhz"),
        ("taken at Auger, ground_m = 1560", "ground_m"),
        ("Altitude: 1560 m", "ground_m"),
    ],
)
def test_a_remark_that_looks_like_a_setting_is_named(tmp_path, remark, key):
    (note,) = read(tmp_path, f"{DIRECTION}# {remark}\n{TABLE}").notes
    assert note.startswith(f"Line 3 seems to give {key}")
    given = "# band_mhz = [110, 190]\n# ground_m = 1560\n"
    assert read(tmp_path, f"{DIRECTION}# {remark}\n{given}{TABLE}").notes == ()


def test_a_column_that_looks_like_a_setting_is_named(tmp_path):
    (note,) = read(tmp_path, DIRECTION + "x_m,y_m,I,sigma_I,ground_m\n10,20,3,1,1560\n").notes[1:]
    assert "'ground_m' was not read" in note
