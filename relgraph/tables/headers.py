"""Which row of a sheet is the header."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relgraph.tables.dates import readings
from relgraph.tables.numerals import is_number
from relgraph.tables.words import verdict_of

SEARCHED_ROWS = 100


def find_header(cells: NDArray[Any], used: NDArray[Any]) -> int:
    """The position of the widest row of words above the data, of the rows `used`.

    Above it may stand titles, which fill one cell, and details, which are a label and a value.
    """
    rows = {
        int(row): {int(i): cells[row, i] for i in np.flatnonzero(cells[row] != "")}
        for row in used[:SEARCHED_ROWS]
    }
    width = max(map(len, rows.values()))
    if width == 1:
        return _lone_header({row: next(iter(each.values())) for row, each in rows.items()})
    best = None
    for row, filled in rows.items():
        values = list(filled.values())
        if len(values) == 1:
            continue
        if _words(values):
            if best is None or _wider(filled, rows[best]) or _follows_title(rows, row, best):
                best = row
        elif len(values) > 2 or not _words(values[:1]) or (width == 2 and best is not None):
            # Data begin here, unless this is a header in which some names are numbers.
            if best is None or (_wider(filled, rows[best]) and _title(rows, best)):
                return row
            return best
    return best if best is not None else next(row for row in rows if len(rows[row]) > 1)


def _words(values: Iterable[Any]) -> bool:
    return all(isinstance(v, str) and not is_number(v) and not readings(v) for v in values)


def _wider(row: dict[int, Any], other: dict[int, Any]) -> bool:
    """Whether `row` fills more columns than `other`, not counting a first column of labels."""
    return len(row) > len(other) and any(i not in other for i in list(row)[1:])


def _title(rows: dict[int, dict[int, Any]], row: int) -> bool:
    """Whether a row of words is set apart from what follows, or reads as a detail."""
    first = next(iter(rows[row].values()))
    return row + 1 not in rows or first.endswith(":") or (first[0] == "#" and ":" in first)


def _follows_title(rows: dict[int, dict[int, Any]], row: int, best: int) -> bool:
    if len(rows[row]) < len(rows[best]) or not _title(rows, best):
        return False
    below = [(rows[row][i], cell) for i, cell in rows.get(row + 1, {}).items() if i in rows[row]]
    # A header has data below it. "Pass" above a number is a header, and above "Fail" it is data.
    if any(_words(pair) and None not in map(verdict_of, pair) for pair in below):
        return False
    return any(not _words([cell]) for _, cell in below)


def _lone_header(cells: dict[int, Any]) -> int:
    """The header of a table that has one column."""
    words: list[int] = []
    for row, cell in cells.items():
        if not _words([cell]):
            break
        words.append(row)
    for row in words[1:]:
        if verdict_of(cells[row]) is not None:
            break
        if row - 1 not in cells:
            return row
    return min(cells.keys())
