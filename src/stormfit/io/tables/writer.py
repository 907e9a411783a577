"""Write CSV that reads back exactly and that no spreadsheet runs."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stormfit.io.atomic import write_text

_FORMULA = re.compile(r"\s*[-=+@]|['\t\r]")
# A spreadsheet may split a line at a semicolon or a tab as well as at a comma, and a comment has no quotes.
_INNER_FORMULA = re.compile(r"""(?<=[;\t\n])(?=[ "]*[-=+@'])""")
_COMMENT_FORMULA = re.compile(r"""(?<=[,;\t])(?=[ "]*[-=+@]| *")""")


def write_table(path: str | Path, columns: Mapping[str, Any], comments: Iterable[str] = ()) -> None:
    """Write columns of one length under ``# comment`` lines. None gives an empty cell."""
    out = io.StringIO()
    for comment in comments:
        for line in comment.splitlines():
            out.write("# " + _COMMENT_FORMULA.sub("'", line) + "\n")
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(zip(*(map(_cell, column) for column in columns.values()), strict=True))
    write_text(Path(path), out.getvalue().encode(errors="replace").decode())


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float):
        return value
    text = _INNER_FORMULA.sub("'", re.sub(r"\r\n?", "\n", str(value)))
    return f"'{text}" if _FORMULA.match(text) else text


def restore_text(cell: str) -> str:
    """A text cell without the apostrophes that keep it from being a formula."""
    return re.sub(r"(?<=[;\t\n])'", "", cell.strip().removeprefix("'"))
