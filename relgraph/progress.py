"""A progress bar for long work, on a terminal or in a notebook only."""

import sys
from typing import Any

from tqdm import tqdm


class _Bar(tqdm):  # type: ignore[type-arg]
    monitor_interval = 0  # no background thread


def progress_bar(label: str, total: int | None, unit: str, show: bool | None) -> "tqdm[Any]":
    """With `show` left as None, the bar appears where someone can watch, after one second."""
    ipython = sys.modules.get("IPython")
    notebook = ipython is not None and hasattr(ipython.get_ipython(), "kernel")
    watched = notebook or (sys.stderr is not None and sys.stderr.isatty())
    return _Bar(
        desc=label,
        total=total,
        unit=f" {unit}",
        file=sys.stdout if notebook else sys.stderr,
        disable=not (watched if show is None else show),
        delay=0 if show else 1,
        leave=False,
    )
