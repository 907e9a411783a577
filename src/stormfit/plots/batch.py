"""A batch at a glance: a column for each event."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from stormfit.plots.style import (
    BLUE,
    FAINT,
    GREY,
    ORANGE,
    PURPLE,
    VERMILION,
    legend,
    panel,
    plain,
    say,
    segments,
    sheet,
    styled,
)
from stormfit.results.weather import EXCLUDING_BIC

_MOST_NAMED = 40
_LEFT_IN, _WIDTH_IN = 0.85, 5.8


@dataclass(frozen=True)
class Outline:
    """``reduced_chi2`` is None for an event without a result. The layers count from the top."""

    name: str
    reduced_chi2: float | None = None
    poor: bool = False
    xmax_gcm2: float = math.nan
    xmax_error_gcm2: float | None = None
    tops_km: tuple[float, ...] = ()
    fields_kvm: tuple[float, ...] = ()
    weather: str | None = None
    field_evidence: float = math.nan


def plot_batch(events: Sequence[Outline]) -> Figure:
    named = len(events) <= _MOST_NAMED
    with styled():
        above = 1.45 * any(event.weather for event in events)
        figure = sheet(above + (7.8 if named else 6.5), "The events of the batch")
        quality, xmax, field = (
            panel(figure, _LEFT_IN, above + top, _WIDTH_IN, height)
            for top, height in ((0.7, 1.3), (2.15, 1.3), (3.6, 2.3))
        )
        legend(figure, _draw_fits(quality, xmax, events))
        _draw_fields(figure, field, events, above + 3.6)
        weather = [_draw_weather(panel(figure, _LEFT_IN, 0.7, _WIDTH_IN, 1.3), events)] if above else []
        for axes in (*weather, quality, xmax, field):
            axes.set_xlim(0.4, len(events) + 0.6)
            axes.tick_params(labelbottom=axes is field)
            if named:
                axes.set_xticks(range(1, len(events) + 1))
            else:
                axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10], integer=True))
        if named:
            field.set_xticklabels([plain(event.name, 1.7, 8.5) for event in events], rotation=90, size=8.5)
        else:
            field.set_xlabel("event, in the order of the table")
    return figure


def _draw_weather(axes: Axes, events: Sequence[Outline]) -> Axes:
    for verdict, colour in (("field", PURPLE), ("doubtful", ORANGE), ("fair", FAINT)):
        bars = [(x, event.field_evidence) for x, event in enumerate(events, 1) if event.weather == verdict]
        if bars:
            x, evidence = np.transpose(bars)
            width = np.clip(0.7 * 72 * _WIDTH_IN / len(events), 0.5, 12)
            segments(axes, x, 0, x, evidence, color=colour, linewidth=width, label=verdict)
    axes.axhline(EXCLUDING_BIC, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_yscale("symlog", linthresh=EXCLUDING_BIC, linscale=0.5)
    axes.set_ylim(min(axes.get_ylim()[0], -15), max(axes.get_ylim()[1], 100))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.set_ylabel("evidence for a\nfield (ΔBIC)")
    key = axes.legend(
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
        handlelength=0.6,
        borderaxespad=0.2,
    )
    for line in key.get_lines():
        line.set_linewidth(5)
    return axes


def _draw_fits(quality: Axes, xmax: Axes, events: Sequence[Outline]) -> list[Line2D]:
    numbers = np.arange(1, len(events) + 1)
    reduced, depth, error = np.array(
        [(e.reduced_chi2, e.xmax_gcm2, e.xmax_error_gcm2) for e in events], dtype=float
    ).T
    reduced = np.maximum(reduced, 0.01)  # an event without noise has a χ² near zero
    absent, poor = np.isnan(reduced), np.array([event.poor for event in events])
    size = 5 if len(events) <= _MOST_NAMED else 3
    handles = []
    for chosen, marker, colour, label in (
        (~absent & ~poor, "o", BLUE, "acceptable fit"),
        (poor, "s", VERMILION, "poor fit"),
    ):
        if chosen.any():
            x, y, dy = numbers[chosen], depth[chosen], error[chosen]
            handles += quality.plot(x, reduced[chosen], marker, color=colour, markersize=size, label=label)
            xmax.plot(x, y, marker, color=colour, markersize=size)
            segments(xmax, x, y - dy, x, y + dy, color=colour, linewidth=0.8)
    if absent.any():
        low = np.full(absent.sum(), 0.07)
        edge = quality.get_xaxis_transform()
        handles += quality.plot(
            numbers[absent], low, "x", color=GREY, markersize=size + 1, transform=edge, label="no result"
        )
    quality.axhline(1, color=FAINT, linewidth=0.8, zorder=0)
    ends = np.nanmin([*reduced, 1]) / 2, np.nanmax([*reduced, 1]) * 2
    quality.set(yscale="log", ylim=ends, ylabel="χ² per degree\nof freedom")
    quality.yaxis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if ends[1] < 100 * ends[0] else (1,), numticks=6)
    )
    quality.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    quality.yaxis.set_minor_formatter(NullFormatter())
    # One event whose Xmax is hardly constrained must not set the scale.
    span = (400, 1000) if np.isnan(depth).all() else (np.nanmin(depth) - 50, np.nanmax(depth) + 50)
    xmax.set(ylim=span, ylabel="Xmax (g/cm²)")
    return handles


def _draw_fields(figure: Figure, axes: Axes, events: Sequence[Outline], top_in: float) -> None:
    axes.set_ylabel("height (km)")
    half = 0.4 if len(events) <= 100 else 0.5
    boxes = [
        [(x - half, bottom), (x + half, bottom), (x + half, top), (x - half, top)]
        for x, event in enumerate(events, 1)
        for top, bottom in zip(event.tops_km, (*event.tops_km[1:], 0.0), strict=False)
    ]
    if not boxes:
        say(axes, "no event has layers")
        axes.set_yticks([])
        return
    fields = [field for event in events for field in event.fields_kvm]
    layers = PolyCollection(
        boxes, array=fields, cmap="viridis", edgecolors="white", linewidths=0.8 * (len(events) <= _MOST_NAMED)
    )
    layers.set_clim(0, np.nanmax([*fields, 1.0]))
    axes.add_collection(layers)
    axes.set_ylim(0, 1.08 * max(top for event in events for top in event.tops_km))
    bar = panel(figure, _LEFT_IN + _WIDTH_IN + 0.1, top_in, 0.13, 2.3)
    figure.colorbar(layers, cax=bar, label="field across the axis (kV/m)")
