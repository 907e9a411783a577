import os
import sys
import time

import pytest

from stormfit import forking

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="work is shared by forking on Linux only")


@pytest.fixture
def allowed(monkeypatch):
    monkeypatch.setattr(forking, "_allowed", True)
    monkeypatch.setattr(forking, "wanted_threads", lambda: 2)


def jobs_that_meet(folder, in_the_copy):
    """Each waits until both processes have taken a job, and gives its number and its process."""
    parent = os.getpid()

    def job(number):
        (folder / str(os.getpid())).touch()
        for _ in range(3000):
            if len(list(folder.iterdir())) == 2:
                break
            time.sleep(0.01)
        if os.getpid() != parent:
            in_the_copy()
        return f"{number} {os.getpid()}".encode()

    return [lambda number=number: job(number) for number in range(5)]


def test_two_processes_share_the_jobs_and_the_results_keep_their_order(allowed, tmp_path):
    numbers, processes = zip(*map(bytes.split, forking.shared(jobs_that_meet(tmp_path, int))), strict=True)
    assert list(map(int, numbers)) == list(range(5))
    assert len(set(processes)) == 2


def test_the_jobs_of_a_copy_that_dies_are_done_again(allowed, tmp_path):
    done = forking.shared(jobs_that_meet(tmp_path, lambda: os._exit(1)))
    assert done == [f"{number} {os.getpid()}".encode() for number in range(5)]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_failing_job_raises_its_own_error(allowed):
    with pytest.raises(ZeroDivisionError):
        forking.shared([bytes, lambda: 1 / 0, bytes])


def test_a_library_call_never_forks(monkeypatch):
    monkeypatch.setattr(forking, "_allowed", False)
    monkeypatch.setattr(os, "fork", lambda: pytest.fail("forked"))
    assert forking.shared([lambda: b"a", lambda: b"b"]) == [b"a", b"b"]
