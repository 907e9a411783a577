"""Fit CoREAS showers in fair weather with each profile, and print how far the model is from them.

    python benchmarks/coreas.py SIMULATION...

A simulation is an HDF5 file or a raw folder. Without any, those in $STORMFIT_DATA/coreas are taken.
The rows that name no cloud have v5.
"""

import re
import sys
from pathlib import Path

import numpy as np
from measure import DATA

import stormfit
from stormfit.io.coreas.event import true_xmax_gcm2
from stormfit.radio.observation import VOLT_SECONDS_PER_M

V5 = {"cloud": "v5"}
RL = {"r": 0.25, "l_gcm2": 225}
TRUE_CORE = {"core_m": {"value": [0, 0], "fixed": True}}
RUNS = {
    "cascade": stormfit.Run(),
    "(R, L)": stormfit.Run(shower=RL, model=V5),
    "Gaisser-Hillas": stormfit.Run(model=V5),
    "(R, L), true core": stormfit.Run(shower=RL | TRUE_CORE, model=V5),
    "Gaisser-Hillas, true core": stormfit.Run(shower=TRUE_CORE, model=V5),
    "(R, L), I alone": stormfit.Run(shower=RL, model=V5, fit={"likelihood": "intensity"}),
    "Gaisser-Hillas, I alone": stormfit.Run(model=V5, fit={"likelihood": "intensity"}),
    "(R, L), 100-200 MHz": stormfit.Run(shower=RL, model=V5, observation={"band_mhz": [100, 200]}),
    "(R, L), 2018 cloud": stormfit.Run(shower=RL, model={"cloud": "2018"}),
    "Gaisser-Hillas, 2018 cloud": stormfit.Run(model={"cloud": "2018"}),
}


def level(fit):
    """CoREAS's fluence over the model's, for one particle at the maximum for each GeV of energy."""
    energy = re.search(r"True energy: (\S+) eV", "\n".join(fit.event.comments))
    return fit.scale / (1e6 * (VOLT_SECONDS_PER_M * float(energy[1]) / 1e9) ** 2) if energy else np.nan


def report(path):
    truth = true_xmax_gcm2(path)
    if truth is None:
        sys.exit(f"{path} does not record its Xmax; keep its .long file beside it")
    print(f"\n{path.name}: true Xmax {truth:.1f} g/cm². I/peak to V/I are rms differences.")
    print(f"{'':27} antennas  Xmax − truth  core (m)  I/peak    Q/I    U/I    V/I  level")
    for label, run in RUNS.items():
        result = stormfit.fit(path, run, layers=0)
        fit = result.events[0]
        model, coreas = fit.model[:, ~fit.event.masked], fit.event.stokes[:, ~fit.event.masked]
        differences = [(model[0] - coreas[0]) / coreas[0].max(), *(model / model[0] - coreas / coreas[0])[1:]]
        print(
            f"{label:27} {model.shape[1]:8d} {result.values['xmax_gcm2'] - truth:+7.1f} ±"
            f"{result.errors['xmax_gcm2'] or np.nan:4.1f} {np.hypot(*fit.core_m):9.1f} ",
            *(f"{np.sqrt(np.mean(values**2)):6.3f}" for values in differences),
            f"{level(fit):6.2f}",
        )


def false_field(path):
    """What a layer gains where the truth has no field."""
    runs = {label: RUNS[label] for label in ("(R, L)", "Gaisser-Hillas")}
    runs["(R, L), charge excess free,"] = RUNS["(R, L)"].updated(model={"charge_excess": {"fixed": False}})
    for label, run in runs.items():
        fair, layer = (stormfit.fit(path, run, layers=count) for count in (0, 1))
        top, field, angle = (layer.values[f"layer1.{key}"] for key in ("top_km", "field_kvm", "angle_deg"))
        print(
            f"{label} with one layer: χ² falls from {fair.chi2:.0f} to {layer.chi2:.0f} and BIC by "
            f"{fair.bic - layer.bic:.0f}, for {field:.1f} kV/m at {angle:.0f}° below {top:.1f} km and "
            f"Xmax {layer.values['xmax_gcm2']:.0f} g/cm²"
        )


if __name__ == "__main__":
    paths = [Path(name) for name in sys.argv[1:]] or sorted(DATA.glob("coreas/*"))
    if not paths:
        sys.exit(__doc__)
    for path in paths:
        report(path)
        false_field(path)
