"""Run many independent tasks: on this machine's cores through joblib, or on a Dask cluster."""

import pickle
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from contextvars import ContextVar
from numbers import Integral
from typing import Any, TypeVar

import joblib

from relgraph.errors import RelgraphError, RelgraphWarning, quote, warn
from relgraph.progress import progress_bar

Task = TypeVar("Task")
Result = TypeVar("Result")
# A task's index, its result or exception, and the text of its warnings.
_Finished = tuple[int, Any, list[str]]

# The cores that a task may use. Where it is set, the task starts no workers of its own.
_SHARE: ContextVar[int | None] = ContextVar("relgraph cores", default=None)
# Tasks seed torch and catch warnings, and a process has only one of each.
_ONE_AT_A_TIME = threading.RLock()


def cores() -> int:
    """The cores that work here may use: the machine's, or inside a task its worker's share."""
    return _SHARE.get() or int(joblib.cpu_count())


def run_tasks(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    *,
    workers: int | None = None,
    client: Any = None,
    label: str = "Working",
    progress: bool | None = None,
) -> Generator[tuple[int, Result | Exception], None, None]:
    """Yield (index, `function(task)` or the exception that it raised), as tasks finish.

    `workers` is the number of processes, one for each core if left out. With one worker or one
    task, or inside another task, the work stays in this process. `client` is a Dask client.

    Each task must carry its own seed, so that results do not depend on where it runs. A task's
    `RelgraphWarning` is raised again here. Closing the generator cancels what is left.

    >>> list(run_tasks(abs, [-2, 3], workers=1))
    [(0, 2), (1, 3)]
    """
    tasks = list(tasks)
    if workers is not None and (
        isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1
    ):
        raise RelgraphError(
            f"workers cannot be {quote(workers)}. Give a whole number of 1 or more, or leave it "
            "out to use every core."
        )
    if client is None:
        count = min(int(workers or cores()), len(tasks))
        if count <= 1 or _SHARE.get() is not None:
            finished = _here(function, tasks, cores() if workers == 1 else _SHARE.get())
        else:
            finished = _in_processes(function, tasks, count)
    elif workers is not None:
        raise RelgraphError("Give workers or a client, not both: a cluster has its own workers.")
    elif not (hasattr(client, "submit") and hasattr(client, "scheduler_info")):
        raise RelgraphError(
            f"client must be a dask.distributed.Client, not {quote(client)}. "
            'Dask comes with: pip install "relgraph[cluster]"'
        )
    else:
        finished = _on_cluster(function, tasks, client)
    return _reported(finished, len(tasks), label, progress)


def _reported(
    finished: Generator[_Finished, None, None], total: int, label: str, progress: bool | None
) -> Generator[tuple[int, Any], None, None]:
    with progress_bar(label, total, "tasks", progress) as bar, closing(finished):
        for index, outcome, messages in finished:
            for message in messages:
                warn(message)
            bar.update()
            yield index, outcome


def _attempt(function: Callable[[Any], Any], index: int, task: Any, share: int | None) -> _Finished:
    with _ONE_AT_A_TIME, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RelgraphWarning)
        token = _SHARE.set(share)
        try:
            outcome = function(task)
        except Exception as error:
            outcome = error
        finally:
            _SHARE.reset(token)
    for other in (w for w in caught if not issubclass(w.category, RelgraphWarning)):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    return index, outcome, [str(w.message) for w in caught if w.category is RelgraphWarning]


def _in_worker(function: Callable[[Any], Any], index: int, task: Any, share: int) -> _Finished:
    _, outcome, messages = _attempt(function, index, task, share)
    if isinstance(outcome, Exception):
        try:
            pickle.loads(pickle.dumps(outcome))
        except Exception:  # one that cannot travel would break the whole pool
            outcome = RuntimeError(f"{type(outcome).__name__}: {outcome}")
    return index, outcome, messages


def _here(
    function: Callable[[Any], Any], tasks: Sequence[Any], share: int | None
) -> Generator[_Finished, None, None]:
    for index, task in enumerate(tasks):
        yield _attempt(function, index, task, share)


def _in_processes(
    function: Callable[[Any], Any], tasks: Sequence[Any], count: int
) -> Generator[_Finished, None, None]:
    """Loky starts workers without importing the user's script, so it needs no main guard."""
    share = max(1, cores() // count)
    with joblib.parallel_config("loky", inner_max_num_threads=share):
        # A batch would hold finished results back, and a shared memory map is read-only.
        pool = joblib.Parallel(
            count, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
    running = pool(joblib.delayed(_in_worker)(function, *each, share) for each in enumerate(tasks))
    try:
        for finished in running:  # noqa: UP028 (`yield from` would close it outside the filter)
            yield finished
    except BrokenExecutor as error:
        raise RelgraphError(
            "A worker process died, most likely for lack of memory. Give fewer workers."
        ) from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # joblib counts what was cancelled
            running.close()


def _in_dask_worker(function: Callable[[Any], Any], index: int, task: Any) -> _Finished:
    from distributed import get_worker

    # Tasks take turns within a process, so the one that runs may use all of its threads.
    return _in_worker(function, index, task, get_worker().state.nthreads)


def _on_cluster(
    function: Callable[[Any], Any], tasks: Sequence[Any], client: Any
) -> Generator[_Finished, None, None]:
    from distributed import as_completed

    waiting = {
        client.submit(_in_dask_worker, function, index, task, pure=False): index
        for index, task in enumerate(tasks)
    }
    try:
        for future in as_completed(list(waiting), loop=client.loop):  # type: ignore[no-untyped-call]
            index = waiting.pop(future)
            try:
                finished = future.result()
            except Exception as error:  # the task killed its workers, or could not be loaded
                finished = index, error, []
            future.release()
            yield finished
    finally:
        if waiting and client.status == "running":
            client.cancel(list(waiting))
