import csv
from pathlib import Path

import pandas as pd
import pytest

from cosim.data.tables import write_csv


def written(frame, delimiter=","):
    write_csv(frame, "out.csv")
    with Path("out.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=delimiter))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1", "-A1"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert written(pd.DataFrame({text: [text]})) == [["'" + text], ["'" + text]]


def test_no_formula_appears_where_the_list_separator_is_a_semicolon():
    assert written(pd.DataFrame({"a": ["x;=1+1"]}), ";")[1] == ["x", "'=1+1"]


def test_numbers_quantities_and_plain_text_are_unchanged():
    frame = pd.DataFrame({"x": [-0.1 - 0.2, None], "n": [-1, 2], "text": ["-50 MW", 'Ærø, "east"']})
    assert written(frame)[1:] == [["-0.30000000000000004", "-1", "-50 MW"], ["", "2", 'Ærø, "east"']]
