"""Threads. Work is always cut into the same pieces, so no result depends on how many there are."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from threadpoolctl import threadpool_limits

from stormfit.errors import InputError

Piece = TypeVar("Piece")
Done = TypeVar("Done")

_MOST_THREADS = 8
_pool: ContextVar[ThreadPoolExecutor | None] = ContextVar("pool", default=None)
_claimed: ContextVar[bool] = ContextVar("claimed", default=False)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def wanted_threads() -> int:
    setting = os.environ.get("STORMFIT_THREADS", "")
    if setting and not (setting.isdecimal() and int(setting) > 0):
        raise InputError(
            f"STORMFIT_THREADS = {setting!r} is not a number of threads; give 1 or more, or unset it"
        )
    return int(setting) if setting else min(available_cores(), _MOST_THREADS)


@contextmanager
def computing(threads: int | None = None) -> Iterator[None]:
    """Share work among our own threads and hold BLAS to one, whose threads only slow such small products.

    The outermost use decides.
    """
    if _claimed.get():
        yield
        return
    count = threads or wanted_threads()
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(count) as pool:
        tokens = _claimed.set(True), _pool.set(pool if count > 1 else None)
        try:
            yield
        finally:
            _claimed.reset(tokens[0])
            _pool.reset(tokens[1])
            pool.shutdown(cancel_futures=True)


def _forget_pool() -> None:
    """A forked process has none of the pool's threads."""
    _pool.set(None)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_pool)


def each(function: Callable[[Piece], Done], pieces: Iterable[Piece]) -> list[Done]:
    """``map``, in order. A worker thread does not inherit the pool, so nested calls run in place."""
    pool, todo = _pool.get(), list(pieces)
    return list(pool.map(function, todo) if pool and len(todo) > 1 else map(function, todo))


def in_order(function: Callable[[Piece], Done], pieces: Iterable[Piece]) -> Iterator[Done]:
    """Like ``each``, but hands over every result as soon as it and those before it are done."""
    pool = _pool.get()
    return pool.map(function, pieces) if pool else map(function, pieces)
