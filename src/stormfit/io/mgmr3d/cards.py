"""The lines of an MGMR3D input file after its namelist: shift, field, free parameters, event and requests."""

import re
from collections import deque
from dataclasses import dataclass
from itertools import takewhile

from stormfit.io.text.lines import Faults, Text
from stormfit.io.text.numbers import NUMBER, to_number

FIELD_MODES = ("step", "stpv", "line")
_REQUEST = re.compile(rf"\s*(grid|dist|theta)[\s=,]*({NUMBER})(?![\w.])", re.IGNORECASE)
_FILE_NAME = re.compile(r"""["'“‘]([^"”’]*?)["'”’](?=$|[\s,!])|([^\s,]+)""")
_WHOLE = re.compile(r"[-+]?\d{1,9}")
# MGMR3D reads no more rows than these. More are read here, with a warning.
_MGMR3D_ROWS = {"step": 4, "stpv": 4, "line": 7}
_MAX_ROWS = 100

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
    notes: list[str]


def read_cards(text: Text, start: int) -> Cards:
    """Empty lines count only after the rows of the field, which they end."""
    lines = deque((index, text.lines[index].strip()) for index in range(start, len(text.lines)))
    notes: list[str] = []
    shift_x, shift_y = _numbers(
        text, _next(text, lines, "the shift, 'shift_x shift_y'"), 2, "shift_x shift_y"
    )
    mode = _mode(text, _next(text, lines, "step, stpv, line or none"), notes)
    rows = _rows(text, lines, mode, notes) if mode in FIELD_MODES else _no_rows(lines, mode, notes)

    filled = [line for line in lines if _is_filled(line[1])]
    free = _free(text, filled[0], notes) if filled else []
    rest = [line for _, line in filled[1:]]
    event = None
    if rest and not _REQUEST.match(rest[0]) and (name := _FILE_NAME.match(rest.pop(0))):
        event = name[1] or name[2]
    matches = filter(None, map(_REQUEST.match, rest))
    requests = [(m[1].lower(), value) for m in matches if (value := to_number(m[2])) is not None]
    return Cards((shift_x, shift_y), mode, rows, free, event, requests, notes)


def _is_filled(line: str) -> bool:
    return bool(line) and not line.startswith("!")


def _next(text: Text, lines: deque[Line], what: str) -> Line:
    while lines:
        if _is_filled((line := lines.popleft())[1]):
            return line
    raise text.error(len(text.lines) - 1, f"the file ends before {what}; add that line")


def _mode(text: Text, line: Line, notes: list[str]) -> str:
    mode, *rest = (cell.strip("\"'") for cell in _cells(line[1]))
    if mode not in FIELD_MODES and mode.lower() in FIELD_MODES:
        raise text.error(line[0], f"MGMR3D takes {mode!r} to mean no field; write {mode.lower()} or none")
    if to_number(mode) is not None:
        raise text.error(
            line[0], "a word must follow the shift; put step, stpv, line or none before this line"
        )
    mode = mode[:4] if mode[:4] in FIELD_MODES else mode  # MGMR3D keeps four letters, so 'steps' is step
    if mode in FIELD_MODES and rest and to_number(rest[0]) is not None:
        notes.append(
            f"The number after {mode} on line {line[0] + 1} is not used, as in MGMR3D 5.1. To set the "
            "smoothing, give D_ESmooth in the namelist."
        )
    return mode


def _rows(text: Text, lines: deque[Line], mode: str, notes: list[str]) -> list[tuple[float, ...]]:
    """The field's rows. As in MGMR3D, a line that is no row ends them and is used up, and so does a height
    of 0 or less, or a node that does not rise. Nothing need end the last row that MGMR3D has room for.
    """
    rows: list[tuple[float, ...]] = []
    faults, most, may_end = Faults(text), _MGMR3D_ROWS[mode], False
    while mode == "line" and lines and not lines[0][1] and _first_is_row(lines):
        lines.popleft()
    while lines and not (may_end and _at_free_list(lines)):
        index, line = lines.popleft()
        if line.startswith("!"):  # it ends the rows for MGMR3D, but may also be a row that was set aside
            may_end = True
            continue
        cells = [to_number(cell) for cell in _cells(line)[:3]]
        if not any(number is not None for number in cells):
            break
        if mode != "line" and cells[0] is not None and cells[0] <= 0:
            break
        with faults.gathering():
            row = _numbers(text, (index, line), 3, "height field angle, with an empty line after the last")
            if mode == "line" and rows and row[0] <= rows[-1][0]:
                if len(rows) == 1:
                    faults.add(index, "this node lies no higher than the first; list them from the ground up")
                elif row[0] > 0:
                    notes.append(f"The node on line {index + 1} does not rise, so it only ends the list.")
                break
            rows.append(row)
        may_end = len(rows) >= most
        if len(rows) > _MAX_ROWS:
            raise text.error(index, "too many rows for the field; end them with an empty line")
    faults.refuse()
    if len(rows) > most:
        notes.append(
            f"All {len(rows)} rows of the field are used, but MGMR3D reads at most {most}, and the free list "
            "has no numbers for the others."
        )
    return rows


def _no_rows(lines: deque[Line], mode: str, notes: list[str]) -> list[tuple[float, ...]]:
    """Without a field, people leave its rows in place."""
    unused = []
    while lines and _is_field_row(lines[0][1]) and not _at_free_list(lines):
        unused.append(lines.popleft()[0] + 1)
    if unused:
        notes.append(
            f"The {len(unused)} row(s) of the field from line {unused[0]} are not used, since {mode!r:.20} "
            "means no field. To use them, write step, stpv or line."
        )
    return []


def _first_is_row(lines: deque[Line]) -> bool:
    first = next((line for _, line in lines if _is_filled(line)), "")
    return _is_field_row(first) and not _at_free_list(lines)


def _at_free_list(lines: deque[Line]) -> bool:
    """A row of whole numbers looks like a free list, but only the list has no numbers on the next line."""
    filled = (line for _, line in lines if _is_filled(line))
    first, second = next(filled, ""), next(filled, "")
    if not _WHOLE.fullmatch(_cells(first)[0]):
        return False
    return not _is_field_row(first) or to_number(_cells(second)[0]) is None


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


def _is_field_row(line: str) -> bool:
    cells = _cells(line)[:3]
    return len(cells) == 3 and all(to_number(cell) is not None for cell in cells)


def _free(text: Text, line: Line, notes: list[str]) -> list[int]:
    """The rising numbers at the start of the line."""
    cells = _cells(line[1])
    numbers = [int(cell) for cell in takewhile(_WHOLE.fullmatch, cells)]
    if not numbers:
        raise text.error(
            line[0], f"{line[1]!r:.50} is not a list of free parameters; give their numbers, or 0 for none"
        )
    free: list[int] = []
    for number in numbers:
        if number <= 0 or (free and number < free[-1]):
            break
        free.append(number)
    # A list is ended on purpose by 0 or a negative number.
    if free and (rest := cells[len(free) :]) and re.match(r"[1-9]", rest[0]):
        notes.append(
            f"The free list on line {line[0] + 1} ends before {rest[0]!r:.20}, since MGMR3D takes only whole "
            "numbers in rising order. To free the rest, list their numbers in that order."
        )
    return list(dict.fromkeys(free))
