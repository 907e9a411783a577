"""Read and write run files."""

import difflib
import os
import re
import textwrap
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any

import tomli_w

from stormfit.errors import InputError
from stormfit.io.atomic import write_text
from stormfit.io.tables.reader import column_key, read_table
from stormfit.io.text.lines import Text, read_text
from stormfit.radio.response import IDEAL
from stormfit.settings.run import Run
from stormfit.settings.tables import ProfileTable
from stormfit.shower.clouds.calibration import built_in_names

_NAMELIST = re.compile(r"\s*[&$]shpars\b", re.IGNORECASE)
_OUTSIDE_QUOTES = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*+'?)|\u00a0""")
_LINE_WIDTH = 100


def is_run_file(path: str | Path) -> bool:
    """Whether a path is named as a run file rather than as an event."""
    return Path(path).suffix.lower() in (".toml", ".in")


def load_run(path: str | Path) -> Run:
    """Read a TOML run file or an MGMR3D input file. The files that it names are found from its folder."""
    text = read_text(Path(path))
    if text.path.suffix.lower() == ".in" or any(_NAMELIST.match(line) for line in text.lines):
        from stormfit.io.mgmr3d.run import mgmr3d_run

        return mgmr3d_run(text)
    if text.path.suffix.lower() in (".csv", ".dat", ".tsv"):
        raise InputError(f"{path} is named as an event, not a run file; give a .toml or an MGMR3D .in file")
    tables = _parse(text)
    try:
        _resolve(tables, text.path.absolute().parent)
        run = Run(**tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if text.code_page_guessed and not str(tables).isascii():
        note = f"{text.path.name} was read as Windows-1252; if its names look wrong, save it as UTF-8."
        return run.updated(notes=[*run.notes, note])
    return run


def _parse(text: Text) -> dict[str, Any]:
    # Text pasted from a page has no-break spaces, which TOML allows only inside quotes.
    lines = (_OUTSIDE_QUOTES.sub(lambda m: m[1] or " ", s) if "\u00a0" in s else s for s in text.lines)
    try:
        return tomllib.loads("\n".join(lines) + "\n")
    except (ValueError, RecursionError) as error:
        place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", str(error))
        index = min(int(place[1]), len(text.lines)) - 1 if place and place[1] else len(text.lines) - 1
        cause = str(error)[: place.start() if place else 80]
        line = text.lines[index].strip()
        raise text.error(index, f"{line!r:.80} is not TOML ({cause}); {_remedy(line)}") from None


def _remedy(line: str) -> str:
    for pattern, remedy in (
        (r"[“”‘’]", 'use straight quotes, "'),
        (r"[−–]", "retype its minus sign, which a word processor has changed"),
        (r"\\", "write paths with / or inside single quotes"),
        (r"=\s*-?\d+,\d", "write decimals with a point"),
        (r"=\s*(True|False|TRUE|FALSE)", "write true or false in lower case"),
        (r"[=\[, ]-?(\.\d|\d+\.(?!\d))", "put a digit on each side of a decimal point"),
    ):
        if re.search(pattern, line[:1000]):
            return remedy
    return "write each key once, as key = value, with text in quotes and lists in [ ]"


def _resolve(tables: dict[str, Any], folder: Path) -> None:
    """Replace the names of files by usable paths or by their contents."""

    def named(table: str, key: str) -> Path | None:
        value = tables[table].get(key) if isinstance(tables.get(table), dict) else None
        if not isinstance(value, str):
            return None
        if "\0" in value:
            raise InputError(f"{table}.{key} = {value!r} is not a file name; correct it")
        name = value.replace("\\", "/")
        return Path.home() / name[2:] if name.startswith("~/") else folder / name

    if event := named("data", "event"):
        tables["data"]["event"] = str(event)
    if (response := named("observation", "response")) and tables["observation"]["response"] != IDEAL:
        tables["observation"]["response"] = str(response)
    if (calibration := named("model", "calibration")) and tables["model"][
        "calibration"
    ] not in built_in_names():
        tables["model"]["calibration"] = str(calibration)
    if atmosphere := named("site", "atmosphere"):
        from stormfit.io.coreas.gdas import read_gdas

        tables["site"]["atmosphere"] = asdict(read_gdas(atmosphere))
    if profile := named("profile", "file"):
        if len(tables["profile"]) > 1:
            raise InputError("[profile] has both a file and other keys; keep the file or the columns")
        tables["profile"] = _read_profile(profile)


def _read_profile(path: Path) -> dict[str, Any]:
    if path.suffix.lower() == ".long":
        from stormfit.io.coreas.event import read_longitudinal

        return read_longitudinal(path)
    names = {column_key(name): name for name in ProfileTable.model_fields}
    table = read_table(read_text(path), names, [("depth_gcm2",)])
    if table is None:
        raise InputError(f"{path}: no line names the columns; put depth_gcm2,particles above the rows")
    # The currents are each optional, so a misspelt one would count as zero.
    absent = [key for key, name in names.items() if name not in table.cells]
    for other in table.other_columns:
        if close := difflib.get_close_matches(column_key(other)[:40], absent, 1, 0.8):
            raise table.text.error(
                table.header,
                f"unknown column {other!r:.40}; did you mean {names[close[0]]}? If not, remove it",
            )
    return {name: column.tolist() for name, column in table.numbers(list(table.cells)).items()}


def write_run(run: Run, path: str | Path) -> None:
    """Write TOML that loads as the same run, with the event's path relative to the file."""
    path, tables = Path(path), run.to_dict()
    if run.data.event:
        event = Path(run.data.event).resolve()
        if event.drive == path.resolve().drive:
            event = Path(os.path.relpath(event, path.parent.resolve()))
        tables["data"]["event"] = event.as_posix()
    blocks = [_entry("notes", tables.pop("notes"))] if "notes" in tables else []
    for name, content in tables.items():
        for table in content if isinstance(content, list) else [content]:
            if table or isinstance(content, list):
                title = f"[[{name}]]" if isinstance(content, list) else f"[{name}]"
                blocks.append("\n".join([title, *(_entry(key, value) for key, value in table.items())]))
    write_text(path, "\n\n".join(blocks or ["# Every setting has its default."]) + "\n")


def _entry(key: str, value: Any) -> str:
    """One key on one line where it fits; tomli_w alone would give each parameter a table of its own."""
    line = f"{key} = {_inline(value)}"
    if len(line) <= _LINE_WIDTH:
        return line
    if isinstance(value, dict):
        return "\n".join(_entry(f"{key}.{inner}", item) for inner, item in value.items())
    if not isinstance(value, list):
        return line
    items = [f"{_inline(item)}," for item in value]
    if all(isinstance(item, int | float) for item in value):
        items = textwrap.wrap(" ".join(items), _LINE_WIDTH, break_on_hyphens=False)
    return "\n    ".join([f"{key} = [", *items]) + "\n]"


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_inline, value)) + "]"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")
