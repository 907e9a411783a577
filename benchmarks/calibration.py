"""Do the intervals hold the truth as often as they claim? On simulated events, fitted blind and sampled.

python benchmarks/calibration.py [--events 100]
"""

import argparse
import json
from operator import attrgetter
from pathlib import Path

import numpy as np
from population import CLOUD, at_truth, in_parallel, offset, random_event

import stormfit

# An eighth of the default, to bound the time. A run that has not converged by then counts like the others.
MOST_STEPS = 2048
GROUPS = {"tops": "top_km", "strengths": "field_kvm", "angles": "angle_deg", "Xmax": "xmax_gcm2"}


def rise(truth, event, likelihood):
    """χ² at the truth over the nearest minimum, per free parameter: 1 on average for honest errors."""
    run = truth.updated(fit={"likelihood": likelihood, "starts": 0})
    nearest = stormfit.fit(event, run)
    return (at_truth(run, event).chi2 - nearest.chi2) / nearest.n_free


def within_errors(fit, name, true):
    pull = abs(offset(name, fit.values[name], true)) / (fit.errors[name] or np.inf)
    return [pull <= 1, pull <= 1.96]


def fitted(number, seed):
    """The blind fit with the true number of layers, the true values, and all that needs no sampling."""
    truth, event = random_event(number, seed)
    true, layers = at_truth(truth, event).values, len(truth.layer)
    scan = stormfit.scan(event, cloud=CLOUD)
    fit = scan.hypotheses[layers]
    other = stormfit.fit(event, stormfit.Run(fit={"likelihood": "correlated"}), layers=layers, cloud=CLOUD)
    choices = {"the scan's verdict": scan.preferred} | {
        f"the least {key.upper()}": min(scan.hypotheses, key=attrgetter(key)) for key in ("bic", "aic")
    }
    row = {
        "default": {name: within_errors(fit, name, true[name]) for name in fit.free},
        "correlated": {name: within_errors(other, name, true[name]) for name in fit.free},
        "rise": {likelihood: rise(truth, event, likelihood) for likelihood in ("default", "correlated")},
        "flagged": "faint_antennas" in fit.flags,
        "surplus": {key: choice.n_layers - layers for key, choice in choices.items()},
    }
    return fit, true, row


def one_event(number, seed):
    fit, true, row = fitted(number, seed)
    posterior = stormfit.sample(fit, max_steps=MOST_STEPS)
    held = {}
    for name, i in posterior.parameters.items():
        near = i.median - offset(name, i.median, true[name])
        held[name] = [i.low68 <= near <= i.high68, i.low95 <= near <= i.high95]
    run = {"converged": posterior.converged, "steps": int(posterior.steps[-1]), "modes": len(posterior.modes)}
    return row | run | {"posterior": held}


def report(rows):
    print(f"{len(rows)} simulated events; {sum(row['converged'] for row in rows)} converged")
    print(f"median steps {np.median([row['steps'] for row in rows]):.0f}", end="; ")
    print(f"{sum(row['modes'] > 1 for row in rows)} posteriors span several minima")
    print(
        f"{sum(row['flagged'] for row in rows)} fits with the default likelihood were flagged faint_antennas"
    )
    print("Held by 68% and 95% intervals of the posterior, and of the fit with each likelihood:")
    for group, key in GROUPS.items():
        shares = []
        for kind in ("posterior", "default", "correlated"):
            held = np.array([pair for row in rows for name, pair in row[kind].items() if name.endswith(key)])
            shares.append("{} {:.1%} {:.1%}".format(kind, *held.mean(axis=0)))
        print(f"{group:10}{len(held):4} values", *shares, sep="   ")
    for likelihood in rows[0]["rise"]:
        rises = np.array([row["rise"][likelihood] for row in rows])
        error = rises.std() / np.sqrt(len(rises))
        print(
            f"χ² at the truth over the minimum, per parameter, {likelihood}: {rises.mean():.2f} ± {error:.2f}"
        )
    for criterion in rows[0]["surplus"]:
        surplus = np.array([row["surplus"][criterion] for row in rows])
        counts = (surplus == 0).sum(), (surplus < 0).sum(), (surplus > 0).sum()
        print("By {}: the true number of layers in {}, fewer in {}, more in {}".format(criterion, *counts))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--log", type=Path, help="keep each event's outcome here, and go on from it")
    options = parser.parse_args()
    log = options.log
    rows = [json.loads(line) for line in log.read_text().splitlines()] if log and log.exists() else []
    for row in in_parallel(one_event, range(len(rows), options.events), options.seed, options.workers):
        rows.append(row)
        print(f"event {len(rows)}: {row['steps']} steps, converged {row['converged']}", flush=True)
        if log:
            log.write_text("".join(json.dumps(row) + "\n" for row in rows))
    report(rows)


if __name__ == "__main__":
    main()
