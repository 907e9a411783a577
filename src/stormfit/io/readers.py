"""Load an event from any format that the package reads."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from stormfit.errors import InputError
from stormfit.events.measurement import Measurement
from stormfit.events.selection import apply_run
from stormfit.io.lofar.response import with_response
from stormfit.io.mgmr3d.event_dat import dat_event, is_dat
from stormfit.io.tables.event_csv import find_event_table, no_table, table_event
from stormfit.io.text.lines import Text, is_hdf5, read_text
from stormfit.settings.run import Run
from stormfit.settings.shortcuts import shortcut_tables

_RUN_FILE = re.compile(r"\s*(&shpars|\[\[?(shower|layer|node|site|model|data|fit)\])", re.IGNORECASE)


@dataclass(frozen=True)
class Source:
    """A path whose text is read once, and only if a reader asks for it."""

    path: Path

    @cached_property
    def text(self) -> Text:
        return read_text(self.path)


def _coreas(source: Source, run: Run) -> Measurement | None:
    if source.path.suffix.lower() in (".csv", ".tsv", ".txt", ".dat") and not is_hdf5(source.path):
        return None
    from stormfit.io.coreas.event import is_coreas, read_coreas

    return read_coreas(source.path, run) if is_coreas(source.path) else None


def _table(source: Source, run: Run) -> Measurement | None:
    table = find_event_table(source.text)
    return table_event(table, run) if table else None


def _run_file(source: Source, run: Run) -> None:
    if any(_RUN_FILE.match(line) for line in source.text.lines[:200]):
        raise InputError(
            f"{source.path} is a run file, not an event; name the event, and pass this with --config"
        )


def _dat(source: Source, run: Run) -> Measurement | None:
    return dat_event(source.text, run) if is_dat(source.text) else None


# Each reader returns None for a file of another format. Those that need no text come first.
READERS: tuple[Callable[[Source, Run], Measurement | None], ...] = (_coreas, _table, _run_file, _dat)


def prepared(event: Measurement, run: Run) -> Measurement:
    """The event with the run's settings and masks, and with its antenna response."""
    return with_response(apply_run(event, run), run)


def load_event(path: str | Path, run: Run | None = None, **shortcuts: Any) -> Measurement:
    """Read an event in any of the formats that the manual lists, and apply the run to it."""
    source, run = Source(Path(path)), run or Run()
    if tables := shortcut_tables(shortcuts):
        run = run.updated(**tables)
    for reader in READERS:
        if (event := reader(source, run)) is not None:
            return prepared(event, run)
    raise no_table(source.text)
