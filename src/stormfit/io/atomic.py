"""Write a file so that it is either whole or as it was before."""

import glob
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stormfit.errors import InputError

_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0)


def move(source: Path, target: Path) -> None:
    """Windows replaces no file that is open. Another worker or a virus scanner soon lets go of it."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause_s)
    raise PermissionError(f"{target} cannot be replaced; close any program that has it open, and run again")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of ``path`` if the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{secrets.token_hex(4)}-{path.name}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def claim_file(path: Path, overwrite: bool) -> None:
    """Refuse, before any computing, an output file that would replace something unasked."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists; choose another name, or pass --overwrite to replace it")
    check_writable(path.parent)
    for leftover in path.parent.glob(f".partial-????????-{glob.escape(path.name)}"):  # of a killed process
        with suppress(OSError):
            leftover.unlink()


def check_writable(folder: Path) -> None:
    """Refuse a folder that can be neither written nor made."""
    existing = next(parent for parent in (folder.absolute(), *folder.absolute().parents) if parent.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file, not a folder; choose another place for the output")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing} cannot be written; choose another place for the output")
