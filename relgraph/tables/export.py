"""Results as CSV that is safe to open in a spreadsheet."""

import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from relgraph.tables.words import is_blank

# Where the list separator is a semicolon, Excel starts a new cell at each, even within quotes.
_FORMULA = re.compile(r'(^|[;\t\r\n])(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def csv_text(frame: pd.DataFrame) -> str:
    """`frame` as CSV, with every digit of its numbers, and an apostrophe before any formula.

    The index is written too, unless it is only unnamed row numbers.

    >>> print(csv_text(pd.DataFrame({"node": ["=1+1"], "effect": [-0.1]})), end="")
    node,effect
    '=1+1,-0.1
    """
    index = frame.index
    numbered = index.names == [None] and pd.api.types.is_integer_dtype(index.dtype)
    levels = [] if numbered else [index.get_level_values(i) for i in range(index.nlevels)]
    columns = [[level.name, *level] for level in levels]
    columns += [[name, *cells] for name, cells in frame.items()]
    return "".join(",".join(map(_field, row)) + "\n" for row in zip(*columns, strict=True))


def _field(cell: Any) -> str:
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell))
    if isinstance(cell, Real):
        return str(cell)
    if not isinstance(cell, str) and is_blank(cell):
        return ""
    text = _FORMULA.sub(r"\1'", str(cell))
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
