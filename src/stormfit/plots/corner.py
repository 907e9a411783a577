"""The posterior of each parameter and of each pair."""

import importlib.machinery
import importlib.util
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stormfit.arrays import Array
from stormfit.plots.labels import posterior_title, stacked_label
from stormfit.plots.style import (
    BLUE,
    INNER,
    OUTER,
    QUANTILES,
    VERMILION,
    inner_ticks,
    nearest_turn,
    note,
    panel,
    sheet,
)
from stormfit.results.names import bound_text
from stormfit.results.posterior import Posterior
from stormfit.results.result import nuisances

# More parameters than the first number go on several sheets, each with up to the second.
_ONE_SHEET, _PER_SHEET = 15, 12
# Up to this many share one sheet, whatever their kind.
_WITH_NUISANCES = 6
_MOST_SAMPLES = 30_000
_BINS = 28
_LEFT_IN, _TOP_IN, _BOTTOM_IN = 1.35, 0.5, 1.52


@cache
def _hist2d() -> Callable[..., None]:
    """From corner's core module alone. The package imports ArviZ wherever that is installed, which takes
    seconds, prints a notice, and fails without a writable home folder."""
    package = importlib.util.find_spec("corner")
    spec = package and importlib.machinery.PathFinder.find_spec(
        "corner.core", package.submodule_search_locations
    )
    if spec is None or spec.loader is None:
        return importlib.import_module("corner").hist2d
    core = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(core)
    return core.hist2d


def corner_groups(posterior: Posterior) -> list[list[str]]:
    """The names on each sheet. The parameters that mostly follow their priors have the last to themselves."""
    names = [name for name in posterior.names if name not in posterior.undetermined]
    minor = nuisances(posterior.result)
    if not minor or len(names) <= _WITH_NUISANCES:
        return _sheets(names)
    return _sheets([name for name in names if name not in minor]) + _sheets(minor)


def _sheets(names: Sequence[str]) -> list[list[str]]:
    """The field comes first, and no layer or event is split between sheets."""
    field = [name for name in names if name.startswith(("layer", "node"))]
    rest = [name for name in names if name not in field]
    if len(names) <= _ONE_SHEET:
        return [field + rest] if names else []
    groups: list[list[str]] = []
    for part in filter(None, (field, rest)):
        size = math.ceil(len(part) / math.ceil(len(part) / _PER_SHEET))
        groups.append([])
        for _, members in itertools.groupby(part, lambda name: name.split(".")[0]):
            owned = list(members)
            if len(groups[-1]) >= size or len(groups[-1]) + len(owned) > _PER_SHEET:
                groups.append([])
            groups[-1] += owned
    return groups


def _span(samples: Array, best: float, limits: tuple[float, float] | None) -> tuple[float, float]:
    """A few stray samples must not shrink the rest to a dot, nor smoothing carry any beyond a limit."""
    low, high = np.quantile(samples, [0.001, 0.999])
    low, high = min(low, best), max(high, best)
    margin = 0.06 * (high - low) or 0.01 * abs(best) or 1.0
    least, most = limits if limits and limits[0] <= low < high <= limits[1] else (-math.inf, math.inf)
    return max(low - margin, least), min(high + margin, most)


def _marginal(axes: Axes, samples: Array, span: tuple[float, float], best: float) -> None:
    counts, edges = np.histogram(samples, _BINS, span)
    ends = np.quantile(samples, QUANTILES)
    for i, colour, name in ((0, OUTER, "95%"), (1, INNER, "68%")):
        axes.stairs(counts, np.clip(edges, ends[i], ends[-1 - i]), fill=True, color=colour, lw=0, gid=name)
    axes.stairs(counts, edges, color=BLUE, linewidth=1)
    axes.plot(
        [best, best], [0, 1.1 * counts.max()], color=VERMILION, lw=1.2, zorder=3, clip_on=False, gid="best"
    )
    axes.set_ylim(0, 1.1 * counts.max())


def _pair(axes: Axes, samples: Sequence[Array], spans: Sequence[Any], best: Sequence[float]) -> None:
    _hist2d()(
        *samples,
        ax=axes,
        bins=_BINS,
        range=spans,
        levels=(0.68, 0.95),
        smooth=0.8,
        color=BLUE,
        quiet=True,
        plot_datapoints=False,
        plot_density=False,
        no_fill_contours=True,
        contour_kwargs={"linewidths": 0.6},
    )
    # The lines are closed, and filling them costs half as much as a second set of contours.
    axes.collections[-1].set(array=None, facecolor=[OUTER, INNER], edgecolor=BLUE)
    axes.plot(*best, "P", color=VERMILION, mec="w", mew=0.5, ms=6.5, zorder=3, clip_on=False, gid="best")


def plot_corner(posterior: Posterior, names: Sequence[str]) -> Figure:
    every = posterior.samples
    count = len(every[names[0]])
    # Not by a stride, which could pick the same walkers in every row.
    chosen = np.random.default_rng(0).permutation(count)[:_MOST_SAMPLES]
    samples = [every[name][chosen].astype(float) for name in names]
    best = [
        nearest_turn(name, posterior.result.values[name], float(np.median(column)))
        for name, column in zip(names, samples, strict=True)
    ]
    spans = list(map(_span, samples, best, map(posterior.result.limits.get, names)))

    n, labels = len(names), [stacked_label(name) for name in names]
    sizes = [10 if max(map(len, label.split("\n"))) < 10 else 8.5 for label in labels]
    step = float(np.clip(6.2 / n, 0.82, 3.0))
    figure = sheet(_TOP_IN + n * step + _BOTTOM_IN, "", max(_LEFT_IN + n * step + 0.2, 7.0))
    posterior_title(figure, posterior, "posterior")
    for column, row in itertools.combinations_with_replacement(range(n), 2):
        axes = panel(figure, _LEFT_IN + column * step, _TOP_IN + row * step, step - 0.04, step - 0.04)
        if row == column:
            _marginal(axes, every[names[row]], spans[row], best[row])
            if bound := posterior.lower_bounds.get(names[row]):
                axes.axvline(bound, color="k", lw=1.2, gid="lower bound")
                axes.text(
                    1.06, 0.5, f"saturated:\n{bound_text(bound)} kV/m", transform=axes.transAxes, va="center"
                )
        else:
            both = itemgetter(column, row)
            _pair(axes, both(samples), both(spans), both(best))
        axes.set(xlim=spans[column], gid=f"{names[column]} {names[row]}")
        axes.set_xticks(inner_ticks(*spans[column], 3) if row == n - 1 else [])
        axes.set_yticks(inner_ticks(*spans[row], 3) if column == 0 < row else [])
        if row == n - 1:
            axes.tick_params("x", labelrotation=90 if step < 1.5 else 0)
            axes.set_xlabel(labels[column], fontsize=sizes[column])
            axes.xaxis.set_label_coords(0.5, -(0.74 if step < 1.5 else 0.32) / step)
        if column == 0 < row:
            axes.set_ylabel(labels[row], fontsize=sizes[row])
            axes.yaxis.set_label_coords(-0.74 / step, 0.5)

    handles = [Patch(color=INNER, label="68%"), Patch(color=OUTER, label="95%")]
    best_fit = Line2D([], [], color=VERMILION, marker="P", mec="w", ms=9, label="best fit")
    anchor = 0.97, 1 - _TOP_IN / figure.get_figheight()
    figure.legend(
        handles=[*handles, best_fit], bbox_to_anchor=anchor, loc="upper right", frameon=False, fontsize=12
    )
    if hidden := sum(name in posterior.undetermined for name in posterior.names):
        note(figure, f"Undetermined components of the field are left out ({hidden}).")
    return figure
