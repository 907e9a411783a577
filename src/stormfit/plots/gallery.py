"""Every plot of an event, a fit, a scan or a posterior, by name."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

from matplotlib.figure import Figure

from stormfit.errors import InputError
from stormfit.events.measurement import Measurement
from stormfit.forking import shared
from stormfit.io.atomic import replacing
from stormfit.plots.bands import plot_bands
from stormfit.plots.corner import corner_groups, plot_corner
from stormfit.plots.event import plot_event
from stormfit.plots.field import plot_charge, plot_field, plot_vector
from stormfit.plots.footprint import plot_footprint
from stormfit.plots.inversion import plot_inversion
from stormfit.plots.predictive import footprint_draws, plot_predictive
from stormfit.plots.scan import plot_profile, plot_ranking, plot_rivals
from stormfit.plots.style import png, styled
from stormfit.plots.traces import plot_traces
from stormfit.plots.values import plot_values
from stormfit.plots.verify import plot_verification
from stormfit.results.inversion import Inversion
from stormfit.results.posterior import Posterior
from stormfit.results.predictive import draw_footprints
from stormfit.results.result import Result
from stormfit.results.scan import Scan
from stormfit.results.storage.result_files import prefixes
from stormfit.results.verification import Verification

_Drawings = dict[str, Callable[[], Figure]]
_OF_ONE_EVENT = {
    "stokes": plot_values,
    "values": plot_values,
    "footprint": plot_footprint,
    "field": plot_field,
}


def _of_result(result: Result) -> _Drawings:
    drawings: _Drawings = {}
    if result.joint:
        drawings = {"field": partial(plot_vector, result), "charge": partial(plot_charge, result)}
    for number, prefix in enumerate(prefixes(result.joint, len(result.events))):
        for kind in (*result.events[number].event.PLOTS, "field"):
            drawings[prefix + kind] = partial(_OF_ONE_EVENT[kind], result, number)
    if not result.joint and "layer1.up_kvm" in result.values:
        drawings["vector"] = partial(plot_vector, result)
    return drawings


def _of_scan(scan: Scan) -> _Drawings:
    drawings: _Drawings = {"ranking": partial(plot_ranking, scan), "rivals": partial(plot_rivals, scan)}
    for number, profile in enumerate(scan.profiles, 1):
        drawings[f"profile-{number}"] = partial(plot_profile, scan, profile)
    return drawings


def _of_posterior(posterior: Posterior) -> _Drawings:
    footprints = cache(lambda: draw_footprints(posterior, footprint_draws(posterior)))

    def predictive(number: int) -> Figure:
        return plot_predictive(posterior, number, footprints()[number])

    drawings: _Drawings = {}
    for number, names in enumerate(corner_groups(posterior), 1):
        drawings["corner" if number == 1 else f"corner-{number}"] = partial(plot_corner, posterior, names)
    drawings["bands"] = partial(plot_bands, posterior)
    for number, prefix in enumerate(prefixes(posterior.result.joint, len(posterior.result.events))):
        drawings[f"{prefix}predictive"] = partial(predictive, number)
    return drawings | {"traces": partial(plot_traces, posterior)}


def _drawings(thing: Measurement | Result | Scan | Posterior | Verification | Inversion) -> _Drawings:
    if isinstance(thing, Measurement):
        return {"event": partial(plot_event, thing)}
    if isinstance(thing, Result):
        return _of_result(thing)
    if isinstance(thing, Scan):
        return _of_scan(thing)
    if isinstance(thing, Inversion):
        return {"field": partial(plot_inversion, thing)}
    if isinstance(thing, Posterior):
        return _of_posterior(thing)
    if isinstance(thing, Verification):
        each = enumerate(prefixes(thing.result.joint, len(thing.showers)))
        return {f"{prefix}verify": partial(plot_verification, thing, number) for number, prefix in each}
    raise InputError(
        f"a {type(thing).__name__} cannot be plotted; give an Event, a Result, a Scan or a Posterior, "
        "such as load_event, load_result, load_scan and load_posterior return"
    )


def plot(
    thing: Measurement | Result | Scan | Posterior | Verification | Inversion, kind: str | None = None
) -> Figure:
    """One plot, as a matplotlib figure. ``kind`` is its file's name without ".png"; by default the first.

    A fit has "stokes", "footprint" and "field". A joint fit has "field" and "charge", and those three for
    each event, as in "event2-stokes". A scan has "ranking", "rivals" and "profile-1" onwards. A posterior
    has "corner", "bands", "predictive" and "traces". An event has "event", and a verification "verify".
    """
    drawings = _drawings(thing)
    kind = next(iter(drawings)) if kind is None else kind
    if not isinstance(kind, str) or kind not in drawings:
        raise InputError(
            f"this {type(thing).__name__} has no plot {kind!r:.60}; choose one of: {', '.join(drawings)}"
        )
    with styled():
        figure = drawings[kind]()
    # A notebook asks for this, and so shows the figure without pyplot.
    vars(figure)["_repr_png_"] = partial(png, figure)
    return figure


@contextmanager
def _uncollected() -> Iterator[None]:
    """A figure is so many small objects that the garbage collector would take a fifth of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _drawn(draw: Callable[[], Figure]) -> bytes:
    with _uncollected():
        return png(draw())


def write_figures(thing: Result | Scan | Posterior | Verification | Inversion, folder: Path) -> list[Path]:
    """Write every plot as a PNG file, in the order in which a report shows them."""
    folder.mkdir(parents=True, exist_ok=True)
    drawings = _drawings(thing)
    with styled():
        pictures = shared([partial(_drawn, draw) for draw in drawings.values()])
    paths = [folder / f"{kind}.png" for kind in drawings]
    for path, picture in zip(paths, pictures, strict=True):
        with replacing(path) as scratch:
            scratch.write_bytes(picture)
    return paths
