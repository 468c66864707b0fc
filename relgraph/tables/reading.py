"""From a path or a DataFrame to a `Table`."""

import codecs
import csv
import io
import os
from collections import Counter
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from relgraph.errors import RelgraphError, quote
from relgraph.tables.table import Table

Data: TypeAlias = Table | pd.DataFrame | str | os.PathLike[str]

_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_table(data: Data, frame_name: str) -> Table:
    """Read `data`. Errors call a file by its path and a DataFrame by `frame_name`."""
    if isinstance(data, Table):
        return data
    if isinstance(data, pd.DataFrame):
        headers = [str(header) for header in data.columns]
        _refuse_twins(frame_name, headers)
        columns = {name: data.iloc[:, i].to_numpy(copy=True) for i, name in enumerate(headers)}
        return Table(frame_name, columns, data.index.to_numpy(copy=True))
    if isinstance(data, str | os.PathLike):
        return _read_csv(Path(data))
    raise RelgraphError(
        f"{frame_name} must be a DataFrame or the path of a CSV file, not {type(data).__name__}. "
        "Pass numbers by keyword, as in successes=9, trials=10."
    )


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, or in the encoding that its byte-order mark declares."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise RelgraphError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise RelgraphError(
            f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise RelgraphError(f"{path} is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_csv(path: Path) -> Table:
    records = _records(path)
    if not records:
        raise RelgraphError(f"{path} is empty. It needs a header, then one row of data or more.")
    # A title above the header fills one cell; a header fills more, unless the table has one column.
    start = next((i for i, (_, cells) in enumerate(records) if sum(map(bool, cells)) > 1), 0)
    (_, headers), *body = records[start:]
    _refuse_twins(str(path), [header for header in headers if header])
    if not body:
        raise RelgraphError(f"{path} has a header and no data. Add a row, or leave the file out.")
    for row, cells in body:
        for position, cell in enumerate(cells):
            # pandas and R save row labels in a first column that has no header.
            if cell and position and (position >= len(headers) or not headers[position]):
                raise RelgraphError(
                    f"{path}, row {row}: {quote(cell)} has no header above it. "
                    "Name its column, or put quotes round a value that holds the separator."
                )
    columns = {
        header: np.array([cells[i] if i < len(cells) else "" for _, cells in body], dtype=object)
        for i, header in enumerate(headers)
        if header
    }
    return Table(str(path), columns, np.array([row for row, _ in body]))


def _records(path: Path) -> list[tuple[int, list[str]]]:
    """The rows that are not empty, each with its number as a spreadsheet shows it."""
    text = read_text(path)
    delimiter = max(_DELIMITERS, key=lambda candidate: _regularity(text, candidate))
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        rows = [[cell.strip() for cell in cells] for cells in reader]
    except csv.Error as error:
        raise RelgraphError(
            f"{path}, line {reader.line_num}: {error}. Check the quotes on and above this line."
        ) from None
    return [(row, cells) for row, cells in enumerate(rows, start=1) if any(cells)]


def _regularity(text: str, delimiter: str) -> tuple[int, int]:
    """How many of the first rows `delimiter` splits to one width, and that width."""
    rows = csv.reader(text[:65536].split("\n")[:50], delimiter=delimiter, skipinitialspace=True)
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def _refuse_twins(source: str, headers: list[str]) -> None:
    for header, count in Counter(headers).items():
        if count > 1:
            raise RelgraphError(f"{source} has two columns named {quote(header)}. Rename one.")
