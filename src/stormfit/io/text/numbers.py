"""Numbers as Fortran, spreadsheets and people write them."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from stormfit.arrays import Array
from stormfit.io.text.lines import Faults, Text

# A number inside a line of words.
NUMBER = r"[-+−–]?(?:\d+(?:[.,]\d+|\.)?|\.\d+)(?:[eEdD][-+−–]?\d+)?"

_SPELLINGS = str.maketrans("−–‐‑dDE’\u00a0\u202f\u2009", "----eee'   ")
_SPELLINGS |= {0xFEE0 + ord(sign): ord(sign) for sign in "0123456789+-."}  # their full-width forms
_PLAIN = re.compile(r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})")  # Fortran drops the E before three digits


def _tidy(cell: str) -> str:
    """One spelling for signs and exponents, without digit groups; the decimal mark stays as written."""
    if _PLAIN.fullmatch(cell):
        return cell
    cell = cell.translate(_SPELLINGS).strip().strip("\"'\u200b")
    if match := _BARE_EXPONENT.fullmatch(cell):
        return f"{match[1]}e{match[2]}"
    if (match := _GROUPED.fullmatch(cell)) and not _DOUBTFUL.fullmatch(cell):
        return cell.replace(match[1], "")
    return cell


def to_number(cell: str) -> float | None:
    """The finite number that a cell spells, with a point or a comma as its decimal mark."""
    tidy = _tidy(cell)
    if not _PLAIN.fullmatch(tidy):
        return None
    value = float(tidy.replace(",", "."))
    return value if math.isfinite(value) else None


def to_columns(text: Text, rows: Sequence[int], cells: Mapping[str, Sequence[str]]) -> dict[str, Array]:
    """Turn named columns of cells, from the lines ``rows``, into finite numbers."""
    try:
        columns = {name: np.array([float(cell) for cell in column]) for name, column in cells.items()}
    except ValueError:
        return _spelt_columns(text, rows, cells)
    # float() also accepts nan, inf and 1_0.
    if all(np.isfinite(columns[name]).all() and "_" not in "".join(cells[name]) for name in cells):
        return columns
    return _spelt_columns(text, rows, cells)


def _spelt_columns(text: Text, rows: Sequence[int], cells: Mapping[str, Sequence[str]]) -> dict[str, Array]:
    columns = {name: np.empty(len(rows)) for name in cells}
    decimal_marks: set[str] = set()
    doubtful: dict[str, tuple[int, str, str]] = {}
    faults = Faults(text)
    for position, row in enumerate(rows):
        for name, column in cells.items():
            cell = column[position]
            tidy = _tidy(cell)
            value = float(tidy.replace(",", ".")) if _PLAIN.fullmatch(tidy) else math.nan
            if not math.isfinite(value):
                found = f"= {cell.strip()!r:.40} is not a finite number" if cell.strip() else "is empty"
                faults.add(row, f"{name} {found}; give a number, or remove the row")
                break
            columns[name][position] = value
            if mark := "," if "," in tidy else "." if "." in tidy else "":
                if _DOUBTFUL.fullmatch(tidy):
                    doubtful.setdefault(mark, (row, name, tidy))
                else:
                    decimal_marks.add(mark)
    # 1,234 is a fraction only where the rest of the table shows that commas are decimal marks.
    for mark, (row, name, tidy) in doubtful.items():
        if mark not in decimal_marks and (mark == "," or "," in decimal_marks):
            faults.add(
                row,
                f"{name} = {tidy} may mean {tidy.replace(mark, '')} or a thousandth of that; save the table "
                "with decimal points and without thousands separators",
            )
    faults.refuse()
    return columns
