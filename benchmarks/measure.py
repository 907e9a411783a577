"""Timing of calls and of whole commands."""

import os
import platform
import re
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from stormfit.parallel import available_cores

ROOT = Path(__file__).resolve().parents[1]
# The folder of other people's files, which the repository does not hold.
DATA = Path(os.environ.get("STORMFIT_DATA") or ROOT.parent / "shared" / "data")


def hardware():
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    fields = [re.search(rf"^{key}\s*: (.*)", text, re.MULTILINE) for key in ("model name", "cpu family")]
    name = f"{fields[0][1]} (family {fields[1][1]})" if all(fields) else platform.processor()
    return f"{name}, {available_cores()} cores, Python {platform.python_version()}"


def best_seconds(function, seconds=1.0):
    """The least time of a call, over as many as fit in this long."""
    function()
    times, end = [], time.perf_counter() + seconds
    while len(times) < 3 or time.perf_counter() < end:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    peak_mb: float
    status: int
    stderr: str


# A child's peak memory starts from its parent's, so a small process starts the command and reports on it.
_LAUNCHER = """
import resource, subprocess, sys, time
if int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[1]),) * 2)
start = time.perf_counter()
status = subprocess.run(sys.argv[2:], stdout=subprocess.DEVNULL).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, status)
"""


def command(*arguments, cap_bytes=0, environment=None, expect=0):
    """Run stormfit in a process of its own, perhaps with its address space capped."""
    line = [sys.executable, "-c", _LAUNCHER, cap_bytes, sys.executable, "-m", "stormfit", *arguments]
    # Users' installations hold their bytecode.
    inherited = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    done = subprocess.run(
        list(map(str, line)), capture_output=True, text=True, env=inherited | (environment or {})
    )
    seconds, peak, status = done.stdout.split()
    if int(status) != expect:
        raise RuntimeError(f"stormfit {arguments} ended with status {status}:\n{done.stderr}")
    return Outcome(
        float(seconds), int(peak) / (1e6 if sys.platform == "darwin" else 1e3), int(status), done.stderr
    )
