"""Results of every released format open whole. The folders hold fits to small simulated events."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import stormfit
from stormfit.results.storage.posterior_files import posterior_record
from stormfit.results.storage.record import FORMAT_VERSION, to_record
from stormfit.results.storage.scan_files import scan_record

FOLDERS = [Path(__file__).parent / f"format-{version}" for version in range(1, FORMAT_VERSION + 1)]
# What describes the file rather than the result.
PACKAGING = "format_version", "files", "checksums", "versions"


def lost(stored, read, place=""):
    """The places of the stored facts that were not read back. A later release may add others."""
    if isinstance(stored, dict):
        pairs = [(key, value, read.get(key)) for key, value in stored.items() if key not in PACKAGING]
    elif isinstance(stored, list) and len(stored) == len(read or ()):
        pairs = [(i, value, read[i]) for i, value in enumerate(stored)]
    else:
        return [] if read == (pytest.approx(stored) if isinstance(stored, float) else stored) else [place]
    return [where for key, value, other in pairs for where in lost(value, other, f"{place}/{key}")]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
@pytest.mark.parametrize(
    ("name", "load", "record"),
    [
        ("joint/result.json", stormfit.load_result, to_record),
        ("scan/layers-0/result.json", stormfit.load_result, to_record),
        ("scan/scan.json", stormfit.load_scan, scan_record),
        ("scan/layers-0/posterior.json", stormfit.load_posterior, posterior_record),
    ],
)
def test_every_stored_fact_is_read_back(folder, name, load, record):
    stored, read = json.loads((folder / name).read_text()), record(load(folder / name))
    assert lost(stored, read) == []
    assert lost(stored | {"warnings": ["another"]}, read) != []


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_stored_chain_opens_and_its_fit_can_be_sampled_again(folder, tmp_path):
    fit = shutil.copytree(folder / "scan" / "layers-0", tmp_path / "fit")
    old = stormfit.load_posterior(fit)
    with h5py.File(fit / "chain.h5") as file:
        assert np.array_equal(old.chain, file["chain"])
    new = stormfit.sample(fit, overwrite=True, plots=False).parameters["xmax_gcm2"]
    assert new.low68 < old.parameters["xmax_gcm2"].median < new.high68
