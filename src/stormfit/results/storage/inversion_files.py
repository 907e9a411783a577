"""field.json, field.csv and field.h5, and an inversion read back from them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.inversion.tempering import Ladders
from stormfit.io.atomic import replacing
from stormfit.io.tables.writer import write_table
from stormfit.results.inversion import Band, Inversion
from stormfit.results.storage.record import FORMAT_VERSION, Record
from stormfit.results.storage.result_files import check_version, reading

INDEX, TABLE, SAMPLES = "field.json", "field.csv", "field.h5"
# Running chains are kept here, so that an earlier inversion stays whole until they end.
CHECKPOINT = "field-running.h5"
# Raise this when the sampler's state or the prior changes. Older chains then open, but no longer resume.
_SAMPLER_VERSION = 1
_PLAIN = (
    *("converged", "ess", "rhat", "steps", "chi2", "n_data", "fair_weather_probability", "runaway_share"),
    *("shower", "priors", "provenance"),
)


def inversion_record(inversion: Inversion) -> Record:
    return {
        "format_version": FORMAT_VERSION,
        "events": list(inversion.events),
        "warnings": list(inversion.warnings),
        **{key: getattr(inversion, key) for key in _PLAIN},
        "isotherms": [{"temperature_c": t, "height_km": h} for t, h in inversion.isotherms_km.items()],
        **{key: getattr(inversion, key).tolist() for key in ("height_km", "constrained", "runaway_kvm")},
        **{name: {k: v.tolist() for k, v in vars(band).items()} for name, band in inversion.bands.items()},
        "probabilities": {name: values.tolist() for name, values in inversion.probabilities.items()},
    }


def write_heights(inversion: Inversion, path: Path) -> None:
    columns = {"height_km": inversion.height_km, "constrained": inversion.constrained.astype(int)}
    for name, band in inversion.bands.items():
        columns |= {f"{name}_{key}": np.round(1 * values, 3) for key, values in vars(band).items()}
    columns |= {f"p_{name}": values.round(4) for name, values in inversion.probabilities.items()}
    write_table(path, columns | {"runaway_kvm": inversion.runaway_kvm.round(1)})


def write_ladders(path: Path, ladders: Ladders, fingerprint: str, inversion: Inversion | None = None) -> None:
    """The sampler's state, and the samples if the run has ended."""
    import h5py

    with replacing(path) as scratch, scratch.open("w+b") as raw, h5py.File(raw, "w") as file:
        file.attrs.update(format_version=FORMAT_VERSION, fingerprint=fingerprint)
        if inversion:
            file["height_km"], file["field_kvm"] = inversion.height_km, inversion.samples_kvm
            file["field_kvm"].attrs["axes"] = ["sample", "height", "component"]
            components = ["east", "north", "up"] if inversion.joint else ["x", "y", "along"]
            file["field_kvm"].attrs["components"] = components
        for name, value in vars(ladders).items():
            file[f"resume/{name}"] = value
        file["resume"].attrs["version"] = _SAMPLER_VERSION


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5py

    try:
        with path.open("rb") as raw, h5py.File(raw, "r") as file:
            check_version(path, int(file.attrs["format_version"]))
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is missing or damaged ({error!s:.100}); run 'stormfit invert' with --overwrite"
        ) from None


def read_fingerprint(path: Path) -> str:
    with _opened(path) as file:
        return str(file.attrs["fingerprint"])


def read_ladders(path: Path, fingerprint: str, seed: int | None) -> Ladders:
    """The stored chains, provided that they are those of this request."""
    remedy = "choose another folder, or pass --overwrite"
    with _opened(path) as file:
        if file["resume"].attrs["version"] != _SAMPLER_VERSION:
            raise InputError(f"{path} was written by another version of the sampler; {remedy}")
        if file.attrs["fingerprint"] != fingerprint:
            raise InputError(f"{path} holds the chains of other data or settings; {remedy}")
        state = {field.name: file[f"resume/{field.name}"][()] for field in fields(Ladders)}
    if seed not in (None, state["seed"]):
        raise InputError(
            f"{path} was run with seed {state['seed']}; leave out --seed to resume it, or pass --overwrite"
        )
    return Ladders(seed=int(state.pop("seed")), blocks=int(state.pop("blocks")), **state)


def _arrays(lists: Record) -> dict[str, Array]:
    return {key: np.array(values) for key, values in lists.items()}


def load_inversion(folder: str | Path) -> Inversion:
    """Read what ``invert`` wrote to this folder."""
    folder = Path(folder).parent if Path(folder).name == INDEX else Path(folder)
    with reading(folder / INDEX, "invert") as record:
        with _opened(folder / SAMPLES) as file:
            samples = file["field_kvm"][()]
        bands = {name: v for name, v in record.items() if isinstance(v, dict) and "median" in v}
        return Inversion(
            events=tuple(record["events"]),
            height_km=np.array(record["height_km"]),
            bands={name: Band(**_arrays(lists)) for name, lists in bands.items()},
            probabilities=_arrays(record["probabilities"]),
            runaway_kvm=np.array(record["runaway_kvm"]),
            isotherms_km={level["temperature_c"]: level["height_km"] for level in record["isotherms"]},
            samples_kvm=samples,
            warnings=tuple(record["warnings"]),
            **{key: record[key] for key in _PLAIN},
        )
