"""Where a sampling run keeps its chain, and which chain it resumes."""

import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.atomic import check_writable
from stormfit.io.folder import CHAIN, NEXT_CHAIN, journal_of, remove_leftovers
from stormfit.results.storage.chain_file import read_state, write_chain
from stormfit.results.storage.chain_journal import append_entry, replayed
from stormfit.sampling.ensembles import Chains
from stormfit.sampling.posterior_density import Density

_SUMMARY_FILES = (
    "posterior.json",
    "posterior.html",
    "intervals.csv",
    "intervals.tex",
    *(f"{plot}.png" for plot in ("corner", "bands", "predictive", "traces")),
)


# A checkpoint follows the first block of steps that ends this long after the last one.
_CHECKPOINT_SECONDS = 2.0


@dataclass(eq=False)
class Checkpoints:
    """``stored`` is the run to resume, with the minimum that each of its starts belongs to.

    A checkpoint appends to the journal. The chain's own file is written at the first one, whenever the chain
    has doubled, and at the end, so that all the writing grows only in proportion to the chain.
    """

    path: Path
    fit: str
    stored: tuple[Chains, Array] | None = None
    _rows_in_file: int = 0
    _rows_kept: int = 0
    _due: float = 0.0

    def after_block(self, chains: Chains, density: Density, minima: Array) -> None:
        if time.monotonic() < self._due:
            return
        if not self._rows_in_file:
            self.write(chains, density, minima)
        else:
            append_entry(journal_of(self.path), chains, self._rows_kept, self.fit)
            self._rows_kept = len(chains.steps)
            if len(chains.steps) >= 2 * self._rows_in_file:
                with suppress(PermissionError):  # Windows replaces no file that a reader holds open
                    self.write(chains, density, minima)
                self._rows_in_file = len(chains.steps)
        self._due = time.monotonic() + _CHECKPOINT_SECONDS

    def write(self, chains: Chains, density: Density, minima: Array, converged: bool = False) -> None:
        write_chain(self.path, chains, density, minima, self.fit, converged)
        journal_of(self.path).unlink(missing_ok=True)
        self._rows_in_file = self._rows_kept = len(chains.steps)


def _resumed(path: Path, fit: str, seed: int | None) -> Checkpoints:
    chains, minima, own_fit = read_state(path)
    if own_fit != fit:
        raise InputError(f"{path} belongs to another fit; move it away, or pass --overwrite to replace it")
    if seed not in (None, chains.seed):
        raise InputError(
            f"{path} was run with seed {chains.seed}; leave out --seed to resume it, or pass --overwrite"
        )
    return Checkpoints(path, fit, (replayed(journal_of(path), chains, fit), minima))


def find_checkpoints(folder: Path, fit: str, seed: int | None, overwrite: bool) -> Checkpoints:
    """Refuse, before any computing, to replace anything unasked. ``fit`` is the fit's fingerprint."""
    check_writable(folder)
    remove_leftovers(folder)
    if overwrite:
        for path in (folder / NEXT_CHAIN, journal_of(folder / NEXT_CHAIN)):
            path.unlink(missing_ok=True)
        return Checkpoints(folder / (NEXT_CHAIN if (folder / "posterior.json").exists() else CHAIN), fit)
    for path in (folder / NEXT_CHAIN, folder / CHAIN):
        if path.exists():
            return _resumed(path, fit, seed)
    if taken := [name for name in _SUMMARY_FILES if (folder / name).exists()]:
        raise InputError(f"{folder} holds {taken[0]} but no {CHAIN}; move it away, or pass --overwrite")
    return Checkpoints(folder / CHAIN, fit)
