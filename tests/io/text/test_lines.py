import bz2
import gzip
import hashlib
import io
import pickle
import zipfile

import numpy as np
import pytest
from sample_events import SAVED

from stormfit.errors import InputError
from stormfit.io.text.lines import MAX_LINE_CHARACTERS, MAX_LINES, read_text


def saved(save, **arrays):
    save(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


def zipped(name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return stream.getvalue()


@pytest.mark.parametrize("kind", [kind for kind in SAVED if kind != "mac roman"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, kind):
    data = SAVED[kind]("café, 30°\nsecond\n")
    (tmp_path / "a").write_bytes(data)
    text = read_text(tmp_path / "a")
    assert [line.strip() for line in text.lines if line.strip()] == ["café, 30°", "second"]
    assert text.sha256 == hashlib.sha256(data).hexdigest()


def test_a_stray_byte_spoils_no_other_character(tmp_path):
    (tmp_path / "a").write_bytes("Zoë σ ".encode() + b"\xe9")
    assert read_text(tmp_path / "a").lines == ["Zoë σ é"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b" \n", "is empty"),
        (b"PK\x03\x04abc", "save the table as CSV"),
        (saved(np.savez, x=[1.0]), "a NumPy archive; pass its arrays"),
        (saved(np.savez_compressed, x=[1.0]), "a NumPy archive"),
        (saved(np.save, arr=[1.0]), "a NumPy array"),
        (pickle.dumps({"x": 1}), "a Python pickle"),
        (zipped("[Content_Types].xml"), "a workbook or another"),
        (zipped("event.csv"), "a zip archive; unpack it"),
        (bz2.compress(b"x_m", 3), "is compressed"),
        (b"%PDF-1.7", "a PDF document"),
        (gzip.compress(b"x_m"), "unpack it"),
        (b"some words\nand a \0 among them", "line 2: this is binary"),
        ("abc".encode("utf-16")[:-1], "cut short"),
        (b"\n" * (MAX_LINES + 1), "over 2,000,000 lines"),
        (b"1" * MAX_LINE_CHARACTERS, "without a line end"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_named(tmp_path, data, message):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a")


def test_a_file_over_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        file.truncate(200_000_001)
    with pytest.raises(InputError, match="200 MB"):
        read_text(tmp_path / "a")


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path, message in ((tmp_path / "a", "does not exist"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=message):
            read_text(path)
