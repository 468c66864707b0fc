import zipfile
from pathlib import Path

import pytest

from relgraph.capacity import limits
from relgraph.errors import RelgraphError, RelgraphWarning
from relgraph.tables import read_table

ROWS = [["node", "time"], ["007", 1.5], [7, 20]]


def rewrite(path, old, new):
    """Change the XML of a workbook's first sheet."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    assert old in parts[sheet]
    parts[sheet] = parts[sheet].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_table_away_from_the_corner_keeps_its_row_numbers(workbook):
    rows = [["Pump tests"], [], *([None, *row] for row in [*ROWS, ["NA", " 2,5 "]])]
    table = read_table(workbook(lambda b: b["A"].merge_cells("A1:C2"), Empty=[], A=rows))
    assert list(table.texts("node")) == ["007", "7", "NA"]
    assert list(table.times("time")) == [1.5, 20, 2.5]
    assert table.place(2, "time").endswith('tests.xlsx, sheet "A", row 6, column "time"')


def test_a_number_cell_is_never_ambiguous(workbook):
    table = read_table(workbook(A=[["x"], [1.234], ["1,5"]]), decimal=",")
    assert list(table.numbers("x")) == [1.234, 1.5]


def test_one_of_several_sheets_is_named(workbook):
    path = workbook(Notes=[["Read me"]], Tests=ROWS)
    with pytest.raises(RelgraphError, match='several sheets: "Notes", "Tests"'):
        read_table(path)
    with pytest.raises(RelgraphError, match='Did you mean "Tests"'):
        read_table(path, sheet="Test")
    assert len(read_table(path, sheet="tests")) == 2


@pytest.mark.parametrize(
    ("cell", "cause"), [("#DIV/0!", "spreadsheet error"), ("=B2*2", "no saved result")]
)
def test_a_cell_with_no_value_is_not_a_blank(workbook, cell, cause):
    table = read_table(workbook(A=[*ROWS, [None, cell]]))
    with pytest.raises(RelgraphError, match=f'row 4, column "time": .*{cause}'):
        table.times("time", blanks=True)


def test_a_formula_gives_its_saved_result(workbook):
    def saved(result):
        path = workbook(A=[*ROWS, ["a", "=B2*2"]])
        return read_table(rewrite(path, b'<c r="B4"><f>B2*2</f><v /></c>', result))

    assert saved(b'<c r="B4"><f>B2*2</f><v>3</v></c>').times("time")[2] == 3
    assert saved(b'<c r="B4" t="str"><f>""</f><v></v></c>').texts("time")[2] == ""
    with pytest.raises(RelgraphError, match="no saved result"):
        saved(b'<c r="B4"><f>B2*2</f><v>0</v></c>').times("time")


def test_merged_cells(workbook):
    def merged(cells):
        return read_table(workbook(lambda book: book["A"].merge_cells(cells), A=ROWS))

    assert list(merged("A2:A3").texts("node")) == ["007", "007"]
    with pytest.warns(RelgraphWarning, match="rows 2 to 3: 1.5 is merged"):
        assert list(merged("B2:B3").times("time")) == [1.5, 1.5]
    with pytest.raises(RelgraphError, match="row 3: a cell is merged across"):
        merged("A3:B3")


def test_a_merged_outcome_warns_that_it_counts_for_each_row(workbook):
    rows = [["result", "note"], ["Fail", "leak"], [None, "seal replaced"]]
    with pytest.warns(RelgraphWarning, match="rows 2 to 3: Fail is merged"):
        read_table(workbook(lambda book: book["A"].merge_cells("A2:A3"), A=rows))


def test_the_old_format():
    path = Path(__file__).with_name("legacy.xls")
    table = read_table(path, sheet="Tests")
    assert (list(table.texts("node")), list(table.times("time"))) == (["007", "Pümpe"], [1.5, 20])
    with pytest.warns(RelgraphWarning, match="Save it as .xlsx"):
        read_table(path, sheet="Errors")


def test_a_damaged_workbook_is_refused(workbook):
    with pytest.raises(RelgraphError, match="is damaged"):
        read_table(rewrite(workbook(A=ROWS), b"</sheetData>", b""))
    path = workbook(A=ROWS)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(RelgraphError, match="is damaged"):
        read_table(path)


def test_entities_are_not_expanded(workbook):
    path = rewrite(workbook(A=ROWS), b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet')
    with pytest.raises(RelgraphError, match="declares XML entities"):
        read_table(path)


def test_limits_apply_before_the_sheet_is_loaded(workbook):
    with limits(unpacked_bytes=9000), pytest.raises(RelgraphError, match="on unpacked_bytes"):
        read_table(workbook(A=ROWS))
    with pytest.raises(RelgraphError, match="limit on cells"):
        read_table(workbook(lambda book: book["A"].cell(1_048_576, 16_384, "x"), A=ROWS))
