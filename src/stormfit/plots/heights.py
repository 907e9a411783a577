"""What the plots against height share: which quantities describe a field, and their curves and panels."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from stormfit.arrays import Array
from stormfit.parameters.derived import derived
from stormfit.parameters.rows import lay_out, owner_of
from stormfit.parameters.specs import VECTOR_KEYS
from stormfit.plots.style import FAINT, GREY, ORANGE, PURPLE, WIDTH_IN, panel, width_of
from stormfit.results.result import Result
from stormfit.shower.field import runaway_kvm

_LABELS = {
    "field_kvm": "field strength\n(kV/m)",
    "angle_deg": "field angle\nfrom v×B (deg)",
    "vxz_kvm": "field along\nv×z (kV/m)",
    "vxvxz_kvm": "field along\nv×(v×z) (kV/m)",
    "east_kvm": "field to the east\n(kV/m)",
    "north_kvm": "field to the north\n(kV/m)",
    "up_kvm": "upward field\n(kV/m)",
}
_ARROW: dict[str, Any] = {"color": PURPLE, "lw": 1.6, "marker": ">", "markersize": 5}
POLAR_KEYS, ACROSS_KEYS = ("field_kvm", "angle_deg"), ("vxz_kvm", "vxvxz_kvm")


@dataclass(frozen=True)
class Column:
    """One quantity of the field: its names and those of their heights, from the ground up."""

    key: str
    names: tuple[str, ...]
    heights: tuple[str, ...]
    nodes: bool

    @property
    def label(self) -> str:
        return _LABELS[self.key]

    @property
    def is_angle(self) -> bool:
        return self.key == "angle_deg"

    def curve(
        self, values: Mapping[str, float], ceiling_km: float, hidden: Iterable[str] = ()
    ) -> tuple[Array, Array]:
        """The corners of the line, as (value, height). It breaks at hidden names, and between angles."""
        heights = np.array([values[name] for name in self.heights])
        field = np.array([np.nan if name in hidden else values[name] for name in self.names])
        if self.nodes:
            return np.r_[0, 0, field, 0, 0], np.r_[0, heights[0], heights, heights[-1], ceiling_km]
        edges = np.r_[0, heights, ceiling_km]
        if len(field) and np.isnan(field).all():
            return field, heights
        if self.is_angle:
            gaps = np.full(len(field), np.nan)
            return np.c_[wrapped(field), wrapped(field), gaps].ravel(), np.c_[
                edges[:-2], heights, gaps
            ].ravel()
        return np.r_[field, 0].repeat(2), edges.repeat(2)[1:-1]

    def at(self, draws: Mapping[str, Array], heights_km: Array) -> Array:
        """[draw, height]. Where there is no field there is no angle."""
        edges, field = (
            np.column_stack([draws[name] for name in names]) for names in (self.heights, self.names)
        )
        if self.nodes:
            return np.array(
                [np.interp(heights_km, *draw, left=0, right=0) for draw in zip(edges, field, strict=True)]
            )
        padded = np.c_[field, np.full(len(field), np.nan if self.is_angle else 0)]
        return np.take_along_axis(padded, (edges[:, :, None] < heights_km).sum(axis=1), axis=1)


def wrapped(angle_deg: Array) -> Array:
    return np.where(np.abs(angle_deg) <= 180, angle_deg, (angle_deg + 180) % 360 - 180)


def columns(result: Result, keys: Sequence[str], owner: str = "") -> list[Column]:
    if nodes := len(result.run.node):
        points, height = [f"node{i + 1}" for i in range(nodes)], "height_km"
    else:
        points, height = [f"layer{i}" for i in range(result.n_layers, 0, -1)], "top_km"
    heights = tuple(f"{point}.{height}" for point in points)
    return [
        Column(key, tuple(f"{owner}{point}.{key}" for point in points), heights, nodes > 0) for key in keys
    ]


def seen_by(result: Result, number: int) -> list[Column]:
    """The field across one shower's axis. Between nodes only the components are straight lines."""
    polar = not result.run.node and "layer1.up_kvm" not in result.values
    return columns(result, POLAR_KEYS if polar else ACROSS_KEYS, owner_of(number, result.joint) * (not polar))


def measured(result: Result) -> list[Column]:
    """The field as far as the result's showers measure it."""
    return columns(result, VECTOR_KEYS) if result.joint else seen_by(result, 0)


def with_derived(result: Result, points: Sequence[Mapping[str, float]]) -> dict[str, Array]:
    """Every parameter and derived quantity at each of these points."""
    space, layouts = lay_out(result.run, [fit.event.frame for fit in result.events], result.joint)
    values = np.array([[point[name] for name in space.names] for point in points])
    return dict(zip(space.names, values.T, strict=True)) | derived(space, layouts, result.joint, values)


def ceiling_over(heights_km: Iterable[float]) -> float:
    return max(1.15 * max(heights_km, default=0), 6.0)


def height_panels(
    figure: Figure, count: int, top: float, height: float, ceiling_km: float, width: float = WIDTH_IN - 0.75
) -> list[Axes]:
    """Side by side, with one axis of height."""
    step = width / count
    panels = [
        panel(figure, 0.7 + i * step, top, step - 0.16, height, 4 if step > 2 else 3) for i in range(count)
    ]
    stride = 1 if ceiling_km < 2.5 * height else 2 if ceiling_km < 5 * height else 5
    levels = np.arange(0, ceiling_km, stride)
    for axes in panels:
        axes.set(ylim=(0, ceiling_km), yticks=levels if axes is panels[0] else [])
        axes.hlines(levels, 0, 1, transform=axes.get_yaxis_transform(), color="0.93", linewidth=0.6, zorder=0)
    panels[0].set_ylabel("height above ground (km)")
    return panels


def _tick_size(axes: Axes) -> float:
    return 9.5 if axes.bbox.width > 1.9 * axes.figure.dpi else 8.5


def spread_ticks(axes: Axes) -> None:
    """The roundest step whose labels fit and whose ticks span most of the scale, which must hold zero.
    A label may overhang by less than half the gap between panels."""
    (low, high), size = axes.get_xlim(), _tick_size(axes)
    inches = axes.bbox.width / axes.figure.dpi / (high - low)
    power = math.floor(math.log10((high - low) / 8))
    choices = []
    for step in np.outer([1, 2, 5, 2.5, 4, 3, 1.5, 6, 8, 1.2], [1, 10]).ravel() * 10.0**power:
        decimals = len(f"{step:.12f}".rstrip("0").partition(".")[2])
        ticks = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        width = width_of(f"{'−' * bool(ticks[0] < 0)}{np.abs(ticks).max():.{decimals}f}", size)
        room = inches * np.minimum(ticks - low, high - ticks)
        ticks = ticks[(ticks == 0) | (room > width / 2 - 0.06)]
        if 3 <= len(ticks) <= 7 and step * inches > width + 0.05:
            choices.append(ticks)
    axes.set_xticks(max(choices, key=lambda t: min(round(np.ptp(t) / (high - low), 6), 0.8), default=[0]))
    axes.tick_params("x", labelsize=size)


def about_zero(axes: Axes, reach: float) -> None:
    axes.set_xlim(-reach, reach)
    spread_ticks(axes)


def frame_column(axes: Axes, column: Column, reach: float) -> None:
    """``reach`` is the largest size to be shown. An angle gets the whole circle."""
    reach = 1.08 * reach or 1.0
    axes.set_xlabel(column.label)
    axes.set_gid(column.key)
    if column.is_angle:
        axes.set(xlim=(-200, 200), xticks=(-180, -90, 0, 90, 180))
        axes.tick_params("x", labelsize=_tick_size(axes))
    elif column.key == "field_kvm":
        axes.set_xlim(-0.04 * reach, reach)
        spread_ticks(axes)
    else:
        about_zero(axes, reach)
    axes.axvline(0, color=FAINT, linewidth=0.6, zorder=0)


def draw_runaway(axes: Axes, result: Result) -> list[Line2D]:
    """The threshold in a panel of strengths, where it is the fit's limit. Returns it if it is in sight."""
    if result.run.fit.max_field_kvm is not None or axes.get_gid() != "field_kvm" or not result.n_layers:
        return []
    heights_km = np.linspace(*axes.get_ylim(), 60)
    threshold = runaway_kvm(result.events[0].event.site, 1000 * heights_km)
    if threshold.min() > axes.get_xlim()[1]:
        return []
    return axes.plot(threshold, heights_km, color=ORANGE, lw=1.4, label="runaway threshold", scalex=False)


def strength_reach(result: Result, reach: float, bounds: Mapping[str, float]) -> float:
    """A panel of strengths shows the limit of each saturated layer, and that of the highest one."""
    if result.run.fit.max_field_kvm is not None or "layer1.field_kvm" not in result.values:
        return reach
    layers = {"layer1", *(name.split(".")[0] for name in bounds)}
    tops_m = 1000 * np.array([result.values[f"{layer}.top_km"] for layer in layers])
    thresholds = runaway_kvm(result.events[0].event.site, tops_m)
    # The limit must not flatten fields that are far below it.
    return max(reach, float(thresholds.max())) if bounds or reach > thresholds.max() / 3 else reach


def draw_lower_bounds(
    axes: Axes, column: Column, values: Mapping[str, float], bounds: Mapping[str, float]
) -> list[Line2D]:
    """A bar at each bound, with an arrow towards stronger fields. Returns what the legend must explain."""
    edges, length = [0, *(values[name] for name in column.heights)], 0.16 * np.ptp(axes.get_xlim())
    shown = [(i, bounds[name]) for i, name in enumerate(column.names) if name in bounds]
    for i, bound in shown:
        middle = (edges[i] + edges[i + 1]) / 2
        axes.plot([bound, bound], edges[i : i + 2], color=PURPLE, lw=1.8, zorder=5, gid="lower bound")
        axes.plot([bound, bound + length], [middle, middle], **_ARROW, markevery=[1], zorder=5)
    return [Line2D([], [], label="lower bound (2σ)", **_ARROW)] if shown else []


def mark_undetermined(axes: Axes, column: Column, values: Mapping[str, float], hidden: Iterable[str]) -> None:
    """Shade each run of layers whose value is arbitrary. A panel with nothing else needs no scale."""
    edges = [0, *(values[name] for name in column.heights)]
    unknown = np.array([name in hidden for name in column.names], dtype=int)
    for low, high in np.flatnonzero(np.diff(unknown, prepend=0, append=0)).reshape(-1, 2):
        axes.axhspan(edges[low], edges[high], color="0.92", linewidth=0, zorder=1.5)
        where = axes.get_yaxis_transform()
        axes.text(
            0.5,
            (edges[low] + edges[high]) / 2,
            "undetermined",
            transform=where,
            ha="center",
            va="center",
            color=GREY,
        )
    if len(unknown) and unknown.all():
        axes.set_xticks([])
