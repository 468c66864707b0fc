"""One cell as a date."""

import datetime
import re
from typing import Any

from relgraph.tables.words import text_of

ORDERS = ("dmy", "mdy", "ymd")

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_NAMES.split(), start=1)
    for length in (3, 4, len(name))
}
_FIELD = r"(\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
_GAP = r"(?:[-/]|[.,] ?| )"
_DATE = re.compile(
    rf"{_FIELD}{_GAP}{_FIELD}{_GAP}{_FIELD}"
    r"(?:[t ](\d\d?)(:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([ap]m)? ?(z|[+-]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)


def readings(cell: Any, order: str | None = None) -> dict[str, datetime.datetime]:
    """The moment that a cell means under each order of day, month and year that fits it.

    A cell that shows its own order, with a four-digit year first or a month's name, is the same
    under all. Otherwise `order`, if given, is the only one tried.

    >>> {order: str(moment.date()) for order, moment in readings("03/04/2020").items()}
    {'dmy': '2020-04-03', 'mdy': '2020-03-04'}
    """
    if not (match := _DATE.fullmatch(" ".join(text_of(cell).casefold().split()))):
        return {}
    fields, clock = match.groups()[:3], match.groups()[3:]
    if len(fields[0]) == 4 and fields[0].isdigit():
        own = "ymd"
    elif fields[0] in _MONTHS:
        own = "mdy"
    elif fields[1] in _MONTHS:
        own = "ymd" if order == "ymd" and len(fields[2]) < 4 else "dmy"
    else:
        moments = {each: _moment(fields, each, clock) for each in ([order] if order else ORDERS)}
        return {each: moment for each, moment in moments.items() if moment}
    moment = _moment(fields, own, clock)
    return dict.fromkeys(ORDERS, moment) if moment else {}


def _moment(
    fields: tuple[str, ...], order: str, clock: tuple[str | None, ...]
) -> datetime.datetime | None:
    year, month, day = (fields[order.index(letter)] for letter in "ymd")
    hour, rest, half, zone = clock
    if len(year) not in (2, 4):
        return None
    try:
        # Two-digit years run from 1969 to 2068, as in POSIX.
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000
        date = datetime.date(century + int(year), _MONTHS.get(month) or int(month), int(day))
        hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
        return datetime.datetime.fromisoformat(f"{date}T{hours:02}{rest or ''}{zone or ''}".upper())
    except ValueError:
        return None
