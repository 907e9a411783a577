"""The lines of an MGMR3D input file after its namelist: shift, field, free parameters, event and requests."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

from stormfit.io.text.lines import Text
from stormfit.io.text.numbers import NUMBER, to_number

FIELD_MODES = ("step", "stpv", "line")
_REQUEST = re.compile(rf"\s*(grid|dist|theta)[\s=,]*({NUMBER})(?![\w.])", re.IGNORECASE)
_FILE_NAME = re.compile(r"""["'“‘]([^"”’]*?)["'”’](?=$|[\s,!])|([^\s,]+)""")

Line = tuple[int, str]


@dataclass(frozen=True)
class Cards:
    """``rows`` hold height (km), field (kV/m) and angle (°) as written. An empty ``free`` evaluates only."""

    shift_m: tuple[float, float]
    mode: str
    rows: list[tuple[float, ...]]
    free: list[int]
    event: str | None
    requests: list[tuple[str, float]]


def read_cards(text: Text, start: int) -> Cards:
    """Empty lines count only after the rows of the field, which they end."""
    lines = ((index, text.lines[index].strip()) for index in range(start, len(text.lines)))
    filled = (line for line in lines if line[1] and not line[1].startswith("!"))
    shift_x, shift_y = _numbers(
        text, _next(text, filled, "the shift, 'shift_x shift_y'"), 2, "shift_x shift_y"
    )
    index, word = _next(text, filled, "step, stpv, line or none")
    mode = re.split(r"[\s,!]", word.strip("\"'"))[0]
    if mode not in FIELD_MODES and mode.lower() in FIELD_MODES:
        raise text.error(index, f"MGMR3D takes {mode!r} to mean no field; write {mode.lower()} or none")
    if to_number(mode) is not None:
        raise text.error(index, "a word must follow the shift; put step, stpv, line or none before this line")

    rows = []
    if mode in FIELD_MODES:
        for line in takewhile(lambda line: line[1], lines):
            if not line[1].startswith("!"):
                rows.append(_numbers(text, line, 3, "height field angle, with an empty line after the last"))
            if len(rows) > 100:
                raise text.error(line[0], "too many rows for the field; end them with an empty line")
    # Without a field, people leave its rows in place above the empty line.
    elif len(unused := _block(text, index + 1)) and all(_is_field_row(line) for line in unused):
        for _ in unused:
            next(lines)

    free_line = next(filled, None)
    free = _free(text, free_line) if free_line else []
    rest = [line for _, line in filled]
    event = None
    if rest and not _REQUEST.match(rest[0]) and (name := _FILE_NAME.match(rest.pop(0))):
        event = name[1] or name[2]
    matches = filter(None, map(_REQUEST.match, rest))
    requests = [(m[1].lower(), value) for m in matches if (value := to_number(m[2])) is not None]
    return Cards((shift_x, shift_y), mode, rows, free, event, requests)


def _next(text: Text, filled: Iterator[Line], what: str) -> Line:
    line = next(filled, None)
    if line is None:
        raise text.error(len(text.lines) - 1, f"the file ends before {what}; add that line")
    return line


def _cells(line: str) -> list[str]:
    return re.split(r"[\s,;]+", line.partition("!")[0].strip(" \t,;"), maxsplit=100)


def _numbers(text: Text, line: Line, count: int, form: str) -> tuple[float, ...]:
    words = line[1].split(maxsplit=count)[:count]
    if len(words) == count and sum(bool(re.fullmatch(r"-?\d+,\d+;?", word)) for word in words) > 1:
        raise text.error(line[0], "commas separate values here; write decimals with a point")
    numbers = [number for cell in _cells(line[1])[:count] if (number := to_number(cell)) is not None]
    if len(numbers) < count:
        raise text.error(line[0], f"{line[1]!r:.50} does not start with {count} numbers; write {form}")
    return tuple(numbers)


def _block(text: Text, start: int) -> list[str]:
    return list(takewhile(str.strip, text.lines[start : start + 100]))


def _is_field_row(line: str) -> bool:
    cells = _cells(line)[:3]
    return len(cells) == 3 and all(to_number(cell) is not None for cell in cells)


def _free(text: Text, line: Line) -> list[int]:
    """The rising numbers at the start of the line."""
    cells = list(takewhile(re.compile(r"[-+]?\d{1,9}").fullmatch, _cells(line[1])))
    if not cells:
        raise text.error(
            line[0], f"{line[1]!r:.50} is not a list of free parameters; give their numbers, or 0 for none"
        )
    free: list[int] = []
    for number in map(int, cells):
        if number <= 0 or (free and number < free[-1]):
            break
        if number not in free:
            free.append(number)
    return free
