"""Does a blind joint fit recover the field's vector? On simulated storms of three events.

python benchmarks/storms.py [--storms 20] [--likelihood correlated]
"""

import argparse
from functools import partial

import numpy as np
from population import CLOUD, at_truth, in_parallel, random_storm

import stormfit


def one_storm(likelihood, number, seed):
    storm = random_storm(number, seed)
    fit = {"likelihood": likelihood}
    result = stormfit.joint(
        [event for _, event in storm], stormfit.Run(fit=fit), layers=len(storm[0][0].layer), cloud=CLOUD
    )
    truths = [at_truth(truth.updated(fit=fit), event) for truth, event in storm]
    components = [name for name in result.free if name.endswith("_kvm")]
    pulls = [(result.values[n] - truths[0].values[n]) / (result.errors[n] or np.inf) for n in components]
    errors = [result.errors[n] or np.inf for n in components]
    return result.n_layers, result.chi2, sum(truth.chi2 for truth in truths), pulls, errors, result.flags


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--storms", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--likelihood", default="default")
    options = parser.parse_args()
    rows = []
    print("storm  layers  χ² blind  at the truth  worst pull  flags")
    for number, row in enumerate(
        in_parallel(
            partial(one_storm, options.likelihood), range(options.storms), options.seed, options.workers
        )
    ):
        layers, blind, true, pulls, _, flags = row
        rows.append(row)
        worst = np.abs(pulls).max()
        print(
            f"{number:5}  {layers:6}  {blind:8.1f}  {true:12.1f}  {worst:10.1f}  {' '.join(flags)}",
            flush=True,
        )
    pulls, errors = (np.abs(np.concatenate([row[i] for row in rows])) for i in (3, 4))
    print(f"Below the true parameters' χ²: {sum(row[1] < row[2] for row in rows)} of {len(rows)} storms")
    within = ", ".join(f"{np.mean(pulls < n):.1%} within {n}σ" for n in (1, 2, 3))
    print(
        f"Of {len(pulls)} components: {within}; worst {pulls.max():.1f}σ; "
        f"median error {np.median(errors):.1f} kV/m"
    )


if __name__ == "__main__":
    main()
