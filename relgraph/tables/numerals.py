"""Numbers written as text, with either decimal mark."""

import re
import unicodedata
from dataclasses import dataclass
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pandas.api.types import infer_dtype

from relgraph.tables.words import text_of

Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

OTHER_MARK = {".": ",", ",": "."}

_PLAIN = r"(?i)^-?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)$"
# Not all of NFKC, which would make 103 of 10³.
_SIGNS = {ord("−"): "-", ord("–"): "-", ord("∞"): "inf", 0x2019: "'"} | {
    code: unicodedata.normalize("NFKC", chr(code))
    for code in (0xA0, 0x2007, 0x2009, 0x202F, *range(0xFF01, 0xFF5F))
}


def _grammar(mark: str) -> str:
    groups = [rf"[1-9]\d{{0,2}}(?:[{gap}]\d{{3}})+" for gap in (OTHER_MARK[mark], " ", "'")]
    lakhs = [r"[1-9]\d?(?:,\d\d)+,\d{3}"] if mark == "." else []
    whole = "|".join([r"\d+", *groups, *lakhs])
    digits = rf"(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)"
    exponent = rf"(?:\d+[{mark}]?\d*|[{mark}]\d+)e[+-]?\d+"
    return rf"(?i)^[+-]?(?:{digits}(?: ?%)?|{exponent}|inf(?:inity)?)$"


_GRAMMARS = {mark: _grammar(mark) for mark in OTHER_MARK}
_EITHER = [re.compile(grammar) for grammar in _GRAMMARS.values()]


def is_number(cell: Any) -> bool:
    """Whether one cell is a number, with either decimal mark."""
    if isinstance(cell, str):
        return any(grammar.match(cell.translate(_SIGNS)) for grammar in _EITHER)
    return isinstance(cell, Real)


@dataclass(frozen=True, eq=False)
class Numerals:
    """A column read with a decimal point and with a decimal comma: NaN where it cannot be."""

    point: Floats
    comma: Floats
    blank: Mask
    percent: Mask

    @classmethod
    def of(cls, cells: NDArray[Any]) -> Self:
        if cells.dtype.kind in "biuf":
            values = cells.astype(float)
            return cls(values, values, np.isnan(values), np.zeros(len(cells), dtype=bool))
        held = np.zeros(len(cells), dtype=bool)
        if cells.dtype.kind == "O" and infer_dtype(cells, skipna=False) != "string":
            # To NumPy a duration is an integer, but of an unknown unit.
            kinds = set(map(type, cells)) - {np.timedelta64}
            numbers = {kind for kind in kinds if issubclass(kind, Real | np.bool_)}
            held[:] = [type(cell) in numbers for cell in cells]
        texts = _arrow(cells[~held])
        point, comma = np.empty((2, len(cells)))
        blank, percent = np.zeros((2, len(cells)), dtype=bool)
        point[~held], comma[~held] = _read(texts, "."), _read(texts, ",")
        blank[~held], percent[~held] = _mask(pc.equal(texts, "")), _mask(pc.ends_with(texts, "%"))
        if held.any():
            point[held] = comma[held] = cells[held].astype(float)
            blank[held] = np.isnan(point[held])
        return cls(point, comma, blank, percent)

    def values(self, mark: str) -> Floats:
        return self.point if mark == "." else self.comma

    @property
    def readable(self) -> Mask:
        return ~(np.isnan(self.point) & np.isnan(self.comma))

    @property
    def ambiguous(self) -> Mask:
        """The cells, such as 1,234, that are a different number with each mark."""
        return (self.point < self.comma) | (self.point > self.comma)

    def shown_mark(self) -> str | None:
        """The decimal mark of most cells that, like 1.5, can be read only one way."""
        points = np.count_nonzero(np.isnan(self.comma) & ~np.isnan(self.point))
        commas = np.count_nonzero(np.isnan(self.point) & ~np.isnan(self.comma))
        return "," if commas > points else "." if points else None


def matches(cells: NDArray[Any], pattern: str) -> Mask:
    """The cells in whose text a regular expression is found."""
    return _mask(pc.match_substring_regex(_arrow(cells), pattern))


def _arrow(cells: NDArray[Any]) -> Any:
    if cells.dtype.kind == "O" and infer_dtype(cells, skipna=False) == "string":
        texts = pa.array(cells, type=pa.large_string())
        if pc.all(pc.string_is_ascii(texts)).as_py():
            return pc.utf8_trim_whitespace(texts)
    plain = [text if text.isascii() else text.translate(_SIGNS) for text in map(text_of, cells)]
    return pa.array(plain, type=pa.large_string())


def _mask(flags: Any) -> Mask:
    return np.array(flags.to_numpy(zero_copy_only=False), dtype=bool)


def _read(texts: Any, mark: str) -> Floats:
    valid = pc.match_substring_regex(texts, _GRAMMARS[mark])
    numbers = texts.filter(valid)
    if mark == "," or not pc.all(pc.match_substring_regex(numbers, _PLAIN)).as_py():
        numbers = pc.replace_substring_regex(numbers, rf"^\+|[ '{OTHER_MARK[mark]}]", "")
        numbers = pc.replace_substring(pc.replace_substring(numbers, ",", "."), "%", "e-2")
    values = np.full(len(texts), np.nan)
    values[_mask(valid)] = pc.cast(numbers, pa.float64()).to_numpy()
    return values
