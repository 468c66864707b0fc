import numpy as np
import pytest
from numpy.testing import assert_array_equal

from relgraph.errors import RelgraphError


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,5", 1.5),
        ("+1.5", 1.5),
        ("0,123", 0.123),
        ("1234,567", 1234.567),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1\xa0234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("−2,5E-03", -0.0025),
        ("\uff11\uff12", 12),
        ("7,1 %", 0.071),
        ("5.", 5),
        (",5", 0.5),
        ("Inf", np.inf),
        ("∞", np.inf),
    ],
)
def test_a_number_with_one_meaning(read, text, value):
    assert read(f"x\ty\n{text}\ta\n").numbers("x")[0] == value


@pytest.mark.parametrize(
    "text", ["1 2", "1,2,3", "1.2.3", "10³", "1_000", "nan", "12 h", ">5", "(5)", "5-", "0x10", "."]
)
def test_what_is_not_a_number(read, text):
    with pytest.raises(RelgraphError, match=r'tests.csv, row 3, column "x": .* is not a number'):
        read(f"x\ty\n1\ta\n{text}\tb\n").numbers("x", blanks=True)


def test_every_digit_survives(read):
    values = np.random.default_rng(1).lognormal(0, 30, 500)
    text = "x;y\n" + "".join(f"{value!r};a\n" for value in values.tolist())
    assert_array_equal(read(text).numbers("x"), values)
    assert_array_equal(read(text.replace(".", ",")).numbers("x"), values)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x,y\n1.234,a", 1.234),
        ("x;y\n1,234;a\n2,5;a", 1.234),
        ("x;y\n1.234;a\n2,5;a", 1234),
        ("x;y\n1.234;a\n2.5;a", 1.234),
        ("x;y\n1.234;0,5", 1234),
        ('x,y\n"1,234",0.5', 1234),
        ("x\ty\n1,234\t0,5", 1.234),
        ("x\n1,234\n2,5", 1.234),
    ],
)
def test_other_cells_settle_the_mark_for_any_choice_of_rows(read, text, value):
    assert read(text).take(np.array([0])).numbers("x")[0] == value


@pytest.mark.parametrize(
    "text",
    [
        'x,y\n"1,234",a',
        "x;y\n1,234;a",
        "x;y\n1.234;a",
        "x\ty\n1.234\ta",
        "x;section\n1.234;2.1",
        'x,y\n1.234,"0,5"',
        "x\n1.234\n987",
    ],
)
def test_an_open_mark_is_refused_until_an_option_settles_it(read, text):
    with pytest.raises(RelgraphError, match=r'row 2, column "x": .*decimal=","'):
        read(text).numbers("x")
    assert {read(text, decimal=mark).numbers("x")[0] for mark in ".,"} == {1.234, 1234}


def test_a_count_has_thousands_but_no_decimals(read):
    assert read('x,y\n"1,000",a').counts("x")[0] == 1000
    assert read("x;y\n1.234;a").counts("x")[0] == 1234
    for text in ("x,y\n2.125,a", "x,y\n1.000,a", "x;y\n1,000;a", "x,y\n2.5,a", "x,y\n100%,a"):
        with pytest.raises(RelgraphError, match='row 2, column "x"'):
            read(text).counts("x")


def test_a_column_is_written_one_way(read):
    with pytest.raises(RelgraphError, match=r'row 4, .*"1,23" is not a number with a decimal po'):
        read("x;y\n1.5;a\n2.5;a\n1,23;a").numbers("x")
    with pytest.raises(RelgraphError, match=r'"1\.5" is not a number with a decimal comma'):
        read("x;y\n1.5;a", decimal=",").numbers("x")
    with pytest.raises(RelgraphError, match='"85%" is a percentage'):
        read("x;y\n85%;a\n80;a").numbers("x")
