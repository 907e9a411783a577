"""An event as it was read, before any model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from stormfit.arrays import Array
from stormfit.events.measurement import Measurement
from stormfit.plots.values import is_ratio, row_title

_DATA, _MASKED = "#0072B2", "0.55"
_MANY = 2000  # beyond this, error bars only hide the points


def plot_event(event: Measurement) -> Figure:
    figure = Figure(figsize=(max(3.4 * len(event.values), 5.5), 7), layout="constrained")
    draw_event(event, figure)
    return figure


def draw_event(event: Measurement, figure: Figure | SubFigure) -> None:
    """A map of each row, such as I, Q/I, U/I and V/I, and beneath them the same against distance."""
    columns = len(event.values)
    panels = figure.subplots(2, columns, squeeze=False, height_ratios=(1.25, 1))
    name = "".join(character for character in event.name if character.isprintable())[:60]
    figure.suptitle(
        f"{name}\n{len(event)} antennas, zenith {event.zenith_deg:.1f}°, azimuth {event.azimuth_deg:.1f}°",
        parse_math=False,
    )
    intensity = event.values[0]
    peak = float(np.abs(event.values[: 1 if event.RATIOS else None, ~event.masked]).max(initial=0)) or 1.0
    for row, (above, below) in enumerate(panels.T):
        ratio = is_ratio(event, row)
        scale = np.where(intensity > 0, intensity, np.nan) if ratio else peak
        values, errors = event.values[row] / scale, event.sigma[row] / scale
        label = row_title(event, row) + ("" if ratio else f" / {peak:.3g}")
        _map(figure, above, event, values, label, ratio)
        _profile(below, event, values, errors, label, ratio)
    panels[0, 0].set_ylabel("y along v×(v×B) (m)")
    if event.masked.any():
        panels[1, 0].legend(frameon=False)


def _map(
    figure: Figure | SubFigure, axes: Axes, event: Measurement, values: Array, label: str, ratio: bool
) -> None:
    used = ~event.masked
    axes.plot(event.x_m[~used], event.y_m[~used], "x", color=_MASKED, markersize=3)
    dots = axes.scatter(
        event.x_m[used],
        event.y_m[used],
        c=values[used],
        s=2 if len(event) > _MANY else 16,
        cmap="RdBu_r" if ratio else "viridis",
        vmin=-1 if ratio else 0,
        vmax=1,
        edgecolors="0.3",
        linewidths=0 if len(event) > _MANY else 0.2,
        plotnonfinite=True,  # an antenna with I ≤ 0 has no ratios, and stays as an empty circle
        rasterized=True,
    )
    axes.plot(0, 0, "k+")
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_xlabel("x along v×B (m)")
    figure.colorbar(dots, ax=axes, location="top", label=label)


def _profile(axes: Axes, event: Measurement, values: Array, errors: Array, label: str, ratio: bool) -> None:
    distances_m = np.hypot(event.x_m, event.y_m)
    for chosen, marker, colour, name in (
        (~event.masked, "o", _DATA, "used"),
        (event.masked, "x", _MASKED, "masked"),
    ):
        axes.errorbar(
            distances_m[chosen],
            values[chosen],
            None if len(event) > _MANY else errors[chosen],
            fmt=marker,
            color=colour,
            markersize=2.5,
            elinewidth=0.4,
            label=name,
            rasterized=True,
        )
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    axes.set(xlabel="distance from the origin (m)", ylabel=label, xlim=(0, None))
    if ratio:
        axes.set_ylim(-1.3, 1.3)
    elif not event.masked.all():  # an antenna that was masked for a wild value must not set the scale
        low, high = (values - errors)[~event.masked].min(), (values + errors)[~event.masked].max()
        axes.set_ylim(min(low, 0) - 0.05, high + 0.05)
