import csv
import io

import numpy as np
import pandas as pd
import pytest

from relgraph.tables import csv_text


def parsed(frame, **dialect):
    return list(csv.reader(io.StringIO(csv_text(frame), newline=""), **dialect))


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1+1"])
def test_a_formula_is_text_in_cells_headers_and_labels(name):
    frame = pd.DataFrame({name: pd.Categorical([name])}, index=pd.Index([name], name=name))
    assert parsed(frame) == [[f"'{name}"] * 2] * 2


def test_no_formula_appears_where_semicolons_part_the_cells():
    rows = parsed(pd.DataFrame({"n": [1], "node": ["a;=1+1;b"]}), delimiter=";")
    assert rows[1][1] == "'=1+1"


def test_other_text_is_unchanged():
    names = ["a,b", '"q"', "x\\y", "a\rb", "Pümpe 泵", "NA", "007", "a-b"]
    assert [row[0] for row in parsed(pd.DataFrame({"node": names}))[1:]] == names


def test_numbers_keep_their_sign_and_every_digit():
    values = [-0.1 - 0.2, 1 - 2**-53, -1e-300, np.inf]
    frame = pd.DataFrame({"x": values, "n": -3, "mixed": [-1.5, "-a", None, np.nan]})
    _, *rows = parsed(frame)
    assert [float(row[0]) for row in rows] == values
    assert [row[1:] for row in rows] == [["-3", "-1.5"], ["-3", "'-a"], ["-3", ""], ["-3", ""]]


def test_each_level_of_an_index_is_a_column():
    index = pd.MultiIndex.from_tuples([("pump", 10.0)], names=["node", "time"])
    assert csv_text(pd.DataFrame({"r": [0.5]}, index=index)) == "node,time,r\npump,10.0,0.5\n"
