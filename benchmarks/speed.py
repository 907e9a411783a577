"""Every speed target, as a ratio to one footprint of MGMR3D and of the direct integrator in the same run.

python benchmarks/speed.py [--event EVENT] [--mgmr3d EXECUTABLE --mgmr3d-input TestCase.in]

The default event is the public LOFAR one if it lies in $STORMFIT_DATA, or else a simulated one.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import DATA, ROOT, best_seconds, command, hardware

import stormfit
from stormfit.inference.problem import build_problem
from stormfit.parallel import computing
from stormfit.radio.cache import build_cache
from stormfit.radio.direct import direct_stokes
from stormfit.results.result import shower_of

REAL = DATA / "lofar" / "data_275251207_cut.dat"


def mgmr3d_seconds(executable, input_file, event, folder):
    """One footprint: the input file up to the line that names its event, so with no further output."""
    lines = input_file.read_text().splitlines()
    last = next(i for i, line in enumerate(lines) if event.name in line)
    for name in ("data", "plot"):
        (folder / name).mkdir(parents=True)
    shutil.copy(event, folder / "data")
    text = "\n".join([*lines[:last], f'"data/{event.name}"', "", ""])
    start = time.perf_counter()
    subprocess.run([executable.resolve()], input=text, text=True, cwd=folder, capture_output=True, check=True)
    return time.perf_counter() - start


def footprint_seconds(problem, x, single_precision):
    """With residuals: one alone, and each of a batch."""
    batch = problem.space.move(
        x[None], 0.1 * np.random.default_rng(0).normal(size=(96, len(x))) * problem.space.scale
    )
    alone = best_seconds(lambda: problem.residuals(x[None], single_precision))
    return alone, best_seconds(lambda: problem.residuals(batch, single_precision)) / len(batch)


def product_rates(problem, batch_seconds):
    """In GFLOP/s: the batch path's matrix products over its whole time, and a large product alone."""
    cache = problem.datasets[0].model.cache
    flops = sum(
        2 * count * (chain.first.size + chain.middle.size + chain.last.size)
        for count, chain in ((2, cache.transverse), (1, cache.charge))
    )
    square = np.ones((1024, 1024), np.float32)
    return flops / batch_seconds / 1e9, 2 * 1024**3 / best_seconds(lambda: square @ square) / 1e9


def in_process(event):
    result = stormfit.fit(event, layers=3)
    fit = result.events[0]
    problem = build_problem([fit.event], result.run)
    x, plan = problem.space.point(result.values), problem.datasets[0].model.plan
    with computing(1):
        start = time.perf_counter()
        at = fit.event.x_m - fit.core_m[0], fit.event.y_m - fit.core_m[1]
        direct_stokes(shower_of(result), *at, plan.observation)
        direct = time.perf_counter() - start
        single, exact = footprint_seconds(problem, x, True), footprint_seconds(problem, x, False)
        windowed = build_problem([replace(fit.event, window_ns=55.0)], result.run)
        window = [*footprint_seconds(windowed, x, True), *footprint_seconds(windowed, x, False)]
        rates = product_rates(problem, single[1])
    with computing():
        cache = best_seconds(lambda: build_cache(plan))
    rows = [
        ("one footprint, single precision", single[0], 1e-5, None),
        ("one footprint, double precision", exact[0], 1e-5, None),
        ("each of a batch, single precision", single[1], 1 / 3e5, None),
        ("each of a batch, double precision", exact[1], None, None),
        ("building the cache", cache, 0.1, None),
    ]
    ratios = ", ".join(f"{w / plain:.1f}" for w, plain in zip(window, [*single, *exact], strict=True))
    notes = [
        f"A 55 ns window costs {ratios} times the whole trace (single alone, batch; double alone, batch).",
        "The batch path does {:.0f} GFLOP/s of matrix products; one core can do {:.0f}.".format(*rates),
    ]
    return direct, rows, notes


def commands(event, folder):
    def thrice(*arguments):
        return min((command(*arguments) for _ in range(3)), key=lambda outcome: outcome.seconds)

    fit = "fit", event, "--layers", 3, "--overwrite", "--out", folder / "fit"
    fresh = {"NUMBA_CACHE_DIR": str(folder / "kernels")}
    outcomes = [
        ("stormfit fit --layers 3", thrice(*fit), 0.5),
        ("stormfit scan --layers 0-4", thrice("scan", event, "--overwrite", "--out", folder / "scan"), 2.0),
        ("stormfit sample", thrice("sample", folder / "fit", "--overwrite"), 1.5),
        ("stormfit --help", thrice("--help"), None),
    ]
    posterior = json.loads((folder / "fit" / "posterior.json").read_text())
    scan = json.loads((folder / "scan" / "scan.json").read_text())
    reseeded = [
        command("sample", folder / "fit", "--overwrite", "--seed", seed).seconds for seed in range(1, 5)
    ]
    first = command(*fit, environment=fresh)
    outcomes.append(("the first fit, which compiles", first, None))
    least = min(parameter["ess"] for parameter in posterior["parameters"].values())
    notes = [
        "Sampling with seeds 1 to 4: " + ", ".join(f"{seconds:.1f}" for seconds in reseeded) + " s.",
        f"The first run announced its compilation: {'Compiling' in first.stderr}.",
        "χ² for 0 to 4 layers: " + ", ".join(f"{h['chi2']:.1f}" for h in scan["hypotheses"]),
        f"Posterior: converged {posterior['converged']}, {posterior['steps']} steps, ESS {least:.0f}.",
    ]
    return [(name, o.seconds, target, o.peak_mb) for name, o, target in outcomes], notes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--event", type=Path, default=REAL if REAL.exists() else ROOT / "data/simulated-three-layers.csv"
    )
    parser.add_argument("--mgmr3d", type=Path, metavar="EXECUTABLE")
    parser.add_argument("--mgmr3d-input", type=Path, default=DATA / "mgmr3d-input" / "TestCase.in")
    options = parser.parse_args()
    print(f"{options.event.name} on {hardware()}")
    with tempfile.TemporaryDirectory() as scratch:
        theirs = options.mgmr3d and mgmr3d_seconds(
            options.mgmr3d, options.mgmr3d_input, options.event, Path(scratch) / "mgmr3d"
        )
        direct, rows, notes = in_process(options.event)
        more_rows, more_notes = commands(options.event, Path(scratch))
    print(
        f"One footprint by direct integration: {direct:.2f} s"
        + (f"; by MGMR3D: {theirs:.2f} s" if theirs else "")
    )
    print(f"{'':35}{'seconds':>10}{'÷ direct':>11}{'÷ MGMR3D':>11}{'target':>10}{'':8}{'MB':>5}")
    for name, seconds, target, peak_mb in rows + more_rows:
        against = f"{seconds / theirs:11.3g}" if theirs else " " * 11
        verdict = (
            f"{target:10.3g}{'met' if seconds / theirs <= target else 'MISSED':>8}"
            if theirs and target
            else " " * 18
        )
        print(
            f"{name:35}{seconds:10.3g}{seconds / direct:11.3g}{against}{verdict}"
            + (f"{peak_mb:5.0f}" if peak_mb else "")
        )
    print(*notes, *more_notes, sep="\n")


if __name__ == "__main__":
    main()
