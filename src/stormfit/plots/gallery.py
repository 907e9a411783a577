"""Every plot of a result, by name."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure

from stormfit.errors import InputError
from stormfit.event import Event
from stormfit.plots.event import plot_event
from stormfit.plots.stokes import plot_stokes
from stormfit.plots.style import png, styled
from stormfit.results.posterior import Posterior
from stormfit.results.result import Result
from stormfit.results.scan import Scan
from stormfit.results.store import prefixes

Drawings = dict[str, Callable[[], Figure]]


def _of_result(result: Result) -> Drawings:
    drawings: Drawings = {}
    for number, prefix in enumerate(prefixes(result.joint, len(result.events))):
        drawings[f"{prefix}stokes"] = partial(plot_stokes, result, number)
    return drawings


def _drawings(thing: Event | Result | Scan | Posterior) -> Drawings:
    if isinstance(thing, Event):
        return {"event": partial(plot_event, thing)}
    return _of_result(thing) if isinstance(thing, Result) else {}


def plot(thing: Event | Result | Scan | Posterior, kind: str | None = None) -> Figure:
    """One plot, as a matplotlib figure. ``kind`` is the name of its file without ".png"."""
    drawings = _drawings(thing)
    kind = next(iter(drawings)) if kind is None else kind
    if kind not in drawings:
        raise InputError(f"there is no plot {kind!r}; choose one of: {', '.join(drawings)}")
    with styled():
        figure = drawings[kind]()
    vars(figure)["_repr_png_"] = partial(png, figure)
    return figure


def write_figures(thing: Result | Scan | Posterior, folder: Path) -> list[Path]:
    paths = []
    for kind in _drawings(thing):
        paths.append(folder / f"{kind}.png")
        paths[-1].write_bytes(png(plot(thing, kind)))
    return paths
