"""The posterior of each parameter and of each pair."""

import importlib.machinery
import importlib.util
import itertools
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from stormfit.arrays import Array
from stormfit.plots.posterior import INNER, OUTER, posterior_title, stacked_label
from stormfit.plots.style import BLUE, VERMILION, nearest_turn, note, panel, sheet
from stormfit.results.posterior import Posterior

# More parameters than the first number go on several sheets, each with up to the second.
_ONE_SHEET, _PER_SHEET = 15, 12
_MOST_SAMPLES = 40_000
_BINS = 28
_LEFT_IN, _TOP_IN, _BOTTOM_IN = 1.25, 0.65, 1.45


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
    """The names on each sheet. The field comes first, and no layer or event is split between sheets."""
    names = [name for name in posterior.names if name not in posterior.undetermined]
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


def _span(samples: Array, best: float) -> tuple[float, float]:
    """A few stray samples must not shrink the rest to a dot."""
    low, high = np.quantile(samples, [0.001, 0.999])
    low, high = min(low, best), max(high, best)
    margin = 0.06 * (high - low) or 0.01 * abs(best) or 1.0
    return low - margin, high + margin


def _ticks(span: tuple[float, float]) -> list[float]:
    """Away from the edges, where they would meet those of the next panel."""
    margin = 0.08 * (span[1] - span[0])
    ticks = MaxNLocator(3, steps=[1, 2, 2.5, 4, 5, 10]).tick_values(span[0] + margin, span[1] - margin)
    return [tick for tick in ticks if span[0] + margin <= tick <= span[1] - margin]


def _marginal(axes: Axes, samples: Array, span: tuple[float, float], best: float) -> None:
    counts, edges = np.histogram(samples, _BINS, span)
    axes.stairs(counts, edges, fill=True, facecolor=OUTER, edgecolor=BLUE, linewidth=1)
    axes.plot([best, best], [0, 1.1 * counts.max()], color=VERMILION, lw=1.2, gid="best")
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
        no_fill_contours=True,
        fill_contours=True,
        contourf_kwargs={"colors": ["none", OUTER, INNER]},
        contour_kwargs={"linewidths": 0.6},
    )
    axes.plot(*best, "P", color=VERMILION, mec="w", mew=0.5, ms=6.5, gid="best")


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
    spans = [_span(*pair) for pair in zip(samples, best, strict=True)]

    n = len(names)
    step = float(np.clip(6.2 / n, 0.82, 3.0))
    figure = sheet(_TOP_IN + n * step + _BOTTOM_IN, "", max(_LEFT_IN + n * step + 0.2, 7.0))
    posterior_title(figure, posterior, "posterior")
    for row, column in itertools.combinations_with_replacement(range(n), 2):
        row, column = column, row
        axes = panel(figure, _LEFT_IN + column * step, _TOP_IN + row * step, step - 0.04, step - 0.04)
        if row == column:
            _marginal(axes, samples[row], spans[row], best[row])
        else:
            _pair(axes, *([per_name[column], per_name[row]] for per_name in (samples, spans, best)))
        axes.set(xlim=spans[column], gid=f"{names[column]} {names[row]}")
        axes.set_xticks(_ticks(spans[column]) if row == n - 1 else [])
        axes.set_yticks(_ticks(spans[row]) if column == 0 < row else [])
        if row == n - 1:
            axes.tick_params("x", labelrotation=90 if step < 1.5 else 0)
            axes.set_xlabel(stacked_label(names[column]), fontsize=10)
            axes.xaxis.set_label_coords(0.5, -(0.62 if step < 1.5 else 0.32) / step)
        if column == 0 < row:
            axes.set_ylabel(stacked_label(names[row]), fontsize=10)
            axes.yaxis.set_label_coords(-0.62 / step, 0.5)

    handles = [Patch(color=INNER, label="68%"), Patch(color=OUTER, label="95%")] * (n > 1)
    best_fit = Line2D([], [], color=VERMILION, marker="P", mec="w", ms=9, label="best fit")
    anchor = 0.97, 1 - _TOP_IN / figure.get_figheight()
    figure.legend(
        handles=[*handles, best_fit], bbox_to_anchor=anchor, loc="upper right", frameon=False, fontsize=12
    )
    if hidden := sum(name in posterior.undetermined for name in posterior.names):
        note(figure, f"Undetermined components of the field are left out ({hidden}).")
    return figure
