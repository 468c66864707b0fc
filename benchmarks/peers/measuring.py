"""Run one tool on one study in a fresh process, and judge its draws."""

import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
import warnings
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from peers.job import BEGAN, DRAWS, JOB, RESULT
from peers.studies import Study

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces ArviZ 1 on import
    import arviz


@dataclass(frozen=True)
class Lengths:
    chains: int
    warmup: int
    draws: int


@dataclass
class Run:
    """`status` is "done", "stopped" or "failed". `seconds` go from model definition to draws."""

    tool: str
    study: str
    seed: int
    cold: bool
    lengths: Lengths
    status: str = "failed"
    error: str = ""
    software: str = ""
    seconds: float = 0
    process_seconds: float = 0
    divergences: int | None = None
    parameters: dict[str, dict[str, float]] = field(default_factory=dict)

    @property
    def ess(self) -> float:
        """A stopped run is credited with one effective draw for each that it was to make."""
        if self.status == "stopped":
            return self.lengths.chains * self.lengths.draws
        return float(np.min([each["ess"] for each in self.parameters.values()]))

    @property
    def r_hat(self) -> float:
        return float(np.max([each["r_hat"] for each in self.parameters.values()]))


def is_installed(tool: str, python: str) -> bool:
    if tool == "jags":
        return shutil.which("jags") is not None
    modules = [tool, "nutpie"] if tool == "pymc" else [tool]
    probe = f"from importlib.util import find_spec; exit(not all(map(find_spec, {modules})))"
    return bool(shutil.which(python)) and not subprocess.run([python, "-c", probe]).returncode


@dataclass
class Bench:
    """Each tool has caches of its own for each study under `scratch`, empty on its first run."""

    scratch: Path
    cores: int
    device: str
    limit: float
    _late_imports: dict[str, list[str]] = field(default_factory=dict)

    def measure(self, run: Run, study: Study, python: str) -> None:
        """Fill in `run`."""
        key, folder = f"{run.tool}-{run.study}", Path(tempfile.mkdtemp(dir=self.scratch))
        late_imports = self._late_imports.setdefault(key, [])
        job = {"study": run.study, "seed": run.seed, "cores": self.cores, "device": self.device}
        job |= asdict(run.lengths) | {
            "late_imports": late_imports,
            "target_accept": study.target_accept,
        }
        job |= {"data": study.data, "start": study.start, "sites": study.sites}
        (folder / JOB).write_text(json.dumps(job, default=lambda array: array.tolist()))

        began = time.perf_counter()
        command = [python, "-m", f"peers.with_{run.tool}", str(folder)]
        code = self._execute(command, self.scratch / key, folder / "log")
        run.process_seconds = time.perf_counter() - began
        if code is None and (folder / BEGAN).exists():
            run.status, run.seconds = "stopped", time.time() - (folder / BEGAN).stat().st_mtime
        elif code is None:
            run.error = "stopped before its imports were done"
        elif code:
            run.error = f"exit status {code}\n{(folder / 'log').read_text()[-2000:]}"
        else:
            result = json.loads((folder / RESULT).read_text())
            late_imports += result["late_imports"]
            run.status, run.software = "done", result["software"]
            run.seconds, run.divergences = result["seconds"], result["divergences"]
            with np.load(folder / DRAWS) as file:
                draws = dict(file)
            run.parameters = _judge(draws if run.tool == "relgraph" else study.parameters(draws))
        shutil.rmtree(folder)

    def _execute(self, command: list[str], caches: Path, log: Path) -> int | None:
        """The exit status, or None if the time ran out."""
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(caches / "numba"),
            "PYTENSOR_FLAGS": f"base_compiledir={caches / 'pytensor'}",
            "JAX_COMPILATION_CACHE_DIR": str(caches / "jax"),
            "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
        }
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=Path(__file__).parent.parent,
                env=environment,
                stdout=output,
                stderr=output,
                start_new_session=True,  # so that its chains' processes stop with it
            )
        try:
            return process.wait(self.limit)
        except subprocess.TimeoutExpired:
            return None
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()


def _judge(draws: dict[str, Any]) -> dict[str, dict[str, float]]:
    dataset = xr.Dataset({name: (("chain", "draw"), values) for name, values in draws.items()})
    statistics = {
        "mean": dataset.mean(),
        "mcse": arviz.mcse(dataset, method="mean"),
        "ess": arviz.ess(dataset, method="bulk"),
        "r_hat": arviz.rhat(dataset),
    }
    return {name: {key: float(of[name]) for key, of in statistics.items()} for name in draws}
