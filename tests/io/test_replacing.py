"""Files are replaced whole or not at all, also where an open file cannot be replaced, as on Windows."""

from pathlib import Path

import pytest

from stormfit.io import atomic
from stormfit.io.folder import staging


@pytest.fixture
def held(monkeypatch):
    """By file name, how many more attempts to replace it will fail."""
    refusals, replace = {}, Path.replace

    def as_on_windows(self, target):
        if refusals.get(target.name):
            refusals[target.name] -= 1
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    monkeypatch.setattr(atomic, "_PAUSES_S", (0, 0, 0))
    return refusals


def test_a_file_that_is_open_for_a_moment_is_replaced_after_it(tmp_path, held):
    held["a.json"] = 2
    atomic.write_text(tmp_path / "a.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


@pytest.mark.parametrize("name", ["a.csv", "result.json"])
def test_a_file_that_stays_open_is_named_and_no_other_is_replaced(tmp_path, held, name):
    for old in ("a.csv", "result.json"):
        (tmp_path / old).write_text("old")
    held[name] = 99
    with (
        pytest.raises(OSError, match=f"{name} cannot be replaced; close"),
        staging(tmp_path, True) as scratch,
    ):
        for new in ("a.csv", "result.json"):
            (scratch / new).write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old", "old"]


def test_what_a_killed_command_left_goes_when_it_is_run_again(tmp_path):
    (tmp_path / ".partial-0123abcd").mkdir()
    for name in (".partial-0123abcd/model.csv", ".partial-0123abcd-e[1].csv", ".partial-0123abcd-other.csv"):
        (tmp_path / name).touch()
    atomic.claim_file(tmp_path / "e[1].csv", False)
    with staging(tmp_path, False) as scratch:
        (scratch / "result.json").touch()
    assert sorted(path.name for path in tmp_path.iterdir()) == [".partial-0123abcd-other.csv", "result.json"]
