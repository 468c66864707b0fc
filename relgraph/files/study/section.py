"""A value of a study file that knows its key, so that errors can name it."""

import json
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

from relgraph.errors import RelgraphError, located, quote, suggest


@dataclass(frozen=True)
class Section:
    """`value` stands at `key` in the file `source`. It is None where the file leaves it out."""

    source: str
    value: Any
    key: str = ""

    @property
    def place(self) -> str:
        return f"{self.source}, {self.key}" if self.key else self.source

    def located(self) -> AbstractContextManager[None]:
        return located(self.place)

    def error(self, problem: str) -> RelgraphError:
        return RelgraphError(f"{self.place}: {problem}")

    def __getitem__(self, name: str) -> "Section":
        spelt = name if re.fullmatch(r"[\w-]+", name) else json.dumps(name, ensure_ascii=False)
        key = f"{self.key}.{spelt}" if self.key else spelt
        return Section(self.source, self.table().get(name), key)

    def table(self, keys: Iterable[str] | None = None) -> dict[str, Any]:
        """The value as a table, with none but these `keys`."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            hint = "Head it with single brackets." if isinstance(self.value, list) else ""
            raise self._wrong("a table, such as { key = value }", hint)
        known = list(self.value if keys is None else keys)
        for name in self.value if keys is not None else ():
            if name not in known:
                raise self.error(f"there is no key {quote(name)}. {suggest(name, known)}")
        return dict(self.value)

    def items(self) -> list[tuple[str, "Section"]]:
        values = self.table()
        return [
            (name, Section(self.source, {name: v}, self.key)[name]) for name, v in values.items()
        ]

    def entries(self) -> list["Section"]:
        """Each table of an array of tables, counted from 1. A lone table is one entry."""
        if not isinstance(self.value, list):
            return [] if self.value is None else [self]
        return [Section(self.source, v, f"{self.key}[{i}]") for i, v in enumerate(self.value, 1)]

    def text(self) -> str:
        if not isinstance(self.value, str) or not self.value.strip():
            raise self._wrong("text, in quotes")
        return self.value

    def texts(self) -> list[str]:
        if not isinstance(self.value, list) or not all(isinstance(v, str) for v in self.value):
            raise self._wrong('a list of names in quotes, such as ["pump", "valve"]')
        return self.value

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            raise self._wrong("true or false")
        return self.value

    def _wrong(self, wanted: str, hint: str = "") -> RelgraphError:
        if self.value is None:
            return self.error(f"this key is missing. Give {wanted}.")
        shown = quote(self.value)
        shown = shown if len(shown) <= 60 else f"{shown[:57]}..."
        return self.error(f"this must be {wanted}, not {shown}. {hint}".rstrip())
