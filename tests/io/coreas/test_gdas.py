import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated_coreas import gdas_text

from stormfit.errors import InputError
from stormfit.io.coreas.gdas import read_gdas


def read(tmp_path, content):
    path = tmp_path / "air.dat"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_gdas(path)


def test_layers_come_in_metres_without_the_linear_fifth(tmp_path):
    air = read(tmp_path, gdas_text())
    assert air.bottoms_m == (0, 4000, 10_000, 40_000)
    assert air.b_gcm2 == (1230, 1150, 1300, 540)
    assert air.c_m == (10_000, 8800, 6400, 7700)
    assert air.local_refractivity(np.zeros(1), 0) == pytest.approx(3.2e-4)


def test_a_real_profile_is_thinned_to_the_files_own_precision(real_data):
    path = real_data / "atmosphere" / "ATMOSPHERE_EXAMPLE.DAT"
    air, (heights, index) = read_gdas(path), np.loadtxt(path, skiprows=6).T
    assert len(air.heights_m) < 300
    assert np.abs(air.local_refractivity(heights, 0) - (index - 1)).max() < 1.6e-8
    assert air.local_refractivity(np.zeros(1), 0) == pytest.approx(3.30e-4, abs=1e-6)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig").rstrip(),
        lambda text: text.replace("E", "D").replace(" -", "-").replace("\n", "\n\n"),
    ],
)
def test_a_resaved_file_reads_the_same(tmp_path, resave):
    assert read(tmp_path, resave(gdas_text())) == read(tmp_path, gdas_text())


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:100], "line 3.*cut short"),
        (lambda text: text[: text.index("# height")], "ends before its table"),
        (lambda text: text[:-8], "line 60.*inside a number"),
        (lambda text: text + "0 1.0003\n", "line 61.*does not rise"),
        (lambda text: text + "27000 1e-5\n", "line 61.*give n, not n − 1"),
        (lambda text: text.replace("1.00000000E+06  8.8", "1.00000000E+04  8.8"), "density of air"),
        (lambda text: text.replace("4.00000000E+05", "4.00000000E+07"), "must rise"),
    ],
)
def test_damage_is_named_with_its_file(tmp_path, damage, message):
    with pytest.raises(InputError, match=f"air.dat.*{message}"):
        read(tmp_path, damage(gdas_text()))


@given(st.integers(0, 2000), st.integers(0, 2000), st.binary(max_size=20))
def test_any_bytes_give_an_atmosphere_or_name_the_file(tmp_path, start, length, noise):
    clean = gdas_text().encode()
    try:
        air = read(tmp_path, clean[:start] + noise + clean[start + length :])
    except InputError as error:
        assert "air.dat" in str(error)
    else:
        assert len(air.bottoms_m) == 4
