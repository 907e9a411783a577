"""While one worker compiles a kernel, the others wait, and then find it in numba's cache on disk."""

import os
import platform
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import event

from stormfit.batches.records import RECORDS
from stormfit.radio.stokes import whole_trace


class _Turn(event.Listener):
    """Extends numba's own lock, within which it consults its cache, to this machine's other processes."""

    def __init__(self, lock: Path) -> None:
        self._lock = lock
        self._guard = threading.RLock()
        self._depth = 0
        self._descriptor: int | None = None

    def on_start(self, event: Any) -> None:
        self._guard.acquire()
        self._depth += 1
        if self._depth == 1 and sys.platform != "win32" and _has_disk_cache():
            import fcntl

            with suppress(OSError):  # on a file system without locks each worker compiles for itself
                self._descriptor = os.open(self._lock, os.O_RDWR | os.O_CREAT, 0o666)
                fcntl.flock(self._descriptor, fcntl.LOCK_EX)

    def on_end(self, event: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
        self._guard.release()


class _Announcer(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce

    def on_start(self, event: Any) -> None:
        self._announce()

    def on_end(self, event: Any) -> None:
        """Nothing: the event's row shows that it is over."""


def _has_disk_cache() -> bool:
    stats = getattr(whole_trace, "stats", None)
    return stats is not None and stats.cache_path is not None


@contextmanager
def compiling_in_turn(out: Path, announce: Callable[[], None]) -> Iterator[None]:
    with (
        event.install_listener("numba:compiler_lock", _Turn(out / RECORDS / f"{platform.node()}.lock")),
        event.install_listener("numba:compile", _Announcer(announce)),
    ):
        yield
