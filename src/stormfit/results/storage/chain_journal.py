"""The steps that a run has made since chain.h5 was last written.

HDF5 cannot grow safely in place: a kill during a write can ruin the whole file. So a checkpoint appends only
the new rows and the sampler's small state to a journal. Each entry has its length and checksum, and one that
was cut short is ignored.
"""

import io
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from stormfit.results.storage.chain_file import from_arrays, to_arrays
from stormfit.sampling.ensembles import Chains

_LEAD = struct.Struct("<QI")


def append_entry(path: Path, chains: Chains, first_row: int, fit: str) -> None:
    """Add the rows from ``first_row`` on. ``fit`` is the fingerprint of the chain's fit."""
    rows = slice(first_row, None)
    new = replace(
        chains, points=chains.points[:, rows], log_prob=chains.log_prob[:, rows], steps=chains.steps[rows]
    )
    entry = io.BytesIO()
    np.savez(entry, first_row=first_row, fit=fit, **to_arrays(new))
    with path.open("ab") as file:
        file.write(_LEAD.pack(entry.tell(), zlib.crc32(entry.getvalue())) + entry.getvalue())
        file.flush()
        os.fsync(file.fileno())


def _entries(path: Path) -> Iterator[bytes]:
    size = path.stat().st_size
    with path.open("rb") as file:
        while len(lead := file.read(_LEAD.size)) == _LEAD.size:
            length, checksum = _LEAD.unpack(lead)
            if not 0 < length <= size or zlib.crc32(entry := file.read(length)) != checksum:
                return
            yield entry


def replayed(path: Path, chains: Chains, fit: str) -> Chains:
    """The chains, with those of the journal's entries that continue them."""
    parts, rows = [chains], len(chains.steps)
    for entry in _entries(path) if path.is_file() else ():
        with np.load(io.BytesIO(entry)) as stored:
            if (stored["fit"], stored["seed"], stored["first_row"]) == (fit, chains.seed, rows):
                parts.append(from_arrays(stored))
                rows += len(parts[-1].steps)
    return replace(
        parts[-1],
        points=np.concatenate([part.points for part in parts], axis=1),
        log_prob=np.concatenate([part.log_prob for part in parts], axis=1),
        steps=np.concatenate([part.steps for part in parts]),
    )
