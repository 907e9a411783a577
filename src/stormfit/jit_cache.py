"""numba's disk cache, made to survive what a kill, a full disk or a read-only install does to it."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache


class _MendingCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # the kernel works all the same, and the next run compiles it again
            super().save_overload(sig, data)


def keep_on_disk(dispatcher: Any) -> None:
    """What numba's ``cache=True`` does, except that nothing about the cache can stop a run."""
    with suppress(RuntimeError):  # numba found no writable folder
        dispatcher._cache = _MendingCache(dispatcher.py_func)


def can_keep() -> bool:
    """Whether there is a folder in which the package's kernels can be kept."""
    try:
        FunctionCache(can_keep)
    except RuntimeError:
        return False
    return True
