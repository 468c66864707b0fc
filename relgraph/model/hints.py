"""What the data roughly say of each unknown.

Hints only choose the sampler's coordinates. A poor one slows a fit and cannot change its result.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relgraph.system.evidence import PassFailTests
from relgraph.system.graph import GATES, Graph, evidence, kind, needed, sources
from relgraph.system.unknowns import Unknown
from relgraph.tables import Floats


class Hint(NamedTuple):
    """A normal likelihood on the link scale; for a chance, also as counts for and against it.

    The `sure_` counts leave out failures that other parts might have caused.
    """

    location: float = 0
    information: float = 0
    up: float = 0
    down: float = 0
    sure_up: float = 0
    sure_down: float = 0


def hints(graph: Graph, unknowns: Iterable[Unknown]) -> dict[Unknown, Hint]:
    counts = _counts(graph)
    return {unknown: _hint(unknown, counts) for unknown in unknowns}


def _hint(unknown: Unknown, counts: dict[str, Floats]) -> Hint:
    total = np.zeros(4)
    for node, role in unknown.uses:
        passed, failed, surely_failed = counts[node]
        if role.meaning in ("reliability", "logit"):
            total += passed, failed, passed, surely_failed
        elif role.meaning == "unreliability":
            total += failed, passed, surely_failed, passed
    if not total.any():
        return Hint()
    up, down = total[:2] + 0.5
    return Hint(np.log(up / down), up * down / (up + down), *total)


def _counts(graph: Graph) -> dict[str, Floats]:
    """Successes, failures and sure failures of each node, from its tests and those above it."""
    own: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    above: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for node, tests in evidence(graph, PassFailTests):
        own[node] += tests.successes.sum(), tests.failures.sum(), tests.failures.sum()
    for node in reversed(list(graph)):
        own[node] = own[node] + above[node]
        below = sources(graph, node)
        for source in below:
            if kind(graph, node) == "component":
                own[source] += own[node]
            elif kind(graph, node) == "regime":
                own[source] += own[node] * (1, 1, 0)
            elif kind(graph, node) in GATES and needed(graph, node) == len(below):
                # Several gates may pass down the same tests.
                above[source] = np.maximum(above[source], own[node] * (1, 1 / len(below), 0))
    return own
