"""chain.h5: the chain in physical parameters for any reader, and the sampler's state for resuming.

The file is only ever replaced whole, so it can be read at any time, and a kill leaves the last one.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.atomic import replacing
from stormfit.results.names import unit_of
from stormfit.results.storage.record import FORMAT_VERSION
from stormfit.results.storage.result_files import check_version
from stormfit.sampling.ensembles import Chains
from stormfit.sampling.mixture import Mixture
from stormfit.sampling.posterior_density import Density

_MIXTURES = "anchors", "proposal"
# Raise this when the sampler's state changes. Older chains then still open, but no longer resume.
_SAMPLER_VERSION = 1


def to_arrays(chains: Chains) -> dict[str, Any]:
    """The sampler's state, by the names under which it is stored."""
    arrays = {field.name: getattr(chains, field.name) for field in fields(Chains)}
    for name in _MIXTURES:
        mixture = arrays.pop(name)
        arrays |= {f"{name}/{part.name}": getattr(mixture, part.name) for part in fields(Mixture)}
    return arrays


def from_arrays(stored: Any) -> Chains:
    state: dict[str, Any] = {}
    for name in (field.name for field in fields(Chains)):
        if name in _MIXTURES:
            state[name] = Mixture(*(stored[f"{name}/{part.name}"][()] for part in fields(Mixture)))
        else:
            state[name] = value if np.ndim(value := stored[name][()]) else int(value)
    return Chains(**state)


def write_chain(
    path: Path, chains: Chains, density: Density, modes: Array, fit: str, converged: bool
) -> None:
    """``modes`` are the minima that the run started from, and ``fit`` the fingerprint of their fit."""
    import h5py

    names, physical = density.problem.space.free, density.physical(chains.points, chains.burn_in(converged))
    # HDF5 is given a Python file, so that a full disk is an ordinary OSError and no file lock is needed.
    with replacing(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, seed=chains.seed, fit=fit, converged=converged)
        file.attrs["burn_in"] = chains.burn_in(converged)
        file["chain"], file["step"] = physical, chains.steps
        file["log_prob"] = density.log_posterior(chains.log_prob, physical)
        file["chain"].attrs["axes"] = ["ensemble", "row", "walker", "parameter"]
        for key, texts in (("names", names), ("units", [unit_of(name) for name in names])):
            file[key] = file["chain"].attrs[key] = np.array(texts, dtype=h5py.string_dtype())
        file["resume/modes"] = modes
        file["resume"].attrs["version"] = _SAMPLER_VERSION
        for name, value in to_arrays(chains).items():
            file[f"resume/{name}"] = value


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import h5py

    if not path.is_file():
        raise InputError(f"{path} does not exist; run 'stormfit sample' on its folder")
    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({error!s:.100}); sample again with --overwrite") from None


def read_state(path: Path) -> tuple[Chains, Array, str]:
    """What ``write_chain`` was given: the chains, the modes and the fit's fingerprint."""
    with opened(path) as file:
        if file["resume"].attrs["version"] != _SAMPLER_VERSION:
            raise InputError(
                f"{path} was written by another version of the sampler, so it can be read but not extended; "
                "sample a copy of the folder with --overwrite"
            )
        return from_arrays(file["resume"]), file["resume/modes"][()], str(file.attrs["fit"])
