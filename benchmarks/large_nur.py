"""Time and memory of reading a 2 GB .nur file of simulated events with LOFAR's full trace length.

python benchmarks/large_nur.py

It needs 2 GB in the temporary folder, and about as much memory while it writes the file.
"""

import sys
import tempfile
from pathlib import Path

from measure import ROOT, command, hardware

sys.path.insert(0, str(ROOT / "tests"))
from recorded import nur_event, nur_station, write_nur

EVENTS, STATIONS, ANTENNAS, SAMPLES = 4, (2, 3, 4, 5), 48, 65_536

if __name__ == "__main__":
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        stations = [nur_station(number, count=ANTENNAS, samples=SAMPLES) for number in STATIONS]
        path = write_nur(Path(folder, "large.nur"), (nur_event(n, stations) for n in range(EVENTS)))
        del stations
        print(f"{path.stat().st_size / 1e9:.2f} GB: {EVENTS} events of {len(STATIONS) * ANTENNAS} antennas")
        for name, options in (("fields", ()), ("voltages", ("--response", "ideal"))):
            outcome = command("check", path, "--event", EVENTS - 1, *options)
            print(f"One event from its {name}: {outcome.seconds:.1f} s, {outcome.peak_mb:.0f} MB")
