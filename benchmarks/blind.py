"""Does the blind search find the best minimum? On simulated events, and on a real one with ten seeds.

python benchmarks/blind.py [--events 30] [--real $STORMFIT_DATA/lofar/data_275251207_cut.dat]
"""

import argparse

from population import CLOUD, at_truth, in_parallel, random_event

import stormfit


def one_event(number, seed):
    truth, event = random_event(number, seed)
    blind = stormfit.fit(event, layers=len(truth.layer), cloud=CLOUD)
    return len(truth.layer), blind.chi2, at_truth(truth, event).chi2, stormfit.fit(event, truth).chi2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--real", metavar="EVENT")
    options = parser.parse_args()
    below = as_deep = 0
    print("event  layers  χ² blind  at the truth  started from the truth")
    for number, row in enumerate(
        in_parallel(one_event, range(options.events), options.seed, options.workers)
    ):
        layers, blind, true, guided = row
        below += blind < true
        as_deep += blind < guided + 0.1
        print(f"{number:5}  {layers:6}  {blind:8.1f}  {true:12.1f}  {guided:22.1f}", flush=True)
    print(f"Below the true parameters' χ²: {below} of {options.events} simulated events")
    print(f"As deep as a fit that also starts from the truth: {as_deep} of {options.events}")
    if options.real:
        chi2 = [stormfit.fit(options.real, layers=3, seed=seed, cloud=CLOUD).chi2 for seed in range(10)]
        print("Three layers on the real event, seeds 0 to 9: χ² =", ", ".join(f"{c:.1f}" for c in chi2))


if __name__ == "__main__":
    main()
