"""Pulses and spectra, with the transverse current and the charge excess apart."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stormfit.arrays import Array
from stormfit.radio.pulses import Pulses

MOST_SHOWN = 8
_STYLES: tuple[dict[str, Any], ...] = (
    {"label": "total", "color": "0.75", "linewidth": 2.8},
    {"label": "transverse current", "color": "#0072B2", "linewidth": 1.1},
    {"label": "charge excess", "color": "#D55E00", "linewidth": 1.1, "linestyle": "--"},
)
_UNITS = ((1.0, "V/m"), (1e-3, "mV/m"), (1e-6, "µV/m"), (1e-9, "nV/m"))
# Below this fraction of its peak a spectrum is numerical noise.
_SPECTRUM_FLOOR = 1e-3


def plot_pulses(pulses: Pulses) -> Figure:
    """A row for each antenna and a column for each polarisation."""
    shown = _shown(pulses)
    figure = Figure(figsize=(8, 1.2 + 1.8 * len(shown)), layout="constrained")
    parts = pulses.field_vm, pulses.transverse_vm, pulses.charge_excess_vm
    for antenna, row in zip(shown, figure.subplots(len(shown), 2, squeeze=False, sharey="row"), strict=True):
        strength = np.max([np.linalg.norm(part[antenna], axis=0) for part in parts], axis=0)
        size, unit = next((pair for pair in _UNITS if strength.max() >= pair[0]), _UNITS[-1])
        during = _during(strength, filtered=pulses.band_mhz is not None)
        for polarisation, (axes, name) in enumerate(zip(row, ("v×B", "v×(v×B)"), strict=True)):
            for part, style in zip(parts, _STYLES, strict=True):
                axes.plot(pulses.time_ns[during], part[antenna, polarisation, during] / size, **style)
            axes.margins(x=0)
            axes.set_title(f"{_place(pulses, antenna)}, along {name}", fontsize="medium")
        row[0].set_ylabel(f"E ({unit})")
    figure.supxlabel("time since the shower front reached the antenna (ns)", fontsize="medium")
    return _headed(figure, pulses)


def plot_spectra(pulses: Pulses) -> Figure:
    """A panel for each antenna, with both polarisations added in quadrature."""
    shown = _shown(pulses)
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(8, 1.4 + 2.2 * rows), layout="constrained")
    parts = pulses.spectrum_vm_mhz, pulses.transverse_vm_mhz, pulses.charge_excess_vm_mhz
    for panel, antenna in enumerate(shown):
        axes: Axes = figure.add_subplot(rows, columns, panel + 1)
        sizes = 1e6 * np.array([np.linalg.norm(part[antenna], axis=0) for part in parts])
        for size, style in zip(sizes, _STYLES, strict=True):
            axes.plot(pulses.frequency_mhz, size, **style)
        if peak := sizes.max(initial=0):
            axes.set(
                yscale="log", ylim=(max(min(sizes.min() / 2, peak / 10), _SPECTRUM_FLOOR * peak), 2 * peak)
            )
        axes.set(
            xlabel="frequency (MHz)", ylabel="|E| (µV/m/MHz)", xscale="linear" if pulses.band_mhz else "log"
        )
        axes.margins(x=0)
        axes.set_title(_place(pulses, antenna), fontsize="medium")
    return _headed(figure, pulses)


def _shown(pulses: Pulses) -> Array:
    return np.linspace(0, len(pulses.x_m) - 1, min(len(pulses.x_m), MOST_SHOWN)).round().astype(int)


def _place(pulses: Pulses, antenna: int) -> str:
    return f"({pulses.x_m[antenna]:.5g}, {pulses.y_m[antenna]:.5g}) m"


def _during(strength: Array, filtered: bool) -> slice:
    """The samples that hold the pulse, and some on either side."""
    first, last = np.flatnonzero(strength >= (0.1 if filtered else 0.03) * strength.max())[[0, -1]]
    span = last - first + 1
    return slice(max(first - span // (2 if filtered else 6) - 3, 0), last + span // 2 + 4)


def _headed(figure: Figure, pulses: Pulses) -> Figure:
    title = "Simulated, " + ("{:g}–{:g} MHz".format(*pulses.band_mhz) if pulses.band_mhz else "unfiltered")
    if len(pulses.x_m) > MOST_SHOWN:
        title += f", {MOST_SHOWN} of {len(pulses.x_m)} antennas"
    figure.legend(
        handles=figure.axes[0].lines, title=title, loc="outside upper center", ncols=3, frameon=False
    )
    return figure
