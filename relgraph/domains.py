"""The ranges that numbers may lie in."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from relgraph.errors import RelgraphError, quote


@dataclass(frozen=True)
class Domain:
    """An interval of finite numbers, with the words that errors use for it."""

    low: float
    high: float
    closed: bool = True
    text: str = ""
    families: str = ""

    def covers(self, other: "Domain") -> bool:
        return self.low <= other.low and other.high <= self.high

    def number(self, what: str, value: object) -> float:
        """`value` as a float, if it lies in this domain."""
        if isinstance(value, Real) and not isinstance(value, bool):
            number = float(value) if abs(value) < 1e308 else math.inf  # type: ignore[operator]
            on_edge = self.closed and number in (self.low, self.high)
            if math.isfinite(number) and (self.low < number < self.high or on_edge):
                return number
            value = number
        raise RelgraphError(f"{what} must be {self.text}, not {quote(value)}.")


REAL = Domain(-math.inf, math.inf, False, "a finite number", "Normal")
POSITIVE = Domain(0, math.inf, False, "a number above 0", "Gamma, LogNormal or HalfNormal")
NON_NEGATIVE = Domain(0, math.inf, True, "a number of 0 or more", POSITIVE.families)
UNIT = Domain(0, 1, True, "a number from 0 to 1", "Beta or LogitNormal")
OPEN_UNIT = Domain(0, 1, False, "a number above 0 and below 1", UNIT.families)


def whole_number(what: str, value: object, least: int) -> int:
    """`value` as an int, if it is a whole number of at least `least`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least:
        return int(value)
    raise RelgraphError(f"{what} must be a whole number of {least} or more, not {quote(value)}.")
