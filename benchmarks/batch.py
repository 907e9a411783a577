"""A batch of simulated events on one core and on two: the time, and the memory as the events go by.

python benchmarks/batch.py [--events 100] [--cores 1 2] [--no-plots]

It needs Linux, to hold the command to its cores, and psutil, which comes with the cluster extra.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
from population import in_parallel, random_event

from stormfit.io.tables.event_csv import write_event_csv

TARGET = 1.7


def one_event(number, seed):
    return random_event(2 * number + 1, seed, "cascade")[1]


def resident_mb(process):
    """Of the command and its workers together. Pages that they share count for each."""
    total = 0
    with suppress(psutil.NoSuchProcess):
        for member in (process, *process.children()):
            total += member.memory_info().rss
    return total / 1e6


def measure(events, out, cores, options):
    """The seconds, and the peak memory while each event in turn was the next to end, and after the last."""
    allowed = set(sorted(os.sched_getaffinity(0))[:cores])
    start = time.perf_counter()
    process = psutil.Popen(
        [sys.executable, "-m", "stormfit", "batch", *events, "--out", out, *options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    )
    peaks, lines, ended = [0.0], [], threading.Event()

    def watch():
        while not ended.wait(0.1):
            peaks[-1] = max(peaks[-1], resident_mb(process))

    watcher = threading.Thread(target=watch)
    watcher.start()
    for line in process.stderr:
        lines.append(line)
        if re.match(r"\d+/\d+ ", line):
            peaks.append(resident_mb(process))
    ended.set()
    watcher.join()
    if process.wait():
        sys.exit("".join(lines))
    return time.perf_counter() - start, peaks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=100)
    parser.add_argument("--cores", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--no-plots", action="store_true")
    asked = parser.parse_args()
    if not 1 <= min(asked.cores) <= max(asked.cores) <= len(os.sched_getaffinity(0)):
        parser.error(f"this machine has {len(os.sched_getaffinity(0))} cores")
    options = ["--no-plots"] if asked.no_plots else []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        events = [folder / f"event{number:03}.csv" for number in range(asked.events)]
        for event, path in zip(in_parallel(one_event, range(asked.events), 0), events, strict=True):
            write_event_csv(event, path)
        measure(events[:1], folder / "compiled", max(asked.cores), options)
        seconds, summaries = {}, set()
        for cores in asked.cores:
            seconds[cores], peaks = measure(events, folder / f"on-{cores}", cores, options)
            summaries.add((folder / f"on-{cores}" / "summary.csv").read_bytes())
            print(f"{asked.events} events on {cores} core(s): {seconds[cores]:.1f} s")
            step = -(-asked.events // 5)
            for first in range(0, asked.events, step):
                last = min(first + step, asked.events)
                print(f"  peak memory during events {first + 1}-{last}: {max(peaks[first:last]):.0f} MB")
            print(f"  peak memory while the workers end and the summary is written: {peaks[-1]:.0f} MB")
    for cores in (cores for cores in seconds if cores > 1 and 1 in seconds):
        target = f" (target {TARGET})" if cores == 2 else ""
        print(f"{cores} cores are {seconds[1] / seconds[cores]:.2f} times as fast as one{target}")
    if len(seconds) > 1:
        print("The summaries are", "identical." if len(summaries) == 1 else "DIFFERENT.")
    sys.exit(len(summaries) > 1)


if __name__ == "__main__":
    main()
