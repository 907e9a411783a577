"""How a whole fit grows with antennas, layers and bandwidth, and how each limit is refused. All in 2 GB.

python benchmarks/scaling.py

Each command runs with its address space capped at 2 GB. The events are simulated.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
from measure import ROOT, command, hardware

import stormfit

CAP_BYTES = 2_000_000_000
TRUTH = stormfit.load_run(ROOT / "data" / "simulated-three-layers.toml").updated(model={"cloud": "v5"})
HEADER = "# zenith_deg = {}\n# azimuth_deg = 0\nx_m,y_m,I,Q,U,V,sigma_I,sigma_Q,sigma_U,sigma_V\n"
ROW = "{},20,1,1,0,0,0.1,0.1,0.1,0.1\n"


def fit(folder, antennas=320, layers=3, band_mhz=(30, 80)):
    rng = np.random.default_rng(0)
    at = 350 * np.sqrt(rng.random(antennas)) * np.exp(2j * np.pi * rng.random(antennas))
    event, run = folder / "event.csv", TRUTH.updated(observation={"band_mhz": band_mhz})
    stormfit.simulate(run, (at.real, at.imag), snr=60, out=event, overwrite=True)
    outcome = command(
        "fit",
        event,
        "--layers",
        layers,
        "--cloud",
        "v5",
        "--overwrite",
        "--out",
        folder / "fit",
        cap_bytes=CAP_BYTES,
    )
    chi2 = json.loads((folder / "fit" / "result.json").read_text())["chi2"]
    true = stormfit.fit(event, run, optimise=False).chi2
    band = "{}-{}".format(*band_mhz)
    print(
        f"{antennas:8}{layers:8}{band:>10}{outcome.seconds:9.1f}{outcome.peak_mb:7.0f}{chi2 - true:16.1f}",
        flush=True,
    )


def refusals(folder):
    rows = "".join(ROW.format(x) for x in range(10, 2000, 50))
    (folder / "wide.toml").write_text("[observation]\nband_mhz = [1, 1000]\nwindow_ns = 1000\n")
    cases = {
        "100,001 antennas": (HEADER.format(30) + ROW.format(10) * 100_001, ()),
        "an antenna at 2.1 km": (HEADER.format(30) + rows + ROW.format(2100), ()),
        "zenith 71°": (HEADER.format(71) + rows, ()),
        "a file of 210 MB": (HEADER.format(30) + ROW.format(10) * 7_000_000, ()),
        "a cache beyond memory": (HEADER.format(30) + rows, ("--config", folder / "wide.toml")),
    }
    for name, (text, more) in cases.items():
        (folder / "bad.csv").write_text(text)
        arguments = "fit", folder / "bad.csv", "--layers", 3, "--out", folder / "none", *more
        outcome = command(*arguments, cap_bytes=CAP_BYTES, expect=2)
        message = outcome.stderr.strip().replace(str(folder), "")
        print(f"{name:24}{outcome.seconds:5.1f} s{outcome.peak_mb:5.0f} MB  {message}", flush=True)


def main():
    print(hardware())
    with tempfile.TemporaryDirectory() as scratch:
        print("antennas  layers  band MHz  seconds     MB  χ² less truth's")
        for antennas in (320, 2000, 20_000, 100_000):
            fit(Path(scratch), antennas=antennas)
        for layers in (1, 6, 12):
            fit(Path(scratch), layers=layers)
        for band_mhz in ((100, 200), (50, 350)):
            fit(Path(scratch), band_mhz=band_mhz)
        refusals(Path(scratch))


if __name__ == "__main__":
    main()
