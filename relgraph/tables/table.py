"""A table of cells as they were given, turned into typed columns on request."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from relgraph.errors import RelgraphError, listing, quote, suggest
from relgraph.tables import words
from relgraph.tables.words import folded, is_blank

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
# "1.000" is one in some countries and a thousand in others.
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_LARGEST_COUNT = 2**53


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of cells. `rows` holds the label by which the user knows each row."""

    source: str
    columns: Mapping[str, NDArray[Any]]
    rows: NDArray[Any]

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, which: NDArray[Any]) -> Self:
        columns = {name: cells[which] for name, cells in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[which])

    def find(self, *names: str) -> str | None:
        """The column that the first of `names` means, whatever its case or unit."""
        for name in names:
            matches = [column for column in self.columns if folded(column) == folded(name)]
            if name in matches:
                return name
            if len(matches) > 1:
                raise RelgraphError(
                    f"{self.source}: columns {listing(matches)} could each be {quote(name)}. "
                    "Name one exactly, or rename the others."
                )
            # A name that states a unit must not match a column in another unit.
            if matches and not name.rstrip().endswith((")", "]")):
                return matches[0]
        return None

    def require(self, name: str) -> str:
        if (column := self.find(name)) is None:
            raise RelgraphError(
                f"{self.source} has no column {quote(name)}. {suggest(name, self.columns)}"
            )
        return column

    def place(self, row: int, column: str | None = None) -> str:
        label = "" if self.rows[row] is None else f", row {self.rows[row]}"
        return self.source + label + ("" if column is None else f", column {quote(column)}")

    def refuse(
        self, bad: NDArray[np.bool_], column: str | None, problem: Callable[[int], str]
    ) -> None:
        """Raise for the first bad row, if there is one."""
        if (found := np.flatnonzero(bad)).size:
            row, others = int(found[0]), found.size - 1
            more = f" ({others} more such row{'s' * (others > 1)}.)" if others else ""
            raise RelgraphError(f"{self.place(row, column)}: {problem(row)}{more}")

    def texts(self, column: str) -> NDArray[np.object_]:
        """Cells as text without outer spaces. A blank is the empty string."""
        cells = self.columns[column]
        return np.array(["" if is_blank(c) else str(c).strip() for c in cells], dtype=object)

    def numbers(self, column: str, *, blanks: bool = False) -> Floats:
        """Cells as floats. A blank is NaN where `blanks` allows it."""
        cells = self.columns[column]
        if cells.dtype.kind in "biuf":
            values = cells.astype(float)
        else:
            texts = self.texts(column)
            flags = np.array([isinstance(c, bool | np.bool_) for c in cells], dtype=bool)
            texts[flags] = [str(int(cell)) for cell in cells[flags]]
            self.refuse(
                np.array([bool(text) and not _NUMBER.fullmatch(text) for text in texts]),
                column,
                lambda row: (
                    f"{quote(texts[row])} is not a number. "
                    "Write digits, with a decimal point and no thousands separator."
                ),
            )
            values = np.array([float(text or "nan") for text in texts])
        if not blanks:
            self.refuse(np.isnan(values), column, lambda _: "the value is missing. Fill it in.")
        return values

    def counts(self, column: str, *, blanks: bool = False) -> Floats:
        """Cells as whole numbers of 0 or more."""
        values, cells = self.numbers(column, blanks=blanks), self.columns[column]
        if cells.dtype.kind == "O":
            self.refuse(
                np.array([isinstance(c, str) and bool(_GROUPED.fullmatch(c.strip())) for c in cells]),
                column,
                lambda row: (
                    f"{quote(cells[row])} may hold a decimal point or a thousands separator. "
                    "Write the count in digits alone."
                ),
            )
        whole = (values >= 0) & (values <= _LARGEST_COUNT) & (values == np.floor(values))
        self.refuse(
            ~whole & ~np.isnan(values),
            column,
            lambda row: f"{values[row]:.15g} is not a count. Give a whole number of 0 or more.",
        )
        return values

    def times(self, column: str, *, blanks: bool = False) -> Floats:
        """Cells as ages of 0 or more."""
        values = self.numbers(column, blanks=blanks)
        self.refuse(
            values < 0, column, lambda row: f"{values[row]:g} is negative. A time is 0 or more."
        )
        return values

    def numeric(self, column: str) -> NDArray[np.bool_]:
        return np.array([bool(_NUMBER.fullmatch(text)) for text in self.texts(column)], dtype=bool)

    def verdicts(self, column: str, *, blanks: bool = False) -> Floats:
        return self._flags(column, words.SUCCESS, words.FAILURE, blanks)

    def failed(self, column: str, *, blanks: bool = False) -> Floats:
        return self._flags(column, words.FAILURE, words.SUCCESS | words.SUSPENSION, blanks)

    def age_hint(self) -> str:
        return ""

    def _flags(self, column: str, yes: frozenset[str], no: frozenset[str], blanks: bool) -> Floats:
        known = dict.fromkeys(yes | words.YES | {"1", "1.0"}, 1.0)
        known |= dict.fromkeys(no | words.NO | {"0", "0.0"}, 0.0)
        texts = self.texts(column)
        values = np.array([known.get(text.casefold(), np.nan) for text in texts])
        bad = np.isnan(values) & ((texts != "") | (not blanks))
        self.refuse(bad, column, lambda row: f"{quote(texts[row])} is not an outcome.")
        return values
