"""Small simulated events for the tests of batches, and ways to watch a batch that runs as a command."""

import csv
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import stormfit

SEED = 5
# A coarse model and few starts: these tests are about files and processes, not about fields.
RUN = "[model]\ncloud = 'v5'\naccuracy = 0.01\n[fit]\nstarts = 2\nlayers = 1\n"
_RADII_M = np.repeat([40.0, 80.0, 120.0], 4)
_ANGLES = np.arange(12) * np.pi / 2 + _RADII_M


@cache
def _text(number):
    run = stormfit.Run(
        shower={"zenith_deg": 15, "azimuth_deg": 40, "xmax_gcm2": 620},
        model={"cloud": "v5", "accuracy": 0.01},
        layer=[{"top_km": 5, "field_kvm": 50, "angle_deg": 40 + 30 * number}],
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "event.csv")
        antennas = _RADII_M * np.cos(_ANGLES), _RADII_M * np.sin(_ANGLES)
        stormfit.simulate(run, antennas, snr=100, seed=number, out=path)
        return path.read_text(encoding="utf-8")


def write_event(path, number=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(_text(number), encoding="utf-8")
    return path


def write_run(folder, text=RUN):
    (folder / "run.toml").write_text(text)
    return folder / "run.toml"


def summary(out):
    with (out / "summary.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the awaited state never came"
        time.sleep(0.02)
    return value


def with_hook(folder, event, action):
    """An environment in which each Python process runs ``action`` when it opens the event."""
    hooks = folder / "hooks"
    shutil.rmtree(hooks, ignore_errors=True)
    hooks.mkdir()
    (hooks / "sitecustomize.py").write_text(
        "import os, pathlib, signal, sys, time\n"
        "def hook(name, arguments):\n"
        f"    if name == 'open' and str(arguments[0]) == {str(event)!r}:\n"
        f"        {action}\n"
        "sys.addaudithook(hook)\n"
    )
    paths = filter(None, [str(hooks), os.environ.get("PYTHONPATH")])
    return {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}


def holding(folder, event):
    """An environment in which the first process to open the event leaves its number in ``held`` and waits."""
    held, scratch = str(folder / "held"), str(folder / "held.new")
    note = f"pathlib.Path({scratch!r}).write_text(str(os.getpid())), os.rename({scratch!r}, {held!r})"
    wait = "[time.sleep(0.05) for _ in range(2400)]"
    return with_hook(folder, event, f"os.path.exists({held!r}) or ({note}, {wait})")


def start(*arguments, **how):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **how)
