"""The field against height from an inversion, with its prior, and the probabilities that follow."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from stormfit.arrays import Array
from stormfit.plots import style
from stormfit.plots.style import BLUE, GREEN, GREY, INNER, OUTER, VERMILION
from stormfit.results.inversion import LABELS, Band, Inversion, unit_of_band

_LEFT_IN, _RIGHT_IN, _GAP_IN, _TOP_IN, _HEIGHT_IN = 0.65, 0.62, 0.14, 0.92, 3.9
_HATCH: dict[str, Any] = {"facecolor": (1, 1, 1, 0.55), "edgecolor": "0.7", "hatch": "////", "linewidth": 0}


def _veil(axes: Axes, heights_km: Array, constrained: Array) -> None:
    """Hatch the heights at which the data do not narrow the prior."""
    edges = np.concatenate([heights_km[:1], (heights_km[1:] + heights_km[:-1]) / 2, heights_km[-1:]])
    for low, high in edges[np.diff(~constrained, prepend=False, append=False)].reshape(-1, 2):
        axes.add_patch(
            Rectangle((0, low), 1, high - low, transform=axes.get_yaxis_transform(), zorder=2.5, **_HATCH)
        )


def _draw_band(axes: Axes, heights_km: Array, band: Band, reach: float) -> None:
    axes.fill_betweenx(heights_km, band.low95, band.high95, color=OUTER, linewidth=0)
    axes.fill_betweenx(heights_km, band.low68, band.high68, color=INNER, linewidth=0)
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.plot(band.median, heights_km, color=BLUE, linewidth=1.6)
    for end in (band.prior_low95, band.prior_high95):
        axes.plot(end, heights_km, color=GREY, linewidth=0.9, linestyle="--", zorder=3)
    _veil(axes, heights_km, band.constrained)
    axes.set_xlim(-reach, reach)
    axes.set_xticks(style.inner_ticks(-reach, reach, 4))


def _draw_probabilities(axes: Axes, inversion: Inversion) -> list[Artist]:
    labels = {"reversal": "reversal", "runaway": f"above {100 * inversion.runaway_share:g}% of runaway"}
    lines: list[Artist] = []
    for (name, label), colour in zip(labels.items(), (VERMILION, GREEN), strict=True):
        posterior, prior = (inversion.probabilities[key] for key in (name, f"prior_{name}"))
        lines += axes.plot(posterior, inversion.height_km, color=colour, linewidth=1.6, label=label)
        axes.plot(prior, inversion.height_km, color=colour, linewidth=0.9, linestyle="--", zorder=3)
    constrained = inversion.bands["up_kvm"].constrained if inversion.joint else inversion.constrained
    _veil(axes, inversion.height_km, constrained)
    axes.set(xlim=(-0.04, 1.04), xlabel="probability")
    axes.set_xticks([0, 0.5, 1], ["0", "0.5", "1"])
    return lines


def plot_inversion(inversion: Inversion) -> Figure:
    heights, names = inversion.height_km, inversion.shown
    width_in = 9.6 if inversion.joint else style.WIDTH_IN
    figure = style.sheet(
        _TOP_IN + _HEIGHT_IN + 0.8, f"The field against height, from {inversion.name}", width_in
    )
    shares = np.array([1.0] * len(names) + [0.7])
    widths = shares / shares.sum() * (width_in - _LEFT_IN - _RIGHT_IN - _GAP_IN * len(names))
    lefts = _LEFT_IN + np.cumsum(widths + _GAP_IN) - widths - _GAP_IN
    panels = [
        style.panel(figure, left, _TOP_IN, w, _HEIGHT_IN, 8) for left, w in zip(lefts, widths, strict=True)
    ]
    for axes, name in zip(panels, names, strict=False):
        alike = [inversion.bands[n] for n in names if unit_of_band(n) == unit_of_band(name)]
        reach = 1.08 * np.abs([(b.low95, b.high95, b.prior_low95, b.prior_high95) for b in alike]).max()
        _draw_band(axes, heights, inversion.bands[name], float(reach))
        axes.set_xlabel(f"{LABELS[name]} ({unit_of_band(name)})")
    lines = _draw_probabilities(panels[-1], inversion)
    levels = {t: h for t, h in inversion.isotherms_km.items() if h <= heights[-1]}
    for axes in panels:
        axes.set_ylim(0, heights[-1])
        axes.tick_params(labelleft=axes is panels[0])
        for height in levels.values():
            axes.axhline(height, color="k", linewidth=0.7, linestyle=":", zorder=3)
    for celsius, height in levels.items():
        words = f"{celsius} °C".replace("-", "−")
        panels[-1].text(
            1.05, height, words, transform=panels[-1].get_yaxis_transform(), va="center", fontsize=9
        )
    panels[0].set_ylabel("height above the ground (km)")
    handles = [
        Line2D([], [], color=BLUE, linewidth=1.6, label="median"),
        Line2D([], [], color=GREY, linewidth=0.9, linestyle="--", label="prior (95%, or probability)"),
        Patch(color=INNER, label="68%"),
        Patch(color=OUTER, label="95%"),
        *lines,
        Patch(label="not constrained", **_HATCH),
    ]
    style.legend(figure, handles, columns=4)
    if not inversion.converged:
        style.note(figure, "The chains have not converged, so the bands may be too narrow.", color=VERMILION)
    return figure


def write_pdf(inversion: Inversion, path: Path) -> None:
    """The same figure for a paper: in vectors, with its fonts embedded whole, and without a date."""
    with style.styled(), matplotlib.rc_context({"pdf.fonttype": 42}):
        plot_inversion(inversion).savefig(path, format="pdf", metadata={"CreationDate": None})
