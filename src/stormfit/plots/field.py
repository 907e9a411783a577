"""A fit's field, current and charge against height."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stormfit.arrays import Array
from stormfit.parameters.specs import VECTOR_KEYS
from stormfit.plots.heights import (
    Column,
    about_zero,
    ceiling_over,
    columns,
    draw_lower_bounds,
    draw_runaway,
    frame_column,
    height_panels,
    mark_undetermined,
    seen_by,
    spread_ticks,
    strength_reach,
    wrapped,
)
from stormfit.plots.labels import one_event, subject
from stormfit.plots.style import (
    BLUE,
    FAINT,
    GREEN,
    GREY,
    PURPLE,
    VERMILION,
    legend,
    nearest_turn,
    note,
    say,
    segments,
    sheet,
    width_of,
)
from stormfit.results.names import with_error
from stormfit.results.result import Result, shower_of
from stormfit.results.tables import CHARGE_ASSUMPTION
from stormfit.shower.shower import Shower

CHARGE_LABEL = "charge per area\n(nC/m²)"
_UNKNOWN: dict[str, Any] = {
    "marker": "o",
    "color": "k",
    "markerfacecolor": "w",
    "linestyle": "",
    "markersize": 5,
    "zorder": 4,
}
_AT_LIMIT: dict[str, Any] = _UNKNOWN | {"marker": "D", "markerfacecolor": PURPLE, "markersize": 6}
_BAND: dict[str, Any] = {"facecolor": BLUE, "alpha": 0.22, "linewidth": 0}


def _estimates(result: Result, names: Sequence[str]) -> tuple[Array, Array]:
    """NaN stands for an undetermined value, and for an unknown error."""
    values = result.values | result.derived
    return (
        np.array([np.nan if name in result.undetermined else values[name] for name in names]),
        np.array([result.errors[name] for name in names], dtype=float),
    )


def _room(result: Result, name: str) -> tuple[float, float]:
    """How far a value lies from its lower and from its upper limit."""
    value = (result.values | result.derived)[name]
    if (limits := result.limits.get(name)) is None:
        return value if name.endswith("field_kvm") else np.inf, np.inf
    low, high = limits
    value = value if low <= value <= high else nearest_turn(name, value, (low + high) / 2)
    return max(value - low, 0), max(high - value, 0)


def _arms(result: Result, names: Sequence[str]) -> Array:
    """The errors downwards and upwards, cut at the limits."""
    rooms = np.reshape([_room(result, name) for name in names], (-1, 2))
    return np.minimum(_estimates(result, names)[1], rooms.T)


def _at_limit(result: Result, name: str) -> bool:
    if (limits := result.limits.get(name)) is None or name in result.undetermined:
        return False
    below, above = _room(result, name)
    natural = name.endswith("field_kvm") and limits[0] == 0  # no strength could be lower
    return (above if natural else min(below, above)) < 1e-5 * (below + above)


def _reach(result: Result, names: Sequence[str]) -> float:
    """An error far larger than any value runs off the panel, so as not to flatten the rest."""
    values = _estimates(result, names)[0]
    below, above = np.minimum(np.nan_to_num(_arms(result, names)), np.nanmax(np.abs(values), initial=0))
    return float(np.nanmax(np.abs([values - below, values + above]), initial=0))


def _ceiling(result: Result, names: Sequence[str]) -> float:
    heights, errors = _estimates(result, names)
    return ceiling_over(heights + np.minimum(np.nan_to_num(errors), 2))


def _draw_column(axes: Axes, result: Result, column: Column, reach: float) -> None:
    frame_column(axes, column, reach)
    if not column.names:
        axes.set_xticks([])
        say(
            axes,
            "currents from\na table"
            if result.run.profile and not result.run.profile.particles
            else "no field",
        )
        return
    values = result.values | result.derived
    mark_undetermined(axes, column, values, result.undetermined)
    axes.plot(*column.curve(values, axes.get_ylim()[1], result.undetermined), color=BLUE, lw=1.8, gid="field")
    (field, errors), (heights, height_errors) = (
        _estimates(result, column.names),
        _estimates(result, column.heights),
    )
    field = wrapped(field) if column.is_angle else field
    floors = heights if column.nodes else np.r_[0, heights[:-1]]
    below, above = np.minimum(_arms(result, column.names), 180 if column.is_angle else np.inf)
    for i, name in enumerate(column.names):
        if name in result.lower_bounds:  # its error from the curvature means nothing
            below[i] = above[i] = errors[i] = 0
    if column.nodes:
        segments(axes, field - below, heights, field + above, heights, color="k", lw=0.9, gid="errors")
    else:
        # An angle's band that leaves the panel on one side comes back on the other.
        boxes = [
            [(left, low), (right, low), (right, high), (left, high)]
            for x in ((field, field - 360, field + 360) if column.is_angle else (field,))
            for left, right, low, high in zip(x - below, x + above, floors, heights, strict=True)
            if left < right
        ]
        axes.add_collection(PolyCollection(boxes, gid="errors", **_BAND), autolim=False)
    down, up = np.where(height_errors > 0, _arms(result, column.heights), np.nan)
    segments(
        axes,
        field,
        heights - down,
        field,
        heights + up,
        color="k",
        lw=0.9,
        marker="_",
        ms=4,
        gid="height errors",
    )
    places = np.r_[(floors + heights) / 2, heights]
    unknown = np.isnan(np.r_[errors, height_errors]) & np.isfinite(np.tile(field, 2))
    if unknown.any():
        axes.plot(np.tile(field, 2)[unknown], places[unknown], gid="unknown", **_UNKNOWN)
    held = np.array([_at_limit(result, name) for name in column.names + column.heights])
    if (held := held & np.isfinite(np.tile(field, 2))).any():
        axes.plot(np.tile(field, 2)[held], places[held], gid="limit", **_AT_LIMIT)


def _draw_columns(panels: Sequence[Axes], result: Result, shown: Sequence[Column]) -> list[Artist]:
    """Returns what the legend must explain."""
    reach = max(_reach(result, column.names) for column in shown if not column.is_angle)
    reach = strength_reach(result, reach, result.lower_bounds)
    handles: list[Artist] = []
    for axes, column in zip(panels, shown, strict=False):
        _draw_column(axes, result, column, reach)
        handles += draw_runaway(axes, result)
        handles += draw_lower_bounds(axes, column, result.values, result.lower_bounds)
    if not shown[0].nodes and any(result.errors[name] for column in shown for name in column.names):
        handles.append(Patch(label="field ± 1σ", **_BAND))
    if any(result.errors[name] for name in shown[0].heights + shown[0].names * shown[0].nodes):
        label = "node ± 1σ" if shown[0].nodes else "top ± 1σ"
        handles.append(Line2D([], [], color="k", marker="|", ms=10, linestyle="", label=label))
    for gid, label, style in (("unknown", "error unknown", _UNKNOWN), ("limit", "at a limit", _AT_LIMIT)):
        if any(line.get_gid() == gid for axes in panels for line in axes.lines):
            handles.append(Line2D([], [], label=label, **style))
    return handles


def _draw_currents(axes: Axes, shower: Shower, xmax_km: float) -> list[Line2D]:
    heights_km = np.linspace(0, axes.get_ylim()[1], 500)
    currents = shower.currents(shower.axis.distance_at_height(1000 * heights_km))
    axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)
    axes.set(xlabel="current (e·c per\nparticle at Xmax)", gid="current")
    drawn = [
        *axes.plot(currents.transverse.real, heights_km, color=VERMILION, label="current along v×B"),
        *axes.plot(currents.transverse.imag, heights_km, "--", color=GREEN, label="current along v×(v×B)"),
        *axes.plot(currents.charge, heights_km, "-.", color="k", lw=1, label="charge excess"),
        axes.axhline(xmax_km, color=GREY, linestyle=":", lw=1, label="Xmax"),
    ]
    spread_ticks(axes)
    return drawn


def plot_field(result: Result, number: int = 0) -> Figure:
    """The field across one shower's axis, and the current that it drives."""
    shown, shower = seen_by(result, number), shower_of(result, number)
    xmax_km = float(shower.axis.height(np.array(shower.distance_to_max_m))) / 1000
    more = 0.2 * (result.run.cloud.calibrated and bool(result.flags))  # for a third line of the legend
    figure = sheet(5.2 + more, f"{one_event(result, number)}: the field across the axis")
    panels = height_panels(
        figure, 3, 0.88 + more, 3.55, max(_ceiling(result, shown[0].heights), 1.3 * xmax_km + 3)
    )
    handles = [*_draw_columns(panels[:2], result, shown), *_draw_currents(panels[2], shower, xmax_km)]
    legend(figure, handles, min((len(handles) + 1) // 2, 4))
    return figure


def plot_vector(result: Result) -> Figure:
    shown = columns(result, VECTOR_KEYS)
    figure = sheet(5.0, f"{subject(result)}: the field vector")
    panels = height_panels(figure, 3, 0.68, 3.55, _ceiling(result, shown[0].heights))
    legend(figure, _draw_columns(panels, result, shown))
    return figure


def charge_column(result: Result) -> Column:
    return columns(result, ["charge_nc_m2"])[0]


def _place_beside(axes: Axes, charge: float, text: str) -> float:
    """The middle of a charge's words, as a share of the panel: next to its point and on its side of zero."""
    panel_in = axes.bbox.width / axes.figure.dpi
    point, width, gap = abs(charge) / np.ptp(axes.get_xlim()), width_of(text, 9.5) / panel_in, 0.05 / panel_in
    start = point + gap if point + width + 2 * gap < 0.5 else max(point - gap - width, gap)
    return float(0.5 + np.copysign(start + width / 2, charge))


def frame_charges(
    axes: Axes, charges: Array, heights_km: Array, reach: float, words: Sequence[str] = ()
) -> None:
    """Each boundary as a line, with its ``words`` on it. A charge that is NaN is undetermined."""
    axes.set(xlabel=CHARGE_LABEL, gid="charge_nc_m2")
    about_zero(axes, 1.1 * reach or 1.0)
    axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)
    where = axes.get_yaxis_transform()
    axes.hlines(heights_km, 0, 1, transform=where, color=GREY, linestyle=":", linewidth=0.7, zorder=1)
    last = -np.inf
    for charge, height, text in zip_longest(charges, heights_km, words):
        text = "undetermined" if np.isnan(charge) else text
        if text and height - last > 0.045 * axes.get_ylim()[1]:  # of close boundaries, the lowest has words
            place = 0.5 if np.isnan(charge) else _place_beside(axes, charge, text)
            above = height + 0.008 * axes.get_ylim()[1]
            axes.text(place, above, text, transform=where, ha="center", va="bottom", color=GREY, size=9.5)
            last = height
    if np.isnan(charges).all():
        axes.set_xticks([])
    if not len(charges):
        say(axes, "no field")


def state_assumption(figure: Figure) -> None:
    note(figure, textwrap.fill(CHARGE_ASSUMPTION, 100))


def plot_charge(result: Result) -> Figure:
    """The charge at each boundary, beside the vertical field whose jumps give it."""
    column = charge_column(result)
    figure = sheet(5.45, f"{subject(result)}: the charge")
    left, right = height_panels(figure, 2, 0.88, 3.55, _ceiling(result, column.heights))
    handles = _draw_columns([left], result, columns(result, ["up_kvm"]))
    (charges, errors), heights = _estimates(result, column.names), _estimates(result, column.heights)[0]
    down, up = _arms(result, column.heights)
    words = [with_error(result.derived[name], result.errors[name]).replace("-", "−") for name in column.names]
    frame_charges(right, charges, heights, _reach(result, column.names), words)
    segments(right, charges - errors, heights, charges + errors, heights, color="k", lw=0.9, gid="errors")
    segments(right, charges, heights - down, charges, heights + up, color="k", lw=0.9)
    for chosen, marker, colour, label in (
        (charges >= 0, "o", VERMILION, "positive ± 1σ"),
        (charges < 0, "s", BLUE, "negative ± 1σ"),
    ):
        if chosen.any():
            handles += right.plot(charges[chosen], heights[chosen], marker, color=colour, ms=5, label=label)
    if (unknown := np.isnan(errors) & np.isfinite(charges)).any():
        handles += right.plot(charges[unknown], heights[unknown], label="error unknown", **_UNKNOWN)
    legend(figure, handles, min(len(handles), 4))
    state_assumption(figure)
    return figure
