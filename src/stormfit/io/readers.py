"""Load an event from any format that the package reads."""

import re
from pathlib import Path

from stormfit.errors import InputError
from stormfit.events.event import Event
from stormfit.events.selection import apply_run
from stormfit.io.mgmr3d.event_dat import dat_event, is_dat
from stormfit.io.tables.event_csv import find_event_table, no_table, table_event
from stormfit.io.text.lines import is_hdf5, read_text
from stormfit.settings.run import Run

__all__ = ["apply_run", "load_event"]

_RUN_FILE = re.compile(r"\s*(&shpars|\[\[?(shower|layer|node|site|model|data|fit)\])", re.IGNORECASE)


def load_event(path: str | Path, run: Run | None = None) -> Event:
    """Read an event table, an MGMR3D .dat file or a CoREAS simulation, and apply the run to it."""
    path, run = Path(path), run or Run()
    return apply_run(_read(path, run), run)


def _read(path: Path, run: Run) -> Event:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".dat") or is_hdf5(path):
        from stormfit.io.coreas.event import is_coreas, read_coreas

        if is_coreas(path):
            return read_coreas(path, run)
    text = read_text(path)
    if table := find_event_table(text):
        return table_event(table, run)
    if any(_RUN_FILE.match(line) for line in text.lines[:200]):
        raise InputError(f"{path} is a run file, not an event; name the event, and pass this with --config")
    if is_dat(text):
        return dat_event(text, run)
    raise no_table(text)
