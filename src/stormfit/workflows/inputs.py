"""Let every workflow take objects or the paths of their files."""

from pathlib import Path

from stormfit.errors import InputError
from stormfit.event import Event
from stormfit.files.events import apply_run, load_event
from stormfit.files.run_file import is_run_file, load_run
from stormfit.settings.run import Run

EventLike = Event | str | Path
RunLike = Run | str | Path | None


def as_run(run: RunLike) -> Run:
    if run is None:
        return Run()
    return run if isinstance(run, Run) else load_run(run)


def as_event(event: EventLike, run: RunLike = None) -> Event:
    """The event with the run applied. A run file in the event's place is followed to the event it names."""
    if isinstance(event, Event):
        return apply_run(event, as_run(run))
    if not is_run_file(event):
        return load_event(event, as_run(run))
    own = load_run(event)
    if own.data.event is None:
        raise InputError(f"{event} names no event that exists; name the event, and pass this with --config")
    return load_event(own.data.event, own if run is None else as_run(run))


def own_run(event: EventLike, run: RunLike) -> Run:
    """The run that is given, or else the run file that stands in the event's place."""
    return as_run(event if run is None and not isinstance(event, Event) and is_run_file(event) else run)
