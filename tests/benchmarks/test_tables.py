import csv

import numpy as np
import pytest

from benchmarks.tables import column, levels, markdown_table
from hearsim.io.runs import write_table

ROWS = [{"name": "b", "snr_db": 1.5}, {"name": "a", "snr_db": None}, {"name": "b", "snr_db": -2.0, "note": "late"}]


def test_rows_are_picked_by_value_in_their_order():
    assert levels(ROWS, "name") == ["b", "a"]
    assert column(ROWS, "snr_db", name="b").tolist() == [1.5, -2.0]
    np.testing.assert_array_equal(column(ROWS, "snr_db", name="a"), [np.nan])


def test_csv_keeps_a_column_that_only_a_later_row_has(tmp_path):
    write_table(tmp_path / "table.csv", ROWS)
    lines = list(csv.reader((tmp_path / "table.csv").read_text().splitlines()))
    assert lines == [["name", "snr_db", "note"], ["b", "1.5", ""], ["a", "", ""], ["b", "-2", "late"]]


def test_markdown_formats_numbers_and_escapes_bars():
    table = markdown_table(["|r|", "n", "dB"], [["a-b", 3, -1.26], [None, np.nan, np.float32(-0.01)]])
    assert table.splitlines() == [r"| \|r\| | n | dB |", "|---|---|---|", "| a-b | 3 | −1.3 |", "| – | – | 0.0 |"]


def test_a_ragged_row_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        markdown_table(["a", "b"], [[1]])
