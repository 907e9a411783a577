import pytest
from hypothesis import given
from hypothesis import strategies as st

from stormfit.io.text.numbers import to_number


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("1.0d-8", 1e-8), ("0.25D+02", 25), ("0.15-100", 0.15e-100), ("−2,5E−3", -0.0025), (" '7. ", 7)],
        *[("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1\u00a0234,5", 1234.5), ("1'234.5", 1234.5)],
        *[("３０．５", 30.5), ("+.5", 0.5)],
    ],
)
def test_a_number_is_read_in_any_usual_spelling(cell, value):
    assert to_number(cell) == value


@pytest.mark.parametrize(
    "cell", ["", "nan", "inf", "1e999", "1_0", "1.2.3", "30-80", "10²", "5 m", "(5)", "1e"]
)
def test_anything_else_is_no_number(cell):
    assert to_number(cell) is None


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_float_returns_with_a_comma_and_a_fortran_exponent(value):
    assert to_number(repr(value).replace(".", ",").replace("e", "D")) == value
