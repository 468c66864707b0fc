import os
import subprocess
import sys
import time

import pytest

from relgraph import RelgraphError, RelgraphWarning
from relgraph.errors import warn
from relgraph.workers import cores, run_tasks


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["here", "processes", "cluster"])
def where(request):
    if request.param == "cluster":
        return {"client": request.getfixturevalue("client")}
    return {"workers": 1 if request.param == "here" else 2}


def test_each_task_gives_its_result_or_its_exception(where):
    results = dict(run_tasks(lambda n: 12 // n, [1, 0, 3, 4], **where))
    assert isinstance(results.pop(1), ZeroDivisionError)
    assert results == {0: 12, 2: 4, 3: 3}
    assert list(run_tasks(abs, [], **where)) == []


def test_a_warning_in_a_task_reaches_the_caller(where):
    with pytest.warns(RelgraphWarning) as caught:
        list(run_tasks(lambda text: warn(text), ["one", "two"], **where))
    assert sorted(str(w.message) for w in caught) == ["one", "two"]


def test_an_exception_that_cannot_travel_keeps_its_text(where):
    def fail(_):
        class OddError(Exception):
            def __init__(self, first, second):
                super().__init__(f"{first} and {second}")

        raise OddError("this", "that")

    assert all("this and that" in str(error) for _, error in run_tasks(fail, [0, 1], **where))


def test_one_worker_stays_in_this_process():
    def processes(_):
        return {pid for _, pid in run_tasks(lambda _: os.getpid(), [0, 1])}

    assert [seen for _, seen in run_tasks(processes, [0, 1], workers=1)] == [{os.getpid()}] * 2


def test_workers_share_the_cores_and_start_no_workers_of_their_own():
    def look(_):
        inner = {pid for _, pid in run_tasks(lambda _: os.getpid(), range(3), workers=2)}
        return cores(), int(os.environ["OMP_NUM_THREADS"]), inner == {os.getpid()}

    share = max(1, cores() // 2)
    assert {seen for _, seen in run_tasks(look, range(4), workers=2)} == {(share, share, True)}


def test_closing_cancels_what_is_left(where, tmp_path):
    def touch(index):
        time.sleep(0.02)
        (tmp_path / str(index)).touch()

    running = run_tasks(touch, range(500), **where)
    next(running)
    running.close()
    assert 0 < len(list(tmp_path.iterdir())) < 500


def test_a_dead_worker_is_an_error():
    with pytest.raises(RelgraphError, match="worker process died"):
        list(run_tasks(lambda _: os._exit(1), [0, 1], workers=2))


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from relgraph.workers import run_tasks\n"
        "def square(n): return n * n\n"
        "print(sorted(run_tasks(square, [2, 3], workers=2)))\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout == "[(0, 4), (1, 9)]\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers cannot be 0"),
        ({"workers": 1.5}, "workers cannot be 1.5"),
        ({"client": "somewhere"}, "must be a dask.distributed.Client"),
        ({"client": object(), "workers": 2}, "not both"),
    ],
)
def test_bad_options_are_refused_before_any_work(options, message):
    with pytest.raises(RelgraphError, match=message):
        run_tasks(abs, [1], **options)
