"""Blind fits of showers simulated particle by particle: how far they miss, and how often the intervals hold.

    python benchmarks/held_out.py FOLDER [--cloud cascade] [--max-steps N]

FOLDER holds events and a truth.json, which gives for each event's name its xmax_gcm2, energy_ev and layers of
[top_km, field_kvm, angle_deg, along_kvm]. held_out_events.py makes such folders. A storm is fitted with its
true number of layers and sampled, with the defaults. Fair weather is scanned. Each event's figures are kept
in FOLDER, so an interrupted run goes on.
"""

import argparse
import json
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

import stormfit

KEYS = "top_km", "field_kvm", "angle_deg", "along_kvm"
RELATIVE = "field_kvm", "energy_ev"


def analyse(path, truth, cloud, max_steps):
    run, start = stormfit.Run(model={"cloud": cloud}, data={"unit": "eV/m2"}), time.process_time()
    if not truth["layers"]:
        scan = stormfit.scan(path, run, layers=range(3))
        fair = scan.hypotheses[0]
        return {
            "excluded": scan.fair_weather_excluded,
            "behind": scan.behind(fair),
            "xmax": fair.values["xmax_gcm2"],
        }
    fit = stormfit.fit(path, run, layers=len(truth["layers"]))
    posterior = stormfit.sample(fit, max_steps=max_steps)
    intervals = {name: asdict(i) for name, i in (posterior.parameters | posterior.derived).items()}
    figures = {"chi2": fit.chi2, "n_data": fit.n_data, "converged": posterior.converged}
    return figures | {
        "steps": int(posterior.steps[-1]),
        "seconds": time.process_time() - start,
        "intervals": intervals,
    }


def comparisons(truth, intervals):
    """For each quantity its key, the miss, whether each interval holds it, and the 68% half-width."""
    true = {key: truth[key] for key in ("xmax_gcm2", "energy_ev")}
    for i, layer in enumerate(truth["layers"], 1):
        true |= {f"layer{i}.{key}": value for key, value in zip(KEYS, layer, strict=True)}
    for name in true.keys() & intervals.keys():
        key, interval, value = name.split(".")[-1], intervals[name], true[name]
        if key == "angle_deg":
            value += 360 * round((interval["median"] - value) / 360)
        unit = value if key in RELATIVE else 1
        inside = [interval[f"low{level}"] <= value <= interval[f"high{level}"] for level in (68, 95)]
        yield (
            key,
            (interval["median"] - value) / unit,
            *inside,
            (interval["high68"] - interval["low68"]) / 2 / unit,
        )


def report(truths, found):
    storms = {name: entry for name, entry in found.items() if "intervals" in entry}
    rows = [row for name, entry in storms.items() for row in comparisons(truths[name], entry["intervals"])]
    print(f"{len(storms)} storms, of which {sum(e['converged'] for e in storms.values())} converged")
    print("quantity     count  median miss  median bias  68% holds  95% holds  median 68% half-width")
    for key in (*KEYS, "xmax_gcm2", "energy_ev"):
        if table := [row[1:] for row in rows if row[0] == key]:
            miss, in68, in95, width = np.array(table, dtype=float).T
            print(
                f"{key:<12} {len(miss):5} {np.median(abs(miss)):12.3f} {np.median(miss):+12.3f} "
                f"{in68.mean():10.0%} {in95.mean():10.0%} {np.median(width):12.3f}"
            )
    if fair := {name: entry for name, entry in found.items() if "excluded" in entry}:
        misses = [entry["xmax"] - truths[name]["xmax_gcm2"] for name, entry in fair.items()]
        print(
            f"Fair weather is excluded in {sum(e['excluded'] for e in fair.values())} of {len(fair)} fair "
            f"showers. Their Xmax misses by {np.median(np.abs(misses)):.0f} g/cm² (median)."
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--cloud", default="cascade")
    parser.add_argument("--max-steps", type=int, default=16_384)
    parser.add_argument("--only", default="", help="take only the events whose names start so")
    arguments = parser.parse_args()
    truths, found = json.loads((arguments.folder / "truth.json").read_text()), {}
    for name in (name for name in truths if name.startswith(arguments.only)):
        kept = arguments.folder / f"{name}.{arguments.cloud}.json"
        if not kept.exists():
            print(name, flush=True)
            kept.write_text(
                json.dumps(
                    analyse(
                        arguments.folder / f"{name}.csv", truths[name], arguments.cloud, arguments.max_steps
                    )
                )
            )
        found[name] = json.loads(kept.read_text())
    report(truths, found)
