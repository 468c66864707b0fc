"""Gather warnings, for a report or a terminal that words them in its own way."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from relgraph.errors import RelgraphWarning


@contextmanager
def overheard(tell: Callable[[str], object] = str) -> Iterator[list[str]]:
    """Gathers relgraph's warnings in place of showing them. `tell` is given each new one."""
    heard: list[str] = []
    usual = warnings.showwarning

    def hear(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, RelgraphWarning):
            usual(message, category, *place, **more)
        elif str(message) not in heard:
            heard.append(str(message))
            tell(heard[-1])

    with warnings.catch_warnings():
        warnings.simplefilter("always", RelgraphWarning)
        warnings.showwarning = hear
        yield heard
