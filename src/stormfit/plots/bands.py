"""Credible bands of the field against height."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stormfit.arrays import Array
from stormfit.plots.field import charge_column, frame_charges, state_assumption
from stormfit.plots.heights import (
    ACROSS_KEYS,
    Column,
    ceiling_over,
    columns,
    draw_lower_bounds,
    draw_runaway,
    frame_column,
    height_panels,
    mark_undetermined,
    measured,
    strength_reach,
    with_derived,
    wrapped,
)
from stormfit.plots.labels import posterior_title
from stormfit.plots.style import (
    BLUE,
    INNER,
    OUTER,
    QUANTILES,
    VERMILION,
    legend,
    say,
    segments,
    sheet,
)
from stormfit.results.posterior import Posterior
from stormfit.results.predictive import draw_values

_BAND_DRAWS, _BAND_HEIGHTS = 2000, 300
# An arc this wide that holds no draw is no part of an angle's band.
_EMPTY_ARC_DEG = 10


def _quantiles(column: Column, draws: dict[str, Array], heights_km: Array) -> Array:
    """[quantile, height]. An angle's are about its mean direction, where most draws have a field."""
    values = column.at(draws, heights_km)
    if not column.is_angle:
        return np.quantile(values, QUANTILES, axis=0)
    out = np.full((len(QUANTILES), len(heights_km)), np.nan)
    mostly = np.isfinite(values).mean(axis=0) >= 0.5
    centre = np.angle(np.nansum(np.exp(1j * np.radians(values[:, mostly])), axis=0), deg=True)
    out[:, mostly] = centre + np.nanquantile(wrapped(values[:, mostly] - centre), QUANTILES, axis=0)
    return out


def _draw_band(axes: Axes, quantiles: Array, heights_km: Array) -> None:
    low95, low68, median, high68, high95 = quantiles
    axes.fill_betweenx(heights_km, low95, high95, color=OUTER, lw=0, zorder=1, gid="95%")
    axes.fill_betweenx(heights_km, low68, high68, color=INNER, lw=0, zorder=1.1, gid="68%")
    axes.plot(median, heights_km, color="k", lw=1.2, gid="median")


def _arcs(angles: Array, low: float, high: float) -> list[tuple[float, float]]:
    """The parts of an interval that hold draws. At a layer's top the draws have one layer's angle or the
    other's, and none between."""
    inside = np.sort(low + (angles - low + 1e-9) % 360 - 1e-9)
    inside = inside[inside <= high + 1e-9]
    parts = np.split(inside, np.flatnonzero(np.diff(inside) > _EMPTY_ARC_DEG) + 1)
    return [(part[0], part[-1]) for part in parts if len(part)]


def _draw_angles(axes: Axes, quantiles: Array, angles: Array, heights_km: Array) -> None:
    """``angles`` is [draw, height]. What leaves the panel on one side comes back on the other."""
    half, turns = (heights_km[1] - heights_km[0]) / 2, (-360, 0, 360)
    for i, colour, name in ((0, OUTER, "95%"), (1, INNER, "68%")):
        cells = [
            np.c_[np.array([left, right, right, left]) + turn, height + half * np.array([-1, -1, 1, 1])]
            for height, row, low, high in zip(heights_km, angles.T, *quantiles[[i, -1 - i]], strict=True)
            if np.isfinite(low)
            for left, right in _arcs(row[np.isfinite(row)], low, high)
            for turn in turns
            if left + turn < 200 and right + turn > -200
        ]
        # Smoothed edges would show as seams between the cells.
        band = PolyCollection(cells, facecolor=colour, lw=0, antialiased=False, zorder=1 + i / 10, gid=name)
        axes.add_collection(band, autolim=False)
    median = wrapped(quantiles[2])
    steps = wrapped(np.diff(median))
    starts = np.where(np.abs(steps) > _EMPTY_ARC_DEG, np.nan, median[:-1]) + np.c_[list(turns)]
    segments(axes, starts, heights_km[:-1], starts + steps, heights_km[1:], color="k", lw=1.2, gid="median")


def _draw_charges(axes: Axes, posterior: Posterior, draws: dict[str, Array]) -> None:
    column, ends = charge_column(posterior.result), []
    for name in column.names:
        if name in posterior.undetermined or name not in posterior.derived:
            ends.append(np.quantile(draws[name], QUANTILES))
        else:
            known = posterior.derived[name]
            ends.append(np.array([known.low95, known.low68, known.median, known.high68, known.high95]))
    charges = np.reshape(ends, (-1, 5)).T
    tops = np.reshape([np.quantile(draws[name], QUANTILES) for name in column.heights], (-1, 5)).T
    frame_charges(axes, charges[2], tops[2], float(np.nanmax(np.abs(charges), initial=0)))
    for i, colour, width, name in ((0, INNER, 1.2, "95%"), (1, BLUE, 3, "68%")):
        segments(axes, charges[i], tops[2], charges[-1 - i], tops[2], color=colour, lw=width, gid=name)
        segments(axes, charges[2], tops[i], charges[2], tops[-1 - i], color=colour, lw=width)
    axes.plot(charges[2], tops[2], "o", color="k", ms=3, gid="median")


def plot_bands(posterior: Posterior) -> Figure:
    result, hidden = posterior.result, posterior.undetermined
    shown = measured(result)
    shown += columns(result, ACROSS_KEYS) if shown[-1].is_angle else []
    draws = with_derived(result, draw_values(posterior, _BAND_DRAWS))
    draws |= {name: np.full(_BAND_DRAWS, np.nan) for name in hidden}
    best = result.values | result.derived
    ceiling = ceiling_over(max(np.quantile(draws[name], 0.975), best[name]) for name in shown[0].heights)
    heights_km = np.linspace(0, ceiling, _BAND_HEIGHTS)
    bands = [_quantiles(column, draws, heights_km) if column.names else np.zeros(0) for column in shown]
    curves = [column.curve(best, ceiling, hidden) for column in shown]
    sizes = [
        np.r_[b.ravel(), c[0]]
        for b, c, column in zip(bands, curves, shown, strict=True)
        if not column.is_angle
    ]
    reach = float(np.nanmax(np.abs(np.concatenate(sizes)), initial=0))

    figure = sheet(5.25 if result.joint else 5.0, "")
    posterior_title(figure, posterior, "credible bands")
    panels = height_panels(figure, len(shown) + result.joint, 0.68, 3.55, ceiling)
    medians = {name: float(np.median(draws[name])) for name in shown[0].heights}
    limits: list[Line2D] = []
    for axes, column, band, curve in zip(panels, shown, bands, curves, strict=False):
        widest = strength_reach(result, reach, posterior.lower_bounds) if column.key == "field_kvm" else reach
        frame_column(axes, column, widest)
        if not column.names:
            say(axes, "no field")
            continue
        mark_undetermined(axes, column, medians, hidden)
        if column.is_angle:
            _draw_angles(axes, band, column.at(draws, heights_km), heights_km)
        else:
            _draw_band(axes, band, heights_km)
        axes.plot(*curve, "--", color=VERMILION, lw=1.1, gid="best")
        limits += draw_runaway(axes, result) + draw_lower_bounds(
            axes, column, medians, posterior.lower_bounds
        )
    if result.joint:
        _draw_charges(panels[-1], posterior, draws)
        state_assumption(figure)
    lines = (
        Line2D([], [], color="k", label="median"),
        Line2D([], [], color=VERMILION, ls="--", label="best fit"),
    )
    legend(figure, [*lines, Patch(color=INNER, label="68%"), Patch(color=OUTER, label="95%"), *limits])
    return figure
