"""LOFAR's 34 public showers as dipole powers: Xmax, core and energy against LOFAR's own, and the weather.

python benchmarks/lofar.py --out DIR [--workers N] [--figures docs/figures]    (resumes in DIR)
python benchmarks/lofar.py --speed
"""

import argparse
import csv
import math
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from measure import DATA, command, hardware

import stormfit
from stormfit.plots.style import BLUE, FAINT, GREY, VERMILION

EVENTS, RESPONSE = DATA / "lofar-events", DATA / "lba"
STORMS = "173797298", "207606132"
# LOFAR's fits put the core this far above the antennas.
CORE_HEIGHT_M = 7.6


def index():
    with (EVENTS / "index.csv").open(encoding="utf-8") as file:
        return {row["event"]: row for row in csv.DictReader(file)}


def number(row, key):
    return float(row[key] or math.nan)


def compared(lofar, fair):
    """LOFAR's value, ours and our error, for each quantity."""
    zenith, azimuth = (math.radians(number(lofar, key)) for key in ("zenith_deg", "azimuth_deg"))
    east_m = number(lofar, "fit_core_east_m") - CORE_HEIGHT_M * math.tan(zenith) * math.cos(azimuth)
    theirs = {"xmax_gcm2": number(lofar, "xmax_gcm2"), "core_east_m": east_m}
    theirs["energy_ev"] = number(lofar, "energy_ev")
    ours = fair.values | fair.derived
    return {
        name: (value, ours.get(name, math.nan), fair.errors.get(name) or math.nan)
        for name, value in theirs.items()
    }


def spread(differences):
    """The number, the median, and 1.4826 times the median absolute deviation."""
    known = differences[np.isfinite(differences)]
    median = np.median(known)
    return (
        f"{len(known)} events, median {median:+.3g}, robust σ {1.4826 * np.median(abs(known - median)):.3g}"
    )


def report(lofar, scans):
    """Print the table and the figures, and return the comparison of the ordinary events."""
    print("event      values  χ²/n  Xmax ours (LOFAR)   east ours (LOFAR)  north  energy ratio  evidence")
    rows = {name: compared(lofar[name], scan.hypotheses[0]) for name, scan in scans.items()}
    for name, scan in scans.items():
        fair, (xmax, east, energy) = scan.hypotheses[0], rows[name].values()
        print(
            f"{name:<10} {fair.n_data:6} {fair.chi2 / fair.n_data:5.2f}  {xmax[1]:4.0f} ± {xmax[2]:3.0f} "
            f"({xmax[0]:4.0f})   {east[1]:4.0f} ± {east[2]:3.0f} ({east[0]:4.0f})  "
            f"{fair.derived['core_north_m']:5.0f}  {energy[1] / energy[0]:12.2f}  "
            f"{scan.weather.evidence:8.1f} {scan.weather.verdict}"
        )
    ordinary = [name for name in scans if not lofar[name]["note"]]
    table = {key: np.array([rows[name][key] for name in ordinary]).T for key in rows[ordinary[0]]}
    for key, (theirs, ours, errors) in table.items():
        if key == "energy_ev":
            print(f"ln(energy, ours over LOFAR's): {spread(np.log(ours / theirs))}")
        else:
            print(
                f"{key}, ours less LOFAR's: {spread(ours - theirs)}; "
                f"our median error {np.nanmedian(errors):.3g}"
            )
    fits = [scans[name].hypotheses[0] for name in ordinary]
    print(f"Median χ² for each value: {np.median([fit.chi2 / fit.n_data for fit in fits]):.2f}")
    events = [scan.preferred.events[0].event for scan in scans.values()]
    print(f"Set aside: {sum(e.masked.sum() for e in events)} of {sum(map(len, events))} antennas")
    needed = [name for name in ordinary if scans[name].fair_weather_excluded]
    print(f"A field is needed in {len(needed)} of the {len(ordinary)} ordinary events: {', '.join(needed)}")
    return table


def draw_comparison(table, path):
    figure = Figure(figsize=(9.6, 3.3), layout="constrained")
    labels = "Xmax (g/cm²)", "core east (m)", "energy (EeV)"
    for axes, label, unit, columns in zip(
        figure.subplots(1, 3), labels, (1, 1, 1e18), table.values(), strict=True
    ):
        theirs, ours, errors = columns[:, np.isfinite(columns[0])] / unit
        axes.errorbar(theirs, ours, errors, fmt="o", color=BLUE, markersize=3.5, linewidth=0.8)
        if unit > 1:
            axes.set(xscale="log", yscale="log")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_ticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
                axis.set_ticks([], minor=True)
        ends = min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])
        axes.plot(ends, ends, color=FAINT, linewidth=0.8, zorder=0)
        axes.set(xlim=ends, ylim=ends, xlabel=f"LOFAR's {label}", ylabel=f"stormfit's {label}", box_aspect=1)
    figure.savefig(path, dpi=100)


def storm_scan(name, out, cloud):
    folder = out / f"storm-{name}"
    if (folder / "scan.json").exists():
        return stormfit.load_scan(folder)
    return stormfit.scan(EVENTS / f"{name}.csv", layers=range(3), out=folder, response=RESPONSE, cloud=cloud)


def draw_mirrors(scans, path):
    """The total force in each layer of the preferred fit, and the three images that give like powers."""
    figure = Figure(figsize=(8.4, 4.6), layout="constrained")
    for axes, (name, scan) in zip(figure.subplots(1, 2), scans.items(), strict=True):
        values, event = scan.preferred.values, scan.preferred.events[0].event
        lorentz = event.frame.lorentz_kevm
        reach = 1.2 * lorentz
        for layer, colour in zip(range(1, scan.preferred.n_layers + 1), (VERMILION, BLUE), strict=False):
            top, strength, angle = (
                values[f"layer{layer}.{key}"] for key in ("top_km", "field_kvm", "angle_deg")
            )
            force = strength * np.array([np.cos(np.radians(angle)), np.sin(np.radians(angle))]) + (lorentz, 0)
            images = np.array(event.mirrors()) @ force
            axes.plot(
                [0, force[0]], [0, force[1]], "-o", color=colour, markevery=[1], label=f"below {top:.1f} km"
            )
            axes.plot(*images.T, "o", color=colour, markerfacecolor="none", label="its mirror images")
            reach = max(reach, 1.2 * np.abs([force, *images]).max())
        axes.plot(lorentz, 0, "kx", label="fair weather")
        for dipole, lengths, style in zip(
            "XY", event.response.at(np.array([58.0]))[..., 0], ("--", ":"), strict=True
        ):
            seen = (lengths / lengths[np.abs(lengths).argmax()]).real
            axes.axline((0, 0), seen, color=GREY, linestyle=style, linewidth=0.8, label=f"dipole {dipole}")
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), box_aspect=1, title=name)
        axes.set(xlabel="force along v×B (keV/m)", ylabel="force along v×(v×B) (keV/m)")
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False, fontsize=9)
    figure.savefig(path, dpi=100)


def speed(files):
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        fit = "fit", EVENTS / "48361669.csv", "--layers", "0", "--overwrite"
        for label, arguments in (
            ("The first fit, which may compile", fit),
            ("A fair-weather fit of 189 antennas, with plots", fit),
            ("The batch of all in fair weather", ("batch", *files, "--layers", "0")),
            ("The batch of all with a verdict", ("batch", *files, "--task", "scan", "--layers", "0-1")),
        ):
            done = command(*arguments, "--response", RESPONSE, "--out", Path(folder, label))
            print(f"{label}: {done.seconds:.1f} s, {done.peak_mb:.0f} MB in the largest process", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out/lofar"))
    parser.add_argument("--figures", type=Path, help="where the two figures go; by default into --out")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cloud")
    parser.add_argument("--speed", action="store_true")
    options, lofar = parser.parse_args(), index()
    files = [EVENTS / f"{name}.csv" for name in lofar]
    if options.speed:
        return speed(files)
    out, figures = options.out, options.figures or options.out
    how = {"workers": options.workers, "plots": False, "response": RESPONSE, "cloud": options.cloud}
    done = stormfit.batch(files, out=out / "batch", task="scan", layers=[0, 1], **how)
    if done.failures:
        raise SystemExit("\n".join(done.warnings))
    scans = {row.folder: stormfit.load_scan(out / "batch" / row.folder) for row in done.rows}
    figures.mkdir(parents=True, exist_ok=True)
    draw_comparison(report(lofar, scans), figures / "lofar-comparison.png")
    storms = {name: storm_scan(name, out, options.cloud) for name in STORMS}
    for name, scan in storms.items():
        print(f"\n{name}\n{scan}", *scan.hypotheses[1:], sep="\n\n")
    return draw_mirrors(storms, figures / "lofar-mirrors.png")


if __name__ == "__main__":
    main()
