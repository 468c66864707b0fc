import openpyxl
import pytest

from relgraph.tables import read_table


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as the file tests.csv."""

    def read(content, **options):
        path = tmp_path / "tests.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    """Writes rows for each sheet as the file tests.xlsx."""

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        book.save(tmp_path / "tests.xlsx")
        return tmp_path / "tests.xlsx"

    return workbook
