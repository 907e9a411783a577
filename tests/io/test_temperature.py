import pytest

from stormfit import InputError
from stormfit.io.tables.temperature import isotherms_km


def levels(tmp_path, text, ground_m=0.0):
    (tmp_path / "sounding.csv").write_text(text, encoding="utf-8")
    return isotherms_km(tmp_path / "sounding.csv", ground_m)


@pytest.mark.parametrize(
    "text",
    [
        "height_km,temperature_c\n0,20\n4,0\n8,-40\n",
        "Sounding at noon\nHeight [m];Temperature (°C);wind\n8000;-40,0;3\n4000;0,0;2\n0;20,0;1\n",
        "altitude_m temperature_k\n1000 293.15\n5000 273.15\n9000 233.15\n",
        # A frost at the ground and the warm stratosphere hold no level of the cloud.
        "height_km,temperature_c\n0,-2\n1,5\n4,0\n8,-40\n48,1\n55,-21\n",
    ],
)
def test_a_sounding_gives_its_levels_however_it_is_written(tmp_path, text):
    assert levels(tmp_path, text, ground_m=1000) == (pytest.approx({0: 4, -10: 5, -20: 6}), [])


def test_a_level_below_the_ground_is_left_out_with_a_note():
    found, (note,) = isotherms_km(-3.5, 0.0)
    assert found == pytest.approx({-10: 1, -20: 16.5 / 6.5})
    assert "through 0 °C" in note


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("height,temperature\n0,20\n4,0\n", "no temperature profile"),
        ("height_km,temperature_c\n0,20\n4000,0\n", "height_km = 4000"),
        ("height_km,temperature_c\n0,293\n4,273\n", "temperature_c = 293"),
        ("height_m,temperature_c\n0,20\n4,0\n", "less than 100 m"),
    ],
)
def test_wrong_units_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        levels(tmp_path, text)
