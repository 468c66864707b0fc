import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from relgraph.errors import RelgraphError
from relgraph.tables import Table, as_table, verdict_of


def column(cells, name="x"):
    return as_table(pd.DataFrame({name: cells}), "data")


@pytest.mark.parametrize(
    "pair",
    [
        ["Success", "FAILURE"],
        ["pass", "Fail"],
        ["Passed.", " failed "],
        ["S", "f"],
        ["P", "F"],
        ["T", "F"],
        ["Go", "No-Go"],
        ["Yes", "no"],
        ["TRUE", "false"],
        ["1", "0.0"],
        [1, 0],
        [True, False],
        [np.True_, "fail"],
    ],
)
def test_verdicts(pair):
    assert_array_equal(column(pair).verdicts("x"), [1, 0])


@pytest.mark.parametrize(
    "pair",
    [
        ["F", "S"],
        ["Failed", "survived"],
        ["failure", "Right-censored"],
        ["fail", "pass"],
        ["F", "Suspended"],
        ["yes", "No"],
        [1.0, 0.0],
        [True, False],
    ],
)
def test_failed(pair):
    assert_array_equal(column(pair, "Failed?").failed("Failed?"), [1, 0])


@pytest.mark.parametrize("cell", ["maybe", "2", "0.5", "1,000", "100%", "NA"])
@pytest.mark.parametrize("method", [Table.verdicts, Table.failed])
def test_other_outcomes_are_refused(method, cell):
    with pytest.raises(RelgraphError, match=f'row 1, column "x": "{cell}" is not an outcome'):
        method(column(["F", cell]), "x", blanks=True)


def test_words_with_no_meaning_for_the_question_are_refused():
    with pytest.raises(RelgraphError, match='"suspended" is not an outcome'):
        column(["S", "suspended"]).verdicts("x")
    # Beside T, F is false, the opposite of F for failed.
    with pytest.raises(RelgraphError, match='"T" is not an outcome'):
        column(["F", "T"]).failed("x")


@pytest.mark.parametrize(
    ("method", "header"),
    [(Table.failed, "Censored"), (Table.failed, "is_suspended"), (Table.verdicts, "Failed?")],
)
def test_a_header_that_asks_the_opposite_question_is_refused(method, header):
    with pytest.raises(RelgraphError, match="wrong way round"):
        method(column([1, 0], header), header)
    assert sorted(method(column(["S", "F"], header), header)) == [0, 1]


@pytest.mark.parametrize("method", [Table.numbers, Table.counts, Table.verdicts, Table.failed])
@pytest.mark.parametrize(
    "cells", [["1", " "], [1, None], pd.array([1, None], "Int64"), pd.array([True, None])]
)
def test_blanks_are_nan_only_where_allowed(method, cells):
    assert_array_equal(method(column(cells), "x", blanks=True), [1, np.nan])
    with pytest.raises(RelgraphError, match=r"row 1, .* is missing"):
        method(column(cells), "x")


def test_a_table_with_no_rows_left_has_empty_columns():
    table = column(["1"]).take(np.array([False]))
    for method in (Table.texts, Table.numeric, Table.counts, Table.verdicts):
        assert method(table, "x").shape == (0,)


def test_verdict_of():
    words = ["S", " PASS ", "Failure", "no", "1", "censored", ""]
    assert [verdict_of(word) for word in words] == [True, True, False, None, None, None, None]


def test_texts_are_as_a_spreadsheet_shows_them():
    cells = [7.0, 7, True, "007", " NA ", None, 0.1, datetime.datetime(2020, 1, 2)]
    texts = ["7", "7", "True", "007", "NA", "", "0.1", "2020-01-02"]
    assert list(column(cells).texts("x")) == texts
    assert column(["pump\xa0A\xa0"]).texts("x")[0] == "pump A"
    assert list(column([7.0, np.nan, -0.0, 2.5]).texts("x")) == ["7", "", "0", "2.5"]
    assert list(column(pd.to_datetime(["2020-01-02", None])).texts("x")) == ["2020-01-02", ""]


def test_numeric():
    cells = ["1.5", "1,234", 3, "", "A", "nan", "#1"]
    assert list(column(cells).numeric("x")) == [1, 1, 1, 0, 0, 0, 0]
    assert list(column([1.0, np.nan]).numeric("x")) == [True, False]
    assert not column(["007", "120"]).numeric("x").any()
    with pytest.raises(RelgraphError, match="spreadsheet error"):
        column(["lot A", "#N/A"]).numeric("x")


def test_a_categorical_column_stays_one_through_changes():
    table = column(pd.Categorical([1, 2, 1])).take(np.array([0, 1]))
    table = replace(table, columns={**table.columns, "y": np.broadcast_to(3, 2)})
    assert not table.numeric("x").any()
    assert table.numeric("y").all()
    assert list(table.texts("x")) == ["1", "2"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (pd.to_datetime(["2020-01-02"]), "is a date"),
        (pd.to_timedelta(["3h"]).as_unit("ns"), "is a duration"),
        ([1 + 2j], "is not a number"),
        (["n/a"], "leave the cell empty"),
        ([-1], "is negative"),
        (["5%"], "is a percentage"),
    ],
)
def test_what_is_no_time_is_refused(cells, cause):
    with pytest.raises(RelgraphError, match=cause):
        column(cells).times("x")


def test_a_table_is_a_copy_and_can_be_passed_again():
    frame = pd.DataFrame({"x": [1.0]})
    table = as_table(frame, "data")
    frame.loc[0, "x"] = 2.0
    table.numbers("x")[0] = 3.0
    assert table.numbers("x")[0] == 1
    assert as_table(table, "other") is table


def test_headers_match_in_any_case_and_with_a_unit():
    assert column([1], "AGE\xa0 (months)").find("time", "age") == "AGE\xa0 (months)"
    assert column([1], "Age (months)").find("age (years)") is None
