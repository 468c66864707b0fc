"""What calamine does not tell of an .xlsx file: its error cells, and its size before it is read."""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from xml.parsers import expat

from relgraph.capacity import require_within
from relgraph.errors import RelgraphError
from relgraph.tables.grid import require_room
from relgraph.tables.words import UNCALCULATED

_BOOK = "xl/workbook.xml"
_CHUNK = 2**18


@dataclass
class Survey:
    """How far a sheet's values reach from A1, and the cells that hold an error in place of one."""

    rows: int = 0
    columns: int = 0
    faults: dict[tuple[int, int], str] = field(default_factory=dict)


class Package:
    """The XML parts of a workbook."""

    def __init__(self, raw: bytes, source: str) -> None:
        self._source, self._archive = source, zipfile.ZipFile(io.BytesIO(raw))
        unpacked = sum(member.file_size for member in self._archive.infolist())
        require_within("unpacked_bytes", unpacked, source)
        self._members = {n.replace("\\", "/").lower(): n for n in self._archive.namelist()}
        if _BOOK not in self._members:
            raise RelgraphError(f"{source} is not an .xlsx workbook. Save it as .xlsx or as CSV.")
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]) for link in links}
        self._parts = {
            sheet["name"]: posixpath.normpath(targets[sheet["id"]]).lstrip("/").lower()
            for sheet in self._elements(_BOOK, "sheet")
        }
        # Some programs that cannot calculate save 0 for each formula, and ask Excel to redo them.
        settings = self._elements(_BOOK, "calcPr")
        self._stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)

    def has_values(self, sheet: str) -> bool:
        scan = _Scan(self._stale)
        self._parse(self._parts[sheet], scan.start, scan.text, lambda: scan.survey.rows > 0)
        return scan.survey.rows > 0

    def survey(self, sheet: str, source: str) -> Survey:
        """Go through a sheet, and refuse it as soon as it is past a limit."""
        scan = _Scan(self._stale)
        survey = scan.survey
        self._parse(
            self._parts[sheet],
            scan.start,
            scan.text,
            lambda: require_room(source, survey.rows, survey.rows * survey.columns),
        )
        return survey

    def _elements(self, part: str, name: str) -> list[dict[str, str]]:
        found = []

        def start(tag: str, attributes: dict[str, str]) -> None:
            if _local(tag) == name:
                found.append({_local(key): value for key, value in attributes.items()})

        self._parse(part, start, None, lambda: False)
        return found

    def _parse(
        self,
        part: str,
        start: Callable[[str, dict[str, str]], None],
        text: Callable[[str], None] | None,
        enough: Callable[[], bool | None],
    ) -> None:
        def refuse_entities(*_: object) -> None:
            raise RelgraphError(f"{self._source} declares XML entities. Save it again from Excel.")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = start, text
        parser.EntityDeclHandler = refuse_entities
        with self._archive.open(self._members[part]) as stream:
            while chunk := stream.read(_CHUNK):
                parser.Parse(chunk)
                if enough():
                    return
        parser.Parse(b"", True)


class _Scan:
    """Follows the elements of a sheet: `row`, `c` for a cell, `f` its formula, `v` its value."""

    def __init__(self, stale: bool) -> None:
        self.survey = Survey()
        self._stale, self._in_value, self._formula = stale, False, False
        self._row, self._column, self._kind = 0, 0, ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _local(tag) if ":" in tag else tag
        self._in_value = tag in ("v", "t")
        if tag == "c":
            self._kind, self._formula = attributes.get("t", ""), False
            if reference := attributes.get("r"):
                letters = reference.rstrip("0123456789")
                self._row, self._column = int(reference[len(letters) :]), _column(letters)
            else:
                self._column += 1
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "f" and self._kind != "end":
            self._formula = True
            self._note(UNCALCULATED)
        elif tag == "v" and self._kind == "str":
            # A formula's result may be the empty text.
            self._note(None)
        elif tag == "extLst":
            # Rules for validation and colouring have formulas too.
            self._kind = "end"

    def text(self, text: str) -> None:
        if self._in_value:
            self._in_value = False
            placeholder = self._stale and self._formula and text == "0"
            self._note(text if self._kind == "e" else UNCALCULATED if placeholder else None)

    def _note(self, fault: str | None) -> None:
        survey = self.survey
        if self._row > survey.rows:
            survey.rows = self._row
        if self._column > survey.columns:
            survey.columns = self._column
        if fault:
            survey.faults[self._row - 1, self._column - 1] = fault
        elif self._formula:
            survey.faults.pop((self._row - 1, self._column - 1), None)


def _local(name: str) -> str:
    return name.rpartition(":")[2]


@cache
def _column(letters: str) -> int:
    """The number of a column, with A as 1."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"there is no column {letters}")
    return sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters.upper())))
