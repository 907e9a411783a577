"""Fuzz the readers of .nur files, pulse blocks and !Voltages files with atheris, outside CI.

python tests/fuzz/lofar.py nur|blocks|voltages CORPUS_FOLDER -max_total_time=600

Anything but an event or an InputError is a fault, and so is a warning.
"""

import struct
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["stormfit.io", "stormfit.events"]):
    from stormfit.errors import InputError
    from stormfit.events.checks import doubts
    from stormfit.io.readers import load_event

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
import recorded

FOLDER = tempfile.TemporaryDirectory()
WORK = Path(FOLDER.name)
BLOCK = WORK / "calibrated_pulse_block-1-CS003.npy"
BETWEEN = b"@@@@"


def small(values):
    """Traces of one byte a sample leave more of the mutations to the structure."""
    if np.size(values) < 100:
        return recorded.packed(values)
    data = b"<i" + struct.pack(f"<BB{values.ndim}I", 1, values.ndim, *values.shape)
    return recorded.Asking(recorded.packed(0).name, data + (1e5 * values).astype("i1").tobytes())


def nur_seeds():
    others = np.float32, recorded.as_npy
    for how in ({"voltages": False}, {"fields": False}, *({"voltages": False, "array": a} for a in others)):
        own = {"flagged_channels": {5: ["timing"]}}
        station = recorded.nur_station(2, **{"array": small, **how}, count=1, samples=128, parameters=own)
        yield recorded.write_nur(WORK / "seed.nur", [recorded.nur_event(1, [station])]).read_bytes()


def block_seeds():
    np.save(BLOCK, recorded.traces(recorded.antennas_m(3, 1), samples=128)[0].astype("f4"))
    for table in (
        "# zenith_deg = 30\n# azimuth_deg = 110\n# unit = V2s\nstation,east_m,north_m\nCS003,-70,95\n",
        "station;east;north;crp_azimuth_deg;crp_elevation_deg\n3;1,5;9;340;60\n3;1,5;9;340;60\n",
    ):
        yield table.encode() + BETWEEN + BLOCK.read_bytes()


def voltage_seeds():
    head = b"!Voltages:\n!GiaId: 456 azimuth= 270.0, zenith= 12.5\n!core_E= 10.0 N= -20.0\n"
    yield head + b"40.5 -74.5 5.6d-8 0 0 0 6d-9 0 0 0\n!remark\n0, 5, -1, 6*0, 0\n!x_\n1 2 3 4\n"


def read(path, data):
    path.write_bytes(data)
    with suppress(InputError):
        doubts(load_event(path))


def read_blocks(data):
    table, _, block = data.partition(BETWEEN)
    BLOCK.write_bytes(block)
    read(WORK / "positions.csv", table)


TARGETS = {
    "nur": (nur_seeds, lambda data: read(WORK / "event.nur", data)),
    "blocks": (block_seeds, read_blocks),
    "voltages": (voltage_seeds, lambda data: read(WORK / "event.dat", data)),
}

if __name__ == "__main__":
    if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    seeds, target = TARGETS[sys.argv.pop(1)]
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error")
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
