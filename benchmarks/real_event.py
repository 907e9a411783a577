"""LOFAR's event 275251207 with three layers: the cascade cloud beside v5, as distributed and re-projected.

python benchmarks/real_event.py [EVENT]
"""

import sys

from measure import DATA

import stormfit

PLAIN = {"likelihood": "default", "model_error": False}
RUNS = {"v5": ("v5", PLAIN), "cascade, MGMR3D's χ²": ("cascade", PLAIN), "cascade": ("cascade", {})}


def describe(minimum):
    values = minimum.values
    layers = (
        f"{values[f'layer{i}.top_km']:.1f} km {values[f'layer{i}.field_kvm']:.0f} kV/m" for i in (1, 2, 3)
    )
    head = f"χ² {minimum.chi2:.1f}, with priors {minimum.cost:.1f}; Xmax {values['xmax_gcm2']:.0f}"
    return f"  {head}; {', '.join(layers)}"


if __name__ == "__main__":
    event = sys.argv[1] if len(sys.argv) > 1 else DATA / "lofar" / "data_275251207_cut.dat"
    for positions, reproject in (("as distributed", False), ("re-projected", True)):
        for label, (cloud, fit) in RUNS.items():
            run = stormfit.Run(model={"cloud": cloud}, fit=fit, data={"reproject": reproject})
            result = stormfit.fit(event, run, layers=3)
            print(f"\n{label}, {positions}; flags: {', '.join(result.flags)}")
            print(*map(describe, result.minima[:3]), sep="\n", flush=True)
