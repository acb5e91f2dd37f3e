import csv

import pandas as pd
import pytest

import bayes_lifetime as bl


def written(table, folder):
    bl.write_csv(table, folder / "table.csv")
    with open(folder / "table.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1+1", "\t=1+1"])
def test_text_cannot_become_a_formula_in_a_cell_a_header_or_the_index(text, tmp_path):
    header, row = written(pd.DataFrame({text: [text]}, index=pd.Index([text], name=text)), tmp_path)
    assert all(cell.startswith("'") and cell.replace("'", "") == text for cell in header + row)


def test_numbers_and_plain_text_are_kept(tmp_path):
    table = pd.DataFrame({"größe": [-1.5, 0.1 + 0.2], "name": ["-40", "a-b"]})
    assert written(table, tmp_path) == [["größe", "name"], ["-1.5", "-40"], ["0.30000000000000004", "a-b"]]


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(bl.DataError, match="Cannot write the file"):
        bl.write_csv(pd.DataFrame({"a": [1]}), tmp_path / "absent" / "table.csv")
