"""One measurement, as its own process sees it. Peers import this, so it needs NumPy alone."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

JOB, BEGAN, DRAWS, RESULT = "job.json", "began", "draws.npz", "result.json"
#: The arrays of data that hold positions in other arrays, counted from 0.
INDICES = {"population", "family", "part", "expert", "age", "masked_age", "masked_motor"}


class Job:
    """What the harness wrote in the folder that the command line names."""

    def __init__(self) -> None:
        self.folder = Path(sys.argv[1])
        given = json.loads((self.folder / JOB).read_text())
        self.study: str = given["study"]
        self.device: str = given["device"]
        self.seed: int = given["seed"]
        self.cores: int = given["cores"]
        self.chains: int = given["chains"]
        self.warmup: int = given["warmup"]
        self.draws: int = given["draws"]
        self.target_accept: float = given["target_accept"]
        self.sites: list[str] = given["sites"]
        self.data: dict[str, Any] = {k: np.array(v) for k, v in given["data"].items()}
        self.start: dict[str, Any] = {k: np.array(v) for k, v in given["start"].items()}
        self.seconds = np.nan
        self._late_imports: list[str] = given["late_imports"]

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Modules that an earlier run loaded only on first use are imported ahead of the clock."""
        for name in self._late_imports:
            with suppress(ImportError):  # generated modules cannot be imported by name
                import_module(name)
        loaded = set(sys.modules)
        (self.folder / BEGAN).touch()
        began = time.perf_counter()
        yield
        self.seconds = time.perf_counter() - began
        self._late_imports = [name for name in list(sys.modules) if name not in loaded]

    def finish(self, draws: dict[str, Any], divergences: int | None, software: str) -> None:
        """Hand back the draws, each an array by chain and draw."""
        np.savez(self.folder / DRAWS, **draws)
        result = {"seconds": self.seconds, "divergences": divergences, "software": software}
        (self.folder / RESULT).write_text(json.dumps(result | {"late_imports": self._late_imports}))


def versions(*packages: str) -> str:
    return ", ".join(f"{name} {version(name)}" for name in packages)
