"""Hold the data against data replicated from a posterior."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from relgraph.checks.selection import observed_records
from relgraph.checks.statistics import statistics
from relgraph.domains import REAL, whole_number
from relgraph.inference import fitting
from relgraph.model.basis import Basis
from relgraph.model.simulation import simulator
from relgraph.model.simulation.base import Simulator
from relgraph.model.simulation.outcomes import ResultSimulator
from relgraph.progress import progress_bar
from relgraph.results.fit import Fit, estimates_of, posterior_of
from relgraph.results.intervals import Coverage
from relgraph.results.posterior import Posterior
from relgraph.system.evidence.outcomes import Outcomes
from relgraph.system.evidence.rows import Evidence
from relgraph.system.freezing import freeze
from relgraph.system.graph import behind, parts
from relgraph.system.system import System, require_system, with_evidence
from relgraph.system.validation import validate

_SURPRISING = 0.01
_INDEX = ["node", "statistic"]
_COLUMNS = [*_INDEX, "observed", "expected", "lower", "upper", "p", "ok"]


def predictive(
    fit: Fit,
    nodes: Iterable[str] | str | None = None,
    *,
    replicates: int = 1000,
    level: float = 0.9,
    seed: int = 0,
) -> pd.DataFrame:
    """Posterior predictive checks: a few statistics of each node's data, and of replicates.

    Gives each statistic as `observed`, the replicates' median (`expected`) and interval, and the
    two-sided `p`. `ok` is false below 0.01. The data have shaped the posterior, so this check
    is lenient; `conflicts` is not.
    """
    posterior = posterior_of(fit, "predictive")
    records = observed_records("predictive", posterior.model.graph, nodes)
    rows = _compare(posterior, records, replicates, Coverage(level), seed)
    return pd.DataFrame(rows, columns=_COLUMNS).set_index(_INDEX).sort_index()


def conflicts(
    source: Fit | System,
    nodes: Iterable[str] | str | None = None,
    *,
    replicates: int = 2000,
    level: float = 0.9,
    seed: int = 0,
    **options: Any,
) -> pd.DataFrame:
    """Do a node's own tests agree with what its parts imply? The columns are as in `predictive`.

    For each gate, regime or mixture with data, the system is fitted without the evidence on it
    and on all above it, and that fit predicts its data. Default priors stay as they were.
    A conflict points to a failure mode that the graph lacks, or to tests of parts that are not
    like real use.

    Parameters
    ----------
    options
        For `fit`.
    """
    system = estimates_of(source).model.system if isinstance(source, Fit) else source
    system = require_system(system).copy()
    graph = system.graph
    freeze(system, validate(graph))
    records = observed_records("conflicts", graph, nodes)
    tested = [node for node in dict.fromkeys(node for node, _ in records) if parts(graph, node)]
    rests_on = {node: set(behind(graph, node)) for node in graph if "evidence" in graph.nodes[node]}
    rows = []
    with progress_bar("Refitting", len(tested), "fits", options.pop("progress", None)) as bar:
        for node in tested:
            rest = with_evidence(system, lambda n, r, node=node: None if node in rests_on[n] else r)  # type: ignore[misc]
            implied = posterior_of(
                fitting.fit(rest, seed=seed, progress=False, **options), "conflicts"
            )
            own = [(holder, record) for holder, record in records if holder == node]
            rows += _compare(implied, own, replicates, Coverage(level), seed)
            bar.update()
    return pd.DataFrame(rows, columns=_COLUMNS).set_index(_INDEX).sort_index()


def _simulator(basis: Basis, node: str, record: Evidence) -> Simulator[Any]:
    """No statistic looks at a diagnosis, and to simulate one takes long."""
    if isinstance(record, Outcomes) and not np.isnan(record.passed).any():
        return ResultSimulator(basis, node, record)
    return simulator(basis, node, record)


def _compare(
    posterior: Posterior,
    records: Sequence[tuple[str, Evidence]],
    replicates: int,
    coverage: Coverage,
    seed: int,
) -> list[list[Any]]:
    replicates = whole_number("replicates", replicates, 200)
    groups: dict[tuple[str, str, type], list[Evidence]] = {}
    for node, record in records:
        groups.setdefault((node, record.subject, type(record)), []).append(record)
    random, rows = np.random.default_rng(seed), []
    which = np.linspace(0, posterior.size - 1, replicates).round().astype(np.int64)
    for (node, measure, _), own in groups.items():
        simulators = [_simulator(posterior.model.basis, node, record) for record in own]
        replicated = pd.DataFrame(
            statistics(replicate)
            for size, values in posterior.batches(sum(s.width for s in simulators), which)
            for replicate in zip(*(s(values, size, random) for s in simulators), strict=True)
        )
        for name, observed in statistics(own).items():
            draws = replicated[name].to_numpy()
            seen = coverage.columns(draws[:, None], REAL, median=True)
            ties = np.isclose(draws, observed, rtol=1e-9, atol=0)
            beyond = min(np.sum(ties | (draws < observed)), np.sum(ties | (draws > observed)))
            p = min(1, 2 * (beyond + 1) / (replicates + 1))
            limits = (seen[column].item() for column in ("estimate", "lower", "upper"))
            label = f"{measure}: {name}" if measure else name
            rows.append([node, label, observed, *limits, p, p >= _SURPRISING])
    return rows
