"""A posterior's credible bands, its predictions beside the data, and its chains."""

import math
import textwrap
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from stormfit.arrays import Array
from stormfit.inference.likelihood import ROBUST_DOF, Likelihood
from stormfit.plots.field import charge_column, frame_charges, state_assumption, subject
from stormfit.plots.heights import (
    ACROSS_KEYS,
    Column,
    ceiling_over,
    columns,
    frame_column,
    height_panels,
    mark_undetermined,
    measured,
    with_derived,
    wrapped,
)
from stormfit.plots.stokes import (
    as_shown,
    draw_data,
    draw_residuals,
    intensity_unit,
    is_weak,
    not_fitted,
    stokes_sheet,
)
from stormfit.plots.style import (
    BLUE,
    COLOURS,
    MANY,
    VERMILION,
    WIDTH_IN,
    legend,
    panel,
    say,
    segments,
    sheet,
    title,
)
from stormfit.results.names import label_of, unit_of
from stormfit.results.posterior import Posterior
from stormfit.results.predictive import draw_values
from stormfit.results.result import EventFit

INNER, OUTER = "#6FB0D9", "#CBE2F1"
QUANTILES = 0.025, 0.16, 0.5, 0.84, 0.975
_BAND_DRAWS, _BAND_HEIGHTS = 2000, 300
_TRACE_ROWS, _TRACE_WALKERS = 300, 2


def posterior_title(figure: Figure, posterior: Posterior, what: str, about: str | None = None) -> None:
    words = f"{about or subject(posterior.result)}: {what}"
    if posterior.converged:
        title(figure, words)
    else:
        title(figure, f"NOT CONVERGED. {words}", color=VERMILION)


def stacked_label(name: str) -> str:
    """In short lines, for a small panel."""
    owner, _, _ = name.rpartition(".")
    lines = (
        [label_of(owner), label_of(name).removeprefix(label_of(owner)).strip()] if owner else [label_of(name)]
    )
    wrapped_lines = [part for line in lines for part in textwrap.wrap(line, 11)]
    return "\n".join([*wrapped_lines, *([f"({unit_of(name)})"] if unit_of(name) else [])])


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


def _draw_band(axes: Axes, quantiles: Array, heights_km: Array, is_angle: bool) -> None:
    if is_angle:
        # Unbroken with height; each turn that reaches into the panel is drawn.
        known = np.isfinite(quantiles[2])
        quantiles = quantiles.copy()
        quantiles[:, known] += np.unwrap(quantiles[2, known], period=360) - quantiles[2, known]
        low, high = np.nanmin(quantiles, initial=0), np.nanmax(quantiles, initial=0)
        turns = range(-math.floor((high + 200) / 360), math.floor((200 - low) / 360) + 1)
    for turn in turns if is_angle else (0,):
        low95, low68, median, high68, high95 = quantiles + 360 * turn
        axes.fill_betweenx(heights_km, low95, high95, color=OUTER, lw=0, zorder=1, gid="95%")
        axes.fill_betweenx(heights_km, low68, high68, color=INNER, lw=0, zorder=1.1, gid="68%")
        if is_angle:  # a line from one layer's angle to the next would pass through angles that no draw has
            median = np.where(np.abs(np.diff(median, prepend=median[0])) > 20, np.nan, median)
        axes.plot(median, heights_km, color="k", lw=1.2, gid="median")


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
    for axes, column, band, curve in zip(panels, shown, bands, curves, strict=False):
        frame_column(axes, column, reach)
        if not column.names:
            say(axes, "no field")
            continue
        mark_undetermined(axes, column, medians, hidden)
        _draw_band(axes, band, heights_km, column.is_angle)
        axes.plot(*curve, "--", color=VERMILION, lw=1.1, gid="best")
    if result.joint:
        _draw_charges(panels[-1], posterior, draws)
        state_assumption(figure)
    lines = (
        Line2D([], [], color="k", label="median"),
        Line2D([], [], color=VERMILION, ls="--", label="best fit"),
    )
    legend(figure, [*lines, Patch(color=INNER, label="68%"), Patch(color=OUTER, label="95%")])
    return figure


def footprint_draws(posterior: Posterior) -> int:
    """Fewer for many antennas, so that the footprints fit in memory."""
    return int(np.clip(1_000_000 // sum(len(fit.event) for fit in posterior.result.events), 20, 200))


def _some_antennas(fit: EventFit, footprints: Array) -> tuple[EventFit, Array]:
    """As many as can be told apart."""
    event = fit.event
    if len(event) <= MANY:
        return fit, footprints
    used = np.flatnonzero(~event.masked)
    among = np.random.default_rng(0).permutation(len(used))[:MANY]
    kept = {key: getattr(event, key)[..., used[among]] for key in ("x_m", "y_m", "stokes", "sigma", "masked")}
    fewer = replace(fit, event=replace(event, stations=(), **kept), model=fit.model[:, used[among]])
    return fewer, footprints[..., among]


def plot_predictive(posterior: Posterior, number: int, footprints: Array) -> Figure:
    """``footprints`` are this event's, from ``draw_footprints``."""
    from scipy.special import ndtri, stdtrit

    whole, settings = posterior.result.events[number], posterior.result.run.fit
    fit, footprints = _some_antennas(whole, footprints)
    event, used, unit = fit.event, ~fit.event.masked, intensity_unit(fit.event)[0]
    models = as_shown(footprints, footprints[:, 0], unit)[:, : len(event.stokes)]
    # Noise at evenly spaced quantiles, so that the bars do not jitter from one antenna to the next.
    shares = (np.arange(len(models)) + 0.5) / len(models)
    noise = stdtrit(ROBUST_DOF, shares) if settings.loss == "robust" else ndtri(shares)
    errors = as_shown(event.sigma, event.stokes[0], unit)[:, used]
    predicted = np.quantile(models + noise[:, None, None] * errors, QUANTILES, axis=0, method="hazen")
    likelihood = Likelihood.of(event, posterior.likelihood, robust=False).at(used)
    residuals = likelihood.compare(np.ascontiguousarray(np.median(footprints, axis=0)[None]), 1.0)[0][0]

    figure, blocks = stokes_sheet(fit, "")
    posterior_title(figure, posterior, "posterior predictive", f"{event.name}, {posterior.result.name}")
    distance, handles = fit.distance_m[used], {}
    for row, (above, below) in enumerate(blocks):
        handles |= {line.get_label(): line for line in draw_data(above, fit, row, "k", with_errors=False)}
        clear = ~is_weak(event)[used] | (row == 0)
        for i, colour, name in ((0, OUTER, "95%"), (1, INNER, "68%")):
            low, high = predicted[i, row, clear], predicted[-1 - i, row, clear]
            segments(
                above, distance[clear], low, distance[clear], high, color=colour, lw=2, zorder=1, gid=name
            )
        if row == 0:
            above.set_ylim(top=np.clip(1.03 * predicted[-1, 0].max(), top := above.get_ylim()[1], 1.5 * top))
        if row < len(residuals):
            draw_residuals(below, fit, residuals[row], "k")
        else:
            not_fitted(below)
    bars = Patch(color=INNER, label="68% predicted"), Patch(color=OUTER, label="95% predicted")
    legend(figure, [*handles.values(), *bars])
    if fit is not whole:
        posterior_title(
            figure, posterior, f"predictive, {len(event):,} of {len(whole.event):,} antennas", event.name
        )
    return figure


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
        axes = panel(figure, 1.2 + column * (WIDTH_IN / 2 - 0.05), 0.68 + row * pitch, 2.45, pitch - 0.08, 3)
        for ensemble, walkers in enumerate(chain[:, rows, :_TRACE_WALKERS]):
            x, y = (
                np.tile(np.r_[steps, np.nan], walkers.shape[1]),
                np.c_[walkers.T, np.full(walkers.shape[1], np.nan)],
            )
            axes.plot(x, y.ravel(), color=COLOURS[ensemble % len(COLOURS)], lw=0.5, alpha=0.8)
        axes.axvspan(0, first_kept, color="0.88", linewidth=0, zorder=0, gid="burn-in")
        axes.set(xlim=(0, max(steps[-1], 1)), gid=name)
        axes.set_ylabel(label, fontsize=9.5)
        axes.yaxis.set_label_coords(-0.62 / 2.45, 0.5)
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
