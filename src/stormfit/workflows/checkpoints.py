"""Where a sampling run keeps its chain, and which chain it resumes."""

from dataclasses import dataclass
from pathlib import Path

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.atomic import check_writable
from stormfit.io.folder import CHAIN, NEXT_CHAIN
from stormfit.results.storage.chain_file import read_state
from stormfit.sampling.ensembles import Chains

_SUMMARY_FILES = (
    "posterior.json",
    "posterior.html",
    "intervals.csv",
    "intervals.tex",
    *(f"{plot}.png" for plot in ("corner", "bands", "predictive", "traces")),
)


@dataclass(frozen=True, eq=False)
class Checkpoints:
    """``stored`` is the run to resume, with the minimum that each of its starts belongs to."""

    path: Path
    stored: tuple[Chains, Array] | None = None


def _resumed(path: Path, fit: str, seed: int | None) -> Checkpoints:
    chains, minima, own_fit = read_state(path)
    if own_fit != fit:
        raise InputError(f"{path} belongs to another fit; move it away, or pass --overwrite to replace it")
    if seed not in (None, chains.seed):
        raise InputError(
            f"{path} was run with seed {chains.seed}; leave out --seed to resume it, or pass --overwrite"
        )
    return Checkpoints(path, (chains, minima))


def find_checkpoints(folder: Path, fit: str, seed: int | None, overwrite: bool) -> Checkpoints:
    """Refuse, before any computing, to replace anything unasked. ``fit`` is the fit's fingerprint."""
    check_writable(folder)
    if overwrite:
        (folder / NEXT_CHAIN).unlink(missing_ok=True)
        return Checkpoints(folder / (NEXT_CHAIN if (folder / "posterior.json").exists() else CHAIN))
    for path in (folder / NEXT_CHAIN, folder / CHAIN):
        if path.exists():
            return _resumed(path, fit, seed)
    if taken := [name for name in _SUMMARY_FILES if (folder / name).exists()]:
        raise InputError(f"{folder} holds {taken[0]} but no {CHAIN}; move it away, or pass --overwrite")
    return Checkpoints(folder / CHAIN)
