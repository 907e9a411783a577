"""Share pure Python work, which threads cannot, with a copy of this process."""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

from stormfit.parallel import wanted_threads

_allowed = False


def allow_forking() -> None:
    """Only a program knows that none of its threads holds a lock which the copy would need."""
    global _allowed
    _allowed = sys.platform == "linux"


def _take_turns(jobs: Sequence[Callable[[], bytes]], tickets: int) -> dict[int, bytes]:
    done = {}
    while ticket := os.read(tickets, 2):
        done[int.from_bytes(ticket)] = jobs[int.from_bytes(ticket)]()
    return done


def shared(jobs: Sequence[Callable[[], bytes]]) -> list[bytes]:
    """Each job's result. The copy writes no file, and whatever it fails to deliver is done here."""
    if not _allowed or len(jobs) < 2 or wanted_threads() < 2:
        return [job() for job in jobs]
    (tickets, ticket_end), (answers, answer_end) = os.pipe(), os.pipe()
    with os.fdopen(ticket_end, "wb") as stream:
        stream.write(b"".join(number.to_bytes(2) for number in range(len(jobs))))
    child = None
    with suppress(OSError), warnings.catch_warnings(action="ignore"):  # Python warns of the idle threads
        child = os.fork()
    if child == 0:
        try:
            os.close(answers)
            with os.fdopen(answer_end, "wb") as stream:
                pickle.dump(_take_turns(jobs, tickets), stream)
        finally:
            os._exit(0)
    os.close(answer_end)
    try:
        with os.fdopen(answers, "rb") as answered:
            done = _take_turns(jobs, tickets)
            with suppress(EOFError, pickle.UnpicklingError):
                done |= pickle.load(answered)
    finally:
        os.close(tickets)
        if child:
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    return [done[number] if number in done else job() for number, job in enumerate(jobs)]
