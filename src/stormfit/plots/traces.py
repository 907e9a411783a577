"""The walkers of each ensemble, step by step."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stormfit.plots.labels import posterior_title, stacked_label
from stormfit.plots.style import (
    COLOURS,
    WIDTH_IN,
    inner_ticks,
    legend,
    panel,
    sheet,
)
from stormfit.results.posterior import Posterior

_TRACE_ROWS, _TRACE_WALKERS = 300, 2


def plot_traces(posterior: Posterior) -> Figure:
    shown = [i for i, name in enumerate(posterior.names) if name not in posterior.undetermined]
    series = [(stacked_label(posterior.names[i]), posterior.names[i], posterior.chain[..., i]) for i in shown]
    series.append(("log\nposterior", "log_prob", posterior.log_prob))
    rows = np.unique(np.linspace(0, len(posterior.steps) - 1, _TRACE_ROWS).round().astype(int))
    steps, n_rows = posterior.steps[rows], math.ceil(len(series) / 2)
    first_kept = posterior.steps[min(posterior.burn_in, len(posterior.steps) - 1)]
    pitch = 0.92 if n_rows > 3 else 1.4
    figure = sheet(0.68 + pitch * n_rows + 0.55, "")
    posterior_title(figure, posterior, "chains")
    for place, (label, name, chain) in enumerate(series):
        column, row = divmod(place, n_rows)
        axes = panel(figure, 1.3 + column * (WIDTH_IN / 2 - 0.05), 0.68 + row * pitch, 2.35, pitch - 0.08, 3)
        for ensemble, walkers in enumerate(chain[:, rows, :_TRACE_WALKERS]):
            x, y = (
                np.tile(np.r_[steps, np.nan], walkers.shape[1]),
                np.c_[walkers.T, np.full(walkers.shape[1], np.nan)],
            )
            axes.plot(x, y.ravel(), color=COLOURS[ensemble % len(COLOURS)], lw=0.5, alpha=0.8)
        axes.axvspan(0, first_kept, color="0.88", linewidth=0, zorder=0, gid="burn-in")
        axes.set(xlim=(0, max(steps[-1], 1)), gid=name)
        axes.set_yticks(inner_ticks(*axes.get_ylim(), 3))
        axes.set_ylabel(label, fontsize=9.5)
        axes.yaxis.set_label_coords(-0.74 / 2.35, 0.5)
        if row == n_rows - 1 or place == len(series) - 1:
            axes.set_xlabel("step")
        else:
            axes.set_xticks([])
    count = len(posterior.chain)
    handles = [
        Line2D(
            [],
            [],
            color=colour,
            label="ensemble " * (i == 0) + ", ".join(map(str, range(i + 1, count + 1, len(COLOURS)))),
        )
        for i, colour in enumerate(COLOURS[:count])
    ]
    legend(figure, [*handles, Patch(color="0.88", label="burn-in")])
    return figure
