"""Files and DataFrames as typed columns that know where each value came from."""

from relgraph.tables.reading import Data, as_table, read_text
from relgraph.tables.table import Floats, Ints, Table
from relgraph.tables.words import folded, is_blank, verdict_of

__all__ = [
    "Data",
    "Floats",
    "Ints",
    "Table",
    "as_table",
    "folded",
    "is_blank",
    "read_text",
    "verdict_of",
]
