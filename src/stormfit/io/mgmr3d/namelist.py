"""The &ShPars namelist of an MGMR3D input file."""

import contextlib
import difflib
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import f90nml

from stormfit.errors import InputError
from stormfit.io.text.lines import Faults, Text

# The defaults of MGMR3D 5.1. The type of each is the type that its key takes.
DEFAULTS: dict[str, Any] = {
    **{"X_max": 700.0, "X_0": 50.0, "lamx": 100.0, "RL_param": False, "R_0": 0.28, "L_0": 215.0},
    **{"Energy_sh": 1e9, "Energy_sh2": -1.0, "X_max2": 600.0, "X_02": 100.0, "lamx2": 100.0},
    **{"R_02": 0.28, "L_02": 215.0},
    **{"Zen_sh": 0.0, "Azi_sh": 0.0, "J0T": 12.0, "Zen_B": 90.0, "Azi_B": -90.0},
    **{"GroundLevel": 0.0, "rh0": 2.92e-4, "J0Q": 0.25, "u0": 0.24, "MoliereRadius": 27.0},
    **{"lam_tc": 0.05, "lam_100": 7.0, "PancakeIncField": 0.41, "a_ChX": 2.5, "F_over_beta": 250.0},
    **{"D_ESmooth": 2.0, "AlternativeSmooth": False, "F_lim": 1.0, "Fit_StI": False},
    **{"nu_min": 30.0, "nu_max": 80.0, "SamplingTime": 5.0, "StParRange": 11.0},
    **{"Intensity_Weight": False, "NoisePower": -1.0, "RnrmA": 0.0, "RnrmB": 0.0},
    **{"SelectFh": 4.0, "XDepAlpha": 0.0, "IntegrateCurrent": -0.01, "Voltages": False},
    **{"ObsDist_dim": 42.0, "ObsDist_step": 10.0},
}
_GRID_AND_LABELS = ("AtmHei_dim", "AtmHei_step", "tTrace_step", "padding", "OutFileLabel", "Test")
_KEYS = {key.lower(): key for key in (*DEFAULTS, *_GRID_AND_LABELS)}
_START = re.compile(r"[&$]shpars\b", re.IGNORECASE)
_END = re.compile(r"/|[&$]end|(?=[&$]shpars\b)", re.IGNORECASE)
_STRING = re.compile(r""""[^"]*"|'[^']*'|[“‘][^”’]*[”’]""")
_KEY = re.compile(r"(?<![\w.])([A-Za-z]\w*+)\s*=")
# Spellings that gfortran reads and f90nml does not: .true, 1q2, 1*5 and 1*.
_LOGICAL = re.compile(r"\.?([tf])[\w.]*", re.IGNORECASE)
_QUADRUPLE = re.compile(r"(?<=[\d.])q(?=[-+\d])", re.IGNORECASE)
_MAX_CHARACTERS = 20_000
_MAX_NOTED_LINES = 5


@dataclass(frozen=True)
class Namelist:
    """Every key's value, and the indices of the last line that sets each key and of the closing line.

    ``end`` lies after any further &ShPars groups that follow at once.
    """

    values: dict[str, Any]
    lines: dict[str, int]
    end: int
    notes: list[str]


def read_namelist(text: Text, faults: Faults) -> Namelist:
    """The first &ShPars group. A faulty entry goes to ``faults``, and its key keeps the default."""
    start = _start(text)
    body, end, rest = _body(text, start, _bare(text.lines[start]), faults)
    values, lines = dict(DEFAULTS), {}
    for index, word, written in _entries(start, body, faults):
        if (key := _KEYS.get(word.lower())) is None:
            close = difflib.get_close_matches(word.lower()[:40], _KEYS, 1, 0.75)
            hint = f"did you mean {_KEYS[close[0]]}? Otherwise " if close else ""
            faults.add(index, f"{word:.40} is not a supported key; {hint}remove it to run without it")
            continue
        lines[key] = index
        with faults.gathering():
            if key in DEFAULTS and (value := _value(text, index, key, written)) is not None:
                values[key] = value

    outside = [(index, _bare(text.lines[index])) for index in range(start)]
    outside += [(start, _START.split(_bare(text.lines[start]))[0]), (end, rest)]
    outside += [(index, _bare(text.lines[index])) for index in range(end + 1, len(text.lines))]
    return Namelist(values, lines, _after_repeats(text, end, rest), _outside_notes(text, outside, values))


def _bare(line: str) -> str:
    """A line without its comment. Only labels are strings, so their content is dropped."""
    line = _STRING.sub("''", line[:_MAX_CHARACTERS]).partition("!")[0]
    return " ".join(line.replace("−", "-").replace(";", ",").replace("\u200b", "").split())


def _start(text: Text) -> int:
    """A title may speak of the namelist, so a line that starts with its name goes first."""
    named = [index for index, line in enumerate(text.lines) if "shpars" in line.lower()]
    for find in (_START.match, _START.search):
        for index in named:
            if find(_bare(text.lines[index])):
                return index
    raise InputError(f"{text.path}: no namelist; an MGMR3D input file has one from &ShPars to &end")


def _body(text: Text, start: int, opening: str, faults: Faults) -> tuple[list[str], int, str]:
    """The lines of one group, the index of its last line, and what follows the group on that line."""
    body: list[str] = []
    size = 0
    for index in range(start, len(text.lines)):
        if (size := size + len(text.lines[index]) + 1) > _MAX_CHARACTERS:
            break
        line = _bare(text.lines[index]) if body else _START.split(opening, maxsplit=1)[1]
        if end := _END.search(line):
            return [*body, line[: end.start()]], index, line[end.end() :]
        if re.fullmatch(r"[-+.\d][^=]*", line) and not "".join(body).rstrip().endswith("="):
            faults.add(index, f"{line!r:.40} is not key = value; correct it, or put &end before it")
            if not any(_END.match(_bare(later)) for later in text.lines[index : index + 200]):
                raise faults.error()
            line = ""
        body.append(line)
    faults.add(start, "the namelist does not end; close it with &end")
    raise faults.error()


def _after_repeats(text: Text, end: int, rest: str) -> int:
    for _ in range(100):
        start = end
        while not _START.search(rest):
            if (start > end and rest) or start + 1 == len(text.lines):
                return end
            start += 1
            rest = _bare(text.lines[start])
        _, end, rest = _body(text, start, rest, Faults(text))
    return end


def _entries(start: int, body: list[str], faults: Faults) -> Iterator[tuple[int, str, str]]:
    """Each key with the index of its line, and its value as written."""
    before, *parts = _KEY.split("\n".join(body))
    index = start
    for word, written in zip(["", *parts[::2]], [before, *parts[1::2]], strict=True):
        lines = [(index + k, line.strip(", ")) for k, line in enumerate(written.split("\n"))]
        filled = [line for line in lines if line[1]]
        if word:
            yield index, word, filled.pop(0)[1] if filled else ""
        for place, stray in filled:
            faults.add(place, f"{stray!r:.40} is not key = value; correct it, or start it with !")
        index = lines[-1][0]


def _value(text: Text, index: int, key: str, written: str) -> float | bool | None:
    """None where the entry is empty, which leaves the key as it was."""
    if not (written := written.removeprefix("1*")):
        return None
    # Repeat counts and indices could ask for any amount of memory, and no key is an array.
    if stray := re.search(r"[^A-Za-z0-9_.,+\- ']", written):
        raise text.error(index, f"{stray[0]!r} has no place in the value of {key}; write key = value")
    if isinstance(DEFAULTS[key], bool):
        if not (logical := _LOGICAL.fullmatch(written)):
            raise text.error(index, f"{key} = {written:.40} cannot be used; give .true. or .false.")
        return logical[1] in "tT"
    try:
        # On bad input f90nml prints its state, and raises whatever its parser runs into.
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="error"):
            value = f90nml.reads(f"&group key = {_QUADRUPLE.sub('e', written)} /")["group"]["key"]
    except Exception:
        value = None
    if type(value) not in (int, float) or not abs(value) < 1e300:
        raise text.error(
            index, f"{key} = {written:.40} cannot be used; give one number, with a decimal point"
        )
    return float(value)


def _outside_notes(text: Text, outside: list[tuple[int, str]], values: dict[str, Any]) -> list[str]:
    """Name the entries outside the first group, unless the group gives the same value."""

    def is_lost(index: int, key: str, written: str) -> bool:
        try:
            return _value(text, index, key, re.split(r"[ ,/&$]", written.strip())[0]) != values[key]
        except InputError:
            return True

    notes = []
    for index, line in outside:
        parts = _KEY.split(line)[1:]
        entries = [
            (_KEYS.get(word.lower()), value) for word, value in zip(parts[::2], parts[1::2], strict=True)
        ]
        lost = [key for key, value in entries[:50] if key and key in DEFAULTS and is_lost(index, key, value)]
        if lost:
            notes.append(f"{', '.join(dict.fromkeys(lost))} on line {index + 1}")
        if len(notes) > _MAX_NOTED_LINES:
            notes[-1] = "more"
            break
    if not notes:
        return []
    second = any(_START.search(line) for _, line in outside)
    return [
        f"Not used: {'; '.join(notes)} of {text.path.name}. As in MGMR3D, keys count only after &ShPars and "
        f"before its &end or /{', and a second &ShPars group is not read' * second}. Move them into "
        f"{'the first group' if second else 'the namelist'} to use them."
    ]
