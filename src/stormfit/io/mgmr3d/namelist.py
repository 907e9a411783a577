"""The &ShPars namelist of an MGMR3D input file."""

import contextlib
import difflib
import io
import re
import warnings
from dataclasses import dataclass
from typing import Any

import f90nml

from stormfit.errors import InputError
from stormfit.io.text.lines import Text

# The defaults of MGMR3D 5.1. The type of each is the type that its key takes.
DEFAULTS: dict[str, Any] = {
    **{"X_max": 700.0, "X_0": 50.0, "lamx": 100.0, "RL_param": False, "R_0": 0.0, "L_0": 0.0},
    **{"Energy_sh": 1e9, "Energy_sh2": -1.0, "X_max2": 600.0, "X_02": 100.0, "lamx2": 100.0},
    **{"R_02": 0.28, "L_02": 215.0},
    **{"Zen_sh": 0.0, "Azi_sh": 0.0, "J0T": 12.0, "Zen_B": 90.0, "Azi_B": -90.0},
    **{"GroundLevel": 0.0, "rh0": 2.92e-4, "J0Q": 0.25, "u0": 0.24, "MoliereRadius": 27.0},
    **{"lam_tc": 0.05, "lam_100": 7.0, "PancakeIncField": 0.41, "a_ChX": 2.5, "F_over_beta": 250.0},
    **{"D_ESmooth": 2.0, "AlternativeSmooth": False, "F_lim": 1.0, "Fit_StI": False},
    **{"nu_min": 30.0, "nu_max": 80.0, "SamplingTime": 5.0, "StParRange": 11.0},
    **{"Intensity_Weight": False, "NoisePower": -1.0, "RnrmA": 0.0, "RnrmB": 0.0},
    **{"SelectFh": 4.0, "XDepAlpha": 0.0, "IntegrateCurrent": -0.01, "Voltages": False},
}
_GRID_AND_LABELS = (
    *("ObsDist_dim", "ObsDist_step", "AtmHei_dim", "AtmHei_step", "tTrace_step", "padding"),
    *("OutFileLabel", "Test"),
)
_KEYS = {key.lower(): key for key in (*DEFAULTS, *_GRID_AND_LABELS)}
_START = re.compile(r"\s*[&$]shpars\b", re.IGNORECASE)
_END = re.compile(r"/|[&$]end", re.IGNORECASE)
_STRING = re.compile(r""""[^"]*"|'[^']*'|[“‘][^”’]*[”’]""")
_MAX_CHARACTERS = 20_000


@dataclass(frozen=True)
class Namelist:
    """Every key's value, and the indices of the last line that sets each key and of the closing line."""

    values: dict[str, Any]
    lines: dict[str, int]
    end: int


def read_namelist(text: Text) -> Namelist:
    body, end = _body(text)
    lines = {}
    for index, line in body:
        for word in re.findall(r"(?<!\w)(\w+)\s*=", line):
            if word.lower() not in _KEYS:
                close = difflib.get_close_matches(word.lower(), _KEYS, 1, 0.75)
                hint = f"did you mean {_KEYS[close[0]]}? Otherwise " if close else ""
                raise text.error(index, f"{word} is not a supported key; {hint}remove it to run without it")
            lines[_KEYS[word.lower()]] = index
    values = dict(DEFAULTS)
    for word, value in _parse(text, body).items():
        key = _KEYS.get(word, word)
        if key not in lines:
            raise text.error(body[0][0], f"{word!r:.40} in the namelist is no key; write it as key = value")
        if key in DEFAULTS and value is not None:
            values[key] = _checked(text, lines[key], key, value)
    return Namelist(values, lines, end)


def _body(text: Text) -> tuple[list[tuple[int, str]], int]:
    """The namelist alone, without comments. Only labels are strings, so their content is dropped."""
    start = next((index for index, line in enumerate(text.lines) if _START.match(line)), None)
    if start is None:
        raise InputError(f"{text.path}: no namelist; an MGMR3D input file has one from &ShPars to &end")
    body, size = [], 0
    for index in range(start, len(text.lines)):
        if (size := size + len(text.lines[index]) + 1) > _MAX_CHARACTERS:
            break
        line = _STRING.sub("''", _START.sub("", text.lines[index])).partition("!")[0]
        line = " ".join(line.replace("−", "-").split())
        end = _END.search(line)
        body.append((index, line[: end.start()] if end else line))
        if not end and not re.search(r"[=,]$", " ".join(part for _, part in body[-2:-1])) and _is_stray(line):
            raise text.error(index, f"{line!r:.40} is not key = value; correct it, or put &end before it")
        # Repeat counts and indices could ask for any amount of memory, and no key is an array.
        if stray := re.search(r"""[^A-Za-z0-9_.,=+\- ']""", body[-1][1]):
            raise text.error(index, f"{stray[0]!r} has no place in the namelist; write key = value")
        if end:
            return body, index
    raise text.error(start, "the namelist does not end; close it with &end")


def _is_stray(line: str) -> bool:
    return bool(line.strip(", ")) and "=" not in line


def _parse(text: Text, body: list[tuple[int, str]]) -> dict[str, Any]:
    source = "&shpars\n" + "\n".join(line for _, line in body) + "\n/\n"
    try:
        # On bad input f90nml prints its state, and raises whatever its parser runs into.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="error"):
            return dict(f90nml.reads(source)["shpars"])
    except Exception:
        raise text.error(body[0][0], "the namelist cannot be read; write each entry as key = value") from None


def _checked(text: Text, index: int, key: str, value: Any) -> Any:
    if isinstance(DEFAULTS[key], bool):
        if not isinstance(value, bool):
            raise text.error(index, f"{key} = {value!r:.40} cannot be used; give .true. or .false.")
        return value
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise text.error(
            index, f"{key} = {value!r:.40} cannot be used; give one number, with a decimal point"
        )
    return float(value)
