"""Write a folder of results so that it holds either all the earlier ones or all the new ones."""

import json
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stormfit.errors import InputError
from stormfit.io.atomic import check_writable, move

# The files that say what a folder is. Each lists the others that belong to it, and is put in place last.
VERIFICATION = "verify.json"
INDEXES = (VERIFICATION, "field.json", "posterior.json", "result.json", "scan.json")
CHAIN = "chain.h5"
# A chain that is to replace a finished one grows here, so that the earlier posterior stays whole meanwhile.
NEXT_CHAIN = "chain-next.h5"


def journal_of(chain: Path) -> Path:
    """Where a running sampler appends the steps that this chain's file does not hold yet."""
    return chain.with_suffix(".journal")


def remove_leftovers(folder: Path) -> None:
    """Remove the scratch folders and half-written chains of a process that was killed."""
    for path in folder.glob(".partial-????????*"):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        elif path.name.endswith((CHAIN, NEXT_CHAIN)):
            with suppress(OSError):
                path.unlink()


def claim_folder(folder: Path, overwrite: bool, names: Iterable[str] = ()) -> None:
    """Refuse, before any computing, a folder in which results or these files would be replaced unasked."""
    check_writable(folder)
    taken = [name for name in (*INDEXES[::-1], CHAIN, *names) if (folder / name).exists()]
    if taken and not overwrite:
        raise InputError(f"{folder} already holds {taken[0]}; choose another folder, or pass --overwrite")


def owned_files(folder: Path, indexes: Iterable[str] = INDEXES) -> list[Path]:
    """The files that these indexes list, the chain, and the same for each subfolder that they list."""
    owned = [path for name in (CHAIN, NEXT_CHAIN) for path in (folder / name, journal_of(folder / name))]
    for index in indexes:
        owned.append(folder / index)
        with suppress(OSError, ValueError, LookupError, TypeError):  # an unreadable index owns only itself
            for name in json.loads((folder / index).read_bytes())["files"]:
                path = folder / name
                if path.parent == folder and name != ".." and not path.is_symlink():
                    owned += [*owned_files(path), path] if path.is_dir() else [path]
    return owned


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
    if caught:
        raise KeyboardInterrupt


@contextmanager
def staging(folder: Path, overwrite: bool, stale: Iterable[Path] | None = None) -> Iterator[Path]:
    """Yield a scratch folder whose files move into ``folder`` if the block ends without an error.

    Then the ``stale`` files go: by default all earlier results, which would be taken for the new ones'.
    """
    existed = folder.is_dir()
    scratch = folder / f".partial-{secrets.token_hex(4)}"
    scratch.mkdir(parents=True)
    try:
        yield scratch
        files = sorted((p for p in scratch.rglob("*") if p.is_file()), key=lambda p: p.name in INDEXES)
        targets = [folder / file.relative_to(scratch) for file in files]
        for file, target in zip(files, targets, strict=True):
            if target.is_dir() or (target.exists() and not overwrite):
                raise InputError(f"{target} exists; choose another folder, or pass --overwrite")
            with file.open("rb+") as written:
                os.fsync(written.fileno())
        if stale is None:
            places = dict.fromkeys([*(target.parent for target in targets), folder]) if overwrite else ()
            stale = [path for place in places for path in owned_files(place)]
        earlier = list(stale)
        with _uninterrupted():
            for target in targets:
                target.parent.mkdir(exist_ok=True)
                if target.exists():
                    move(target, target)  # fails now, not halfway, if Windows keeps it for another program
            for file, target in zip(files, targets, strict=True):
                move(file, target)
            for path in (path for path in earlier if path not in targets):
                with suppress(OSError):  # a subfolder stays while it holds anything else
                    path.rmdir() if path.is_dir() else path.unlink()
        if any(target.name in INDEXES for target in targets):  # so no other command is at work here
            remove_leftovers(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if not existed and not any(folder.iterdir()):
            folder.rmdir()
