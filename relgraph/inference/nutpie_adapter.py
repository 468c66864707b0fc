"""Hand a tape to nutpie's NUTS. All use of nutpie's private interface is here."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow

from relgraph.errors import warn
from relgraph.tables import Floats
from relgraph.tape import kernel
from relgraph.tape.program import DRAWS, STOP
from relgraph.tape.tape import Tape
from relgraph.workers import cores

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # from ArviZ, which nutpie imports
    import nutpie
    from nutpie import _lib
    from nutpie.compiled_pyfunc import from_pyfunc
    from nutpie.sample import CompiledModel

Start = Callable[[int], Floats]
STATISTICS = ("diverging", "energy", "logp", "depth", "n_steps", "step_size")


@dataclass(frozen=True)
class _CModel(CompiledModel):  # type: ignore[misc]
    """Gives nutpie the kernel as a C function, so that chains run without the GIL."""

    tape: Tape
    start: Start

    @property
    def n_dim(self) -> int:
        return self.tape.dimension

    def _make_sampler(self, settings: Any, _: Any, threads: int, *rest: Any) -> Any:
        size, data = self.n_dim, self.tape.packed.ctypes.data
        sizes: dict[str, int] = {}
        model = _lib.PyMcModel(
            _lib.LogpFunc(kernel.evaluate.address, data, self),
            _lib.ExpandFunc(size, size, kernel.keep_draw.address, data, self),
            _lib.PyVariable.new_variables(["raw"], ["float64"], [(size,)], sizes, {}),
            size,
            sizes,
            {},
            self.start,
            None,
        )
        return _lib.PySampler.from_pymc(settings, threads, model, *rest)


def _python_model(tape: Tape, start: Start) -> Any:
    """The same through nutpie's public interface, which holds the GIL."""

    def keep(point: Floats) -> dict[str, Floats]:
        tape.packed[DRAWS] += 1
        return {"raw": point.copy()}

    return from_pyfunc(
        tape.dimension,
        lambda: tape,
        lambda *_: keep,
        [np.dtype("float64")],
        [(tape.dimension,)],
        ["raw"],
        dims={},
        make_initial_point_fn=start,
    )


def sample(
    tape: Tape,
    start: Start,
    *,
    chains: int,
    warmup: int,
    report: Callable[[int], object],
    **settings: Any,
) -> tuple[Floats, dict[str, Floats]]:
    """Raw draws by chain, and the sampler's statistics. `report` hears how many are done."""
    settings |= {"chains": chains, "tune": warmup, "cores": min(chains, cores())}
    settings |= {"progress_bar": False, "blocking": False, "return_raw_trace": True}
    tape.packed[[STOP, DRAWS]] = 0
    try:
        sampler = nutpie.sample(_CModel({}, tape, start), **settings)
    except (AttributeError, TypeError) as error:
        warn(
            f"nutpie {nutpie.__version__} has changed its C interface ({error}), so chains take "
            "turns on one core. The results are the same. Upgrade relgraph for full speed."
        )
        sampler = nutpie.sample(_python_model(tape, start), **settings)
    draws, statistics = _wait(sampler, tape, report).get_arrow_trace()

    def column(batches: Any, name: str) -> Floats:
        arrays = [pyarrow.array(batch.column(name))[warmup:] for batch in batches]
        flat = [array.flatten() if name == "raw" else array for array in arrays]
        return np.stack([array.to_numpy(zero_copy_only=False) for array in flat])

    raw = column(draws, "raw").reshape(chains, -1, tape.dimension)
    return raw, {name: column(statistics, name) for name in STATISTICS}


def _wait(sampler: Any, tape: Tape, report: Callable[[int], object]) -> Any:
    try:
        while True:
            try:
                return sampler.wait(timeout=0.1)
            except TimeoutError:
                report(int(tape.packed[DRAWS]))
    except BaseException:
        # One draw of a large model can take seconds, so stop the kernel itself.
        tape.packed[STOP] = 1
        with suppress(RuntimeError, ValueError):
            sampler.cancel()
        raise
