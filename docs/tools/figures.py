"""Make the figures of the README and the tutorial, by following the tutorial.

    python docs/tools/figures.py [FOLDER]

FOLDER is one in which the tutorial has been followed already. The figures of a study are made by its script
in benchmarks/, which its page names.
"""

import contextlib
import io
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image
from steps import follow

import stormfit
from stormfit.plots.style import BLUE, INNER, OUTER, QUANTILES, VERMILION

DOCS = Path(__file__).resolve().parents[1]
FROM_TUTORIAL = {
    "tutorial-event": "storm.png",
    "tutorial-stokes": "fit/stokes.png",
    "tutorial-corner": "fit/corner.png",
    "tutorial-bands": "fit/bands.png",
}
# Each layer is (top_km, field_kvm, angle_deg).
CLOUDS = {
    "Fair weather": [],
    "One layer:\nturned polarisation": [(8, 50, 70)],
    "Opposed layers:\na ring": [(8, 45, 0), (3, 65, 180)],
    "Layers at right angles:\ncircular polarisation": [(8, 50, 100), (4, 60, 180)],
}
REACH_M = 230


def save(picture, name):
    """A palette makes the file about a third as large. Thin lines and smooth maps need different ones."""
    method = Image.Quantize.MAXCOVERAGE
    if isinstance(picture, Figure):
        picture.savefig(picture := io.BytesIO(), dpi=120)
        method = Image.Quantize.MEDIANCUT
    image = Image.open(picture).convert("RGB").quantize(255, method)
    image.save(DOCS / "figures" / f"{name}.png", optimize=True)


def polarisation_bars(x_m, y_m, stokes, length_m, **style):
    direction = np.exp(0.5j * np.arctan2(stokes[2], stokes[1]))
    ends = (x_m + 1j * y_m)[:, None] + length_m * direction[:, None] * [-0.5, 0.5]
    return LineCollection(np.stack([ends.real, ends.imag], axis=-1), **style)


def signatures():
    """Four clouds, and what each does to the footprint of the same vertical shower."""
    figure = Figure(figsize=(9.6, 5.2), layout="constrained")
    axes = figure.subplots(2, len(CLOUDS), sharex=True, sharey=True)
    steps = np.linspace(-REACH_M, REACH_M, 91)
    x_m, y_m = np.meshgrid(steps, steps)
    some = np.s_[..., 5::10, 5::10]
    for (above, below), (title, layers) in zip(axes.T, CLOUDS.items(), strict=True):
        layer = [dict(zip(("top_km", "field_kvm", "angle_deg"), row, strict=True)) for row in layers]
        run = stormfit.Run(shower={"zenith_deg": 0, "azimuth_deg": 0, "xmax_gcm2": 580}, layer=layer)
        stokes = stormfit.footprint(run, x_m.ravel(), y_m.ravel()).reshape(4, *x_m.shape)
        intensity = above.pcolormesh(x_m, y_m, stokes[0] / stokes[0].max(), vmin=0, vmax=1)
        bars = x_m[some].ravel(), y_m[some].ravel(), stokes[some].reshape(4, -1)
        above.add_collection(polarisation_bars(*bars, 30, colors="w", linewidths=1.2))
        circular = below.pcolormesh(x_m, y_m, stokes[3] / stokes[0], vmin=-1, vmax=1, cmap="RdBu_r")
        above.set(title=title, aspect=1)
        below.set(xlabel="v×B (m)", aspect=1)
        field = "\n".join("Below {} km: {} kV/m at {}°".format(*row) for row in layers)
        below.set_title(field or "No field", fontsize=9)
    for left in axes[:, 0]:
        left.set_ylabel("v×(v×B) (m)")
    figure.colorbar(intensity, ax=axes[0], label="Intensity I / its peak", shrink=0.85)
    figure.colorbar(circular, ax=axes[1], label="Circular polarisation V/I", shrink=0.85)
    return figure


def field_at(heights_km, values):
    """The field across the axis as x + iy [height, sample], for two layers."""
    field = 0j
    for layer in ("layer1", "layer2"):
        inside = values[f"{layer}.field_kvm"] * np.exp(1j * np.radians(values[f"{layer}.angle_deg"]))
        field = np.where(heights_km[:, None] < values[f"{layer}.top_km"], inside, field)
    return field


def overview():
    """The tutorial's event, and its field with the truth."""
    event, posterior = stormfit.load_event("storm.csv"), stormfit.load_posterior("fit")
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    ground, *components = figure.subplots(1, 3, width_ratios=[1.9, 1, 1])
    dots = ground.scatter(event.x_m, event.y_m, 7, event.stokes[0], vmin=0)
    ground.set(title="A simulated footprint at LOFAR", xlabel="v×B (m)", ylabel="v×(v×B) (m)", aspect=1)
    figure.colorbar(dots, label="Intensity (eV/m²)")

    heights_km = np.linspace(0, 10, 501)
    layers = enumerate(stormfit.load_run("storm.toml").layer, 1)
    truth = {f"layer{n}.{key}": entry.value for n, layer in layers for key, entry in layer if entry}
    for axes, part, name in zip(components, (np.real, np.imag), ("v×B", "v×(v×B)"), strict=True):
        bands = np.quantile(part(field_at(heights_km, posterior.samples)), QUANTILES, axis=1)
        axes.fill_betweenx(heights_km, bands[0], bands[4], color=OUTER, label="95%")
        axes.fill_betweenx(heights_km, bands[1], bands[3], color=INNER, label="68%")
        axes.plot(bands[2], heights_km, color=BLUE, label="Median")
        axes.plot(part(field_at(heights_km, truth)), heights_km, "--", color=VERMILION, label="Truth")
        axes.set(xlabel=f"Along {name} (kV/m)", xlim=(-75, 75), ylim=(0, 10))
    components[0].set_ylabel("Height (km)")
    components[1].tick_params(labelleft=False)
    components[0].set_title("The field found from it", loc="left")
    components[0].legend(loc="lower left", fontsize=8, frameon=False, handlelength=1.4, borderaxespad=0.1)
    return figure


def main(folder=None):
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(folder or empty):
        if not folder:
            follow(DOCS / "tutorial.md")
        for name, path in FROM_TUTORIAL.items():
            save(path, name)
        save(overview(), "overview")
    save(signatures(), "signatures")


if __name__ == "__main__":
    main(*sys.argv[1:])
