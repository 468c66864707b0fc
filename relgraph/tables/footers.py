"""Totals and notes below a table, which would count as data if they were left in."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from relgraph.errors import RelgraphError, quote, warn
from relgraph.tables.numerals import Mask, Numerals, is_number, matches
from relgraph.tables.table import Table
from relgraph.tables.words import is_blank, text_of

_TOTAL = (
    r"(?i)^((.* )?(sub-?)?totals?|totals? ?\(.*\)|sum|summe|gesamt|totaal|totale|somme|suma"
    r"|average|mean|итого|合計|合计) ?:?$"
)
_MOST_NOTES = 20


def without_footer(table: Table, first_cells: NDArray[Any], *, find_end: bool) -> Table:
    """`table` without the notes and the total that end it. Each row left out is warned of.

    `first_cells` is the sheet's first column, which may have no header. Without `find_end`, the
    last row is known to be data.
    """
    if find_end and (notes := _notes(table)):
        kept = len(table) - notes
        warn(
            f"{table.place(kept)}: the notes from here down are left out. "
            f"Read the table with last_row={table.rows[kept - 1]} to confirm that."
        )
        table, first_cells = table.take(np.arange(kept)), first_cells[:kept]
    labels = np.full(len(table), "", dtype=object)
    for cells in (first_cells, *table.columns.values()):
        if cells.dtype.kind == "O":
            found = matches(cells, _TOTAL)
            labels[found] = cells[found]
    labelled, last = labels != "", len(table) - 1
    if labelled[:last].any():
        table.refuse(
            labelled & _sums(table, labelled) & (np.arange(len(table)) < last),
            None,
            lambda row: (
                f"{quote(labels[row])} adds up the rows above it, which would then count twice. "
                "Delete the row, or read the table with a last_row above it."
            ),
        )
    if not find_end or not last:
        return table
    leave, keep = f"last_row={table.rows[-2]}", f"last_row={table.rows[-1]}"
    if labelled[last] and _sums(table, labelled)[last]:
        warn(
            f"{table.place(last)}: {quote(labels[last])} adds up the rows above it and is left "
            f"out. Read the table with {leave} to confirm that, or with {keep} if it is data."
        )
        return table.take(np.arange(last))
    remedy = f"Read the table with {leave} to leave it out, or with {keep} if it is data."
    if labelled[last] and labels[last] not in labels[:last]:
        raise RelgraphError(f"{table.place(last)}: {quote(labels[last])} may be a total. {remedy}")
    if _bare_total(table):
        warn(f"{table.place(last)}: this is the sum of the rows above, yet is kept. {remedy}")
    return table


def _notes(table: Table) -> int:
    """How many rows at the end hold one piece of text each, and stand below an empty row."""
    notes = 0
    if len(table.columns) > 1:
        for count in range(1, min(len(table), _MOST_NOTES + 1)):
            values = [c[-count] for c in table.columns.values() if not is_blank(c[-count])]
            if len(values) > 1 or not all(isinstance(v, str) and not is_number(v) for v in values):
                break
            if table.rows[-count] > table.rows[-count - 1] + 1:
                notes = count
    return notes


def _sums(table: Table, labelled: Mask) -> Mask:
    """The rows whose every number sums two or more above it: all, or those since the last label."""
    agree, some = np.ones(len(table), dtype=bool), np.zeros(len(table), dtype=bool)
    previous = np.maximum.accumulate(np.where(labelled, np.arange(len(table)), -1))
    start = np.append(0, previous[:-1] + 1)
    for name in table.columns:
        values = _values(table, name)
        terms = np.where(labelled | np.isnan(values), 0.0, values)
        above, count = np.append(0, np.cumsum(terms)), np.append(0, np.cumsum(terms != 0))
        equal = _close(values, above[:-1]) | _close(values, above[:-1] - above[start])
        agree &= equal | np.isnan(values)
        some |= equal & (values != 0) & (count[:-1] >= 2)
    return agree & some


def _bare_total(table: Table) -> bool:
    """Whether the last row has no label, but sums three rows or more in two columns or more."""
    telling = 0
    for name, cells in table.columns.items():
        if not text_of(cells[-1]):
            continue
        values = _values(table, name)
        if not _close(values[-1], np.nansum(values[:-1])):
            return False
        telling += int(np.count_nonzero(np.nan_to_num(values[:-1])) >= 3)
    return telling >= 2


def _values(table: Table, name: str) -> NDArray[np.float64]:
    numerals = Numerals.of(table.columns[name])
    values = numerals.values(table.decimals.get(name) or table.usual_decimal or ".")
    return np.where(np.abs(values) < 1e300, values, np.nan)


def _close(values: Any, sums: Any) -> Any:
    return np.isclose(values, sums, rtol=1e-9, atol=0)
