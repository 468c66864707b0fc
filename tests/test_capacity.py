import threading

import pytest

from relgraph.capacity import Limits, current_limits, limits, require_within
from relgraph.errors import RelgraphError


def test_defaults_admit_large_studies():
    for name, amount in {
        "rows": 1_000_000,
        "cells": 20_000_000,
        "nodes": 30_000,
        "nesting": 2_001,
        "diagram_nodes": 5_000_000,  # thirty times the largest benchmark tree's
    }.items():
        assert getattr(Limits(), name) >= amount


def test_the_limit_itself_passes_and_one_more_is_refused_with_the_remedy():
    with limits(nodes=1000):
        require_within("nodes", 1000, "The system")
        with pytest.raises(RelgraphError) as caught:
            require_within("nodes", 1001, "The system")
    for part in ("The system", "1,001", "1,000", "limits(nodes=", "RELGRAPH_MAX_NODES"):
        assert part in str(caught.value)


def test_blocks_nest_and_leave_nothing_behind_after_an_error():
    with limits(rows=10, nodes=2e3):
        with pytest.raises(KeyError), limits(rows=5):
            raise KeyError
        with limits(rows=7) as inner:
            assert (inner.rows, inner.nodes) == (7, 2000)
        assert current_limits().rows == 10
    assert current_limits() == Limits()


def test_another_thread_keeps_its_own_limits():
    seen, changed = [], threading.Event()
    thread = threading.Thread(target=lambda: changed.wait() and seen.append(current_limits()))
    thread.start()
    with limits(rows=3):
        changed.set()
        thread.join()
    assert seen == [Limits()]


def test_a_block_overrides_the_environment(monkeypatch):
    monkeypatch.setenv("RELGRAPH_MAX_DIAGRAM_NODES", "12")
    assert current_limits().diagram_nodes == 12
    with limits(diagram_nodes=13):
        assert current_limits().diagram_nodes == 13


@pytest.mark.parametrize("value", [0, -1, 1.5, float("nan"), float("inf"), "9", None, True])
def test_a_limit_is_a_whole_number(value):
    with pytest.raises(RelgraphError, match="whole number"), limits(rows=value):
        pass


def test_mistakes_are_named(monkeypatch):
    with pytest.raises(RelgraphError, match='Did you mean "rows"'), limits(row=5):
        pass
    monkeypatch.setenv("RELGRAPH_MAX_ROWS", "lots")
    with pytest.raises(RelgraphError, match='RELGRAPH_MAX_ROWS cannot be "lots"'):
        current_limits()
