import csv
import io
import re

import numpy as np
import pytest

from stormfit.io.tables.writer import write_table


def test_numbers_stay_numbers_and_none_is_empty(tmp_path):
    write_table(tmp_path / "t.csv", {"a": np.array([-0.1, 1e-300]), "b": [None, np.int64(-3)]}, ["one\ntwo"])
    assert (tmp_path / "t.csv").read_text() == "# one\n# two\na,b\n-0.1,\n1e-300,-3\n"


@pytest.mark.parametrize("separator", ",;\t")
def test_no_text_becomes_a_formula_in_a_spreadsheet(tmp_path, separator):
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =A1", "\t=A1", "a,=A1", "a;=A1", "a\n=A1", 'a,"=A1"']
    write_table(tmp_path / "t.csv", {"=name": texts}, texts)
    rows = csv.reader(io.StringIO((tmp_path / "t.csv").read_text()), delimiter=separator)
    cells = [cell for row in rows for cell in row]
    assert len(cells) > 2 * len(texts)
    assert [cell for cell in cells if re.match(r"\s*[-=+@]", cell)] == []


def test_columns_of_unequal_length_leave_the_old_file_whole(tmp_path):
    (tmp_path / "t.csv").write_text("old")
    with pytest.raises(ValueError, match="shorter"):
        write_table(tmp_path / "t.csv", {"a": [1, 2], "b": [1]})
    assert (tmp_path / "t.csv").read_text() == "old"
