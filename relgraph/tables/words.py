"""The words in which people head a column and record an outcome."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

SUCCESS = frozenset(
    {"s", "success", "successful", "succeeded", "p", "pass", "passed", "ok", "good", "go"}
    | {"work", "works", "worked", "working", "survived", "survivor"}
)
FAILURE = frozenset(
    {"f", "failure", "fail", "fails", "failed", "unsuccessful", "nok", "not ok", "bad", "no go"}
)
SUSPENSION = frozenset(
    {"c", "censored", "right censored", "suspended", "suspension", "running", "not failed"}
)
YES = frozenset({"yes", "y", "true"})
NO = frozenset({"no", "n", "false"})


def spelling(text: str) -> str:
    """A word without its case, its spacing and its hyphens."""
    return " ".join(text.casefold().replace("-", " ").replace("_", " ").split())


def folded(header: str) -> str:
    """A header without its case, its spacing and a unit in brackets."""
    header = unicodedata.normalize("NFC", header)
    bare = re.sub(r"[(\[][^()\[\]]*[)\]]\s*$", "", header).strip() or header
    return " ".join(bare.replace("_", " ").casefold().split())


def is_blank(cell: Any) -> bool:
    """Whether a cell holds nothing. Text such as "NA" is something."""
    return not cell.strip() if isinstance(cell, str) else bool(np.all(pd.isna(cell)))


def verdict_of(text: str) -> bool | None:
    """True for a word of success, False for one of failure, and None for any other.

    Yes, no and digits answer a question that only their column asks, so they are None.

    >>> [verdict_of(word) for word in ("Passed", "F", "yes", "1")]
    [True, False, None, None]
    """
    word = spelling(text)
    return True if word in SUCCESS else False if word in FAILURE else None
