"""Rows of numbers as CORSIKA, CoREAS and gdastool print them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.text.lines import Text
from stormfit.io.text.numbers import to_number

Line = tuple[int, str]

# In fixed-width columns a minus sign can take the place of the blank before it. Fortran's 1.0-100 is one
# number, though.
_TOUCHING = re.compile(r"(?<=[\d.])-(?!\d{3}(?![\d.]))")


def content_lines(text: Text) -> list[Line]:
    """The lines that hold more than a ``#`` comment, with their numbers."""
    stripped = (line.partition("#")[0].strip() for line in text.lines)
    return [(number, line) for number, line in enumerate(stripped, 1) if line]


def parse_row(path: Path, line: Line, columns: int) -> list[float]:
    number, text = line
    words = _TOUCHING.sub(" -", text).split()
    values = [value for value in map(to_number, words) if value is not None]
    if not len(values) == len(words) == columns:
        raise InputError(
            f"{path}, line {number}: {text[:60]!r} is not {columns} finite numbers with blanks between them. "
            "The file is cut short or damaged; copy it again from where it was made"
        )
    return values


def parse_rows(path: Path, lines: Sequence[Line], columns: int) -> Array:
    """A table of shape (rows, columns)."""
    try:
        table = np.array([text.split() for _, text in lines], dtype=float).reshape(len(lines), columns)
        if np.isfinite(table).all():
            return table
    except ValueError:
        pass
    return np.array([parse_row(path, line, columns) for line in lines]).reshape(-1, columns)


def refuse_cut_number(text: Text, lines: Sequence[Line]) -> None:
    """Catch a file that stops inside its last number, where 1.5e-1 is what remains of 1.5e-10."""
    if len(lines) < 2 or text.ends_whole:
        return
    before, last = (line.split()[-1].lstrip("+-").lower() for _, line in lines[-2:])
    if "e" in before and len(last) < len(before) and not re.search(r"e[+-]\d\d$", last):
        raise InputError(
            f"{text.path}, line {lines[-1][0]}: the file is cut short inside a number; copy it again"
        )
