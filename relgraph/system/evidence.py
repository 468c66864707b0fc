"""Records of evidence, and how the arguments of an `add_` call become one."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relgraph.errors import RelgraphError, listing, quote
from relgraph.tables import Data, Floats, Table, as_table

Column: TypeAlias = str | ArrayLike | None
At: TypeAlias = Mapping[str, Any] | None

_ALIASES = {"time": ("time", "age"), "trials": ("trials", "tests")}


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """Rows of data on one node. `table` keeps their other columns and where they came from."""

    table: Table
    time: Floats

    def take(self, which: NDArray[Any]) -> Self:
        """The same evidence with only some rows."""
        rows = {f.name: getattr(self, f.name) for f in fields(self)}
        arrays = {name: v[which] for name, v in rows.items() if isinstance(v, np.ndarray)}
        return replace(self, table=self.table.take(which), **arrays)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self.table)} rows from {self.table.source}>"


@dataclass(frozen=True, eq=False, repr=False)
class PassFailTests(Evidence):
    """Independent tests, each of which the node passed or failed."""

    successes: Floats
    failures: Floats


class Rows:
    """The table behind an `add_` call, and the column that each keyword stands for."""

    def __init__(self, call: str, data: Data | None, at: At, **keywords: Column) -> None:
        if at is not None and not isinstance(at, Mapping):
            raise RelgraphError(f'{call}: at maps names to values, as in at={{"celsius": 40}}.')
        named = {key: value for key, value in keywords.items() if isinstance(value, str)}
        values = {k: v for k, v in keywords.items() if v is not None and k not in named}
        if data is None and named:
            key, value = next(iter(named.items()))
            raise RelgraphError(
                f"{call}: {key}={quote(value)} names a column, but there is no data. "
                "Pass a DataFrame or a path as data, or give numbers."
            )
        table = None if data is None else as_table(data, f"{call}, data")
        self.table = with_columns(call, table, {**(at or {}), **values})
        self._columns = {key: self.table.require(name) for key, name in named.items()}
        self._columns |= {key: key for key in values}
        self.explicit = set(self._columns)

    def column(self, key: str) -> str | None:
        """The column given for a keyword, or else one with its name that no other has taken."""
        if key in self._columns:
            return self._columns[key]
        found = self.table.find(*_ALIASES.get(key, (key,)))
        return None if found in self._columns.values() else found

    def times(self, key: str) -> Floats:
        """A column of times that may be blank or absent."""
        if (column := self.column(key)) is None:
            return np.full(len(self.table), np.nan)
        return self.table.times(column, blanks=True)


def with_columns(call: str, table: Table | None, values: Mapping[str, Any]) -> Table:
    """`table` with more columns. One value serves every row."""
    arrays = {name: _cells(call, name, value) for name, value in values.items()}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if table is not None:
        lengths["data"] = len(table)
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise RelgraphError(f"{call}: {sizes}. Give one value, or one for each row.")
    size = next(iter(lengths.values()), 1)
    if size == 0:
        raise RelgraphError(f"{call}: there are no rows. Give one or more.")
    if table is None:
        table = Table(call, {}, np.arange(1, size + 1) if lengths else np.array([None]))
    added = {name: np.broadcast_to(array, size) for name, array in arrays.items()}
    return replace(table, columns={**table.columns, **added})


def _cells(call: str, name: str, value: Any) -> NDArray[Any]:
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(value, dtype=object)
    if array.ndim > 1:
        raise RelgraphError(f"{call}: {name} must be one value or a flat list.")
    return array.astype(object) if array.dtype.kind in "US" else array


def pass_fail_tests(rows: Rows) -> PassFailTests:
    table, keys = rows.table, ["successes", "failures", "trials"]
    if len(explicit := [key for key in keys if key in rows.explicit]) >= 2:
        keys = explicit
    columns = {key: column for key in keys if (column := rows.column(key)) is not None}
    if len(columns) < 2:
        found = f"only {next(iter(columns))}" if columns else "none of them"
        others = [name for name in table.columns if name not in columns.values()]
        raise RelgraphError(
            f"{table.source} needs two of successes, failures and trials, and has {found}."
            + (f" Its other columns are {listing(others)}: rename or name one." if others else "")
        )
    absent = np.full(len(table), np.nan)
    given = {key: table.counts(column, blanks=len(columns) == 3) for key, column in columns.items()}
    successes, failures, trials = (given.get(k, absent) for k in ("successes", "failures", "trials"))
    table.refuse(
        np.isnan([successes, failures, trials]).sum(axis=0) > 1,
        None,
        lambda _: "fill in two of successes, failures and trials.",
    )
    for key, counts in (("successes", successes), ("failures", failures)):
        table.refuse(
            counts > trials,
            columns.get(key),
            lambda row, key=key, counts=counts: (  # type: ignore[misc]
                f"{counts[row]:.0f} {key} are more than the {trials[row]:.0f} trials. "
                "Correct one of the two."
            ),
        )
    table.refuse(
        np.abs(successes + failures - trials) > 0,
        None,
        lambda row: (
            f"{successes[row]:.0f} successes and {failures[row]:.0f} failures do not add up to "
            f"{trials[row]:.0f} trials. Correct one of the three."
        ),
    )
    return PassFailTests(
        table,
        rows.times("time"),
        np.where(np.isnan(successes), trials - failures, successes),
        np.where(np.isnan(failures), trials - successes, failures),
    )
