"""What the page is made of, and how a part that fails is kept from taking the rest with it."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

from markupsafe import Markup

from relgraph.errors import RelgraphError, warn
from relgraph.views.hearing import overheard


@dataclass(frozen=True)
class Text:
    """A note explains, and a caution qualifies a result."""

    words: str
    look: Literal["plain", "heading", "note", "caution"] = "plain"
    kind: ClassVar = "text"


@dataclass(frozen=True)
class Picture:
    svg: Markup
    caption: str = ""
    kind: ClassVar = "picture"


@dataclass(frozen=True)
class Cell:
    """`detail` is in small print, and `bar` is a share from 0 to 1."""

    text: str
    detail: str = ""
    bar: float | None = None
    badge: str = ""
    alarming: bool = False


@dataclass(frozen=True)
class Table:
    """The first `words` columns hold text, and the others numbers. An empty one is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    words: int = 1
    kind: ClassVar = "table"

    @property
    def columns(self) -> list[int]:
        return [i for i in range(len(self.header)) if any(row[i] for row in self.rows)]


Block: TypeAlias = Text | Picture | Table


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def too_long(what: str) -> RelgraphError:
    return RelgraphError(
        f"It would take long for {what}. To wait, give thorough=True or --thorough."
    )


def remainder(shown: int, total: int, where: str) -> list[Block]:
    return [Text(f"And {total - shown:,} more. {where}", "note")] * (total > shown)


def attempted(what: str, blocks: Iterable[Block], said: Collection[str] = ()) -> list[Block]:
    """What a generator gives, why it stopped if it did, and its warnings unless `said`."""
    found: list[Block] = []
    try:
        with overheard() as heard:
            found.extend(blocks)
    except Exception as error:
        found.append(Text(f"Left out: {what}. {excuse(what, error)}", "note"))
    return found + [Text(message, "caution") for message in heard if message not in said]


def excuse(what: str, error: Exception) -> str:
    """An error that is no refusal is a fault of relgraph's, so the caller hears of it too."""
    if isinstance(error, RelgraphError):
        return str(error)
    fault = f"It failed unexpectedly ({type(error).__name__}: {error})."
    warn(f"The report lacks {what}. {fault}")
    return fault
