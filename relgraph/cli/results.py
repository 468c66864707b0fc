"""The answers that `relgraph fit` prints and writes."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relgraph.cli.terminal import warnings_heard
from relgraph.files.study.settings import Query
from relgraph.results.fit import Fit
from relgraph.system.graph import mission_time
from relgraph.views.answers import Reliabilities, graph_of
from relgraph.views.style import Estimate

FORMAT = 1
# With more top nodes than this and none chosen, the table is the answer.
_MOST_ANSWERS = 3


class Answer(NamedTuple):
    """For a node that was asked about. `lower_bound` is one-sided, as is its complement."""

    node: str
    time: float | None
    lower_bound: float
    unreliability_bound: float
    requirement: float | None
    chance_of_meeting: float | None


class Moment(NamedTuple):
    """All nodes at one age."""

    summary: pd.DataFrame
    chances: Reliabilities
    answers: list[Answer]


class Results:
    def __init__(self, fit: Fit, query: Query) -> None:
        self.fit, self.query, self.graph = fit, query, graph_of(fit)
        self.times: list[float | None] = [*dict.fromkeys(map(float, query.time))] or [None]
        self.moments = [self._moment(time) for time in self.times]
        self.reliability = pd.concat(map(_table, self.moments))
        if "time" not in self.reliability:
            self.moments = self.moments[:1]
        # A node that does not age would stand in the table once for each time.
        self.reliability = self.reliability[~self.reliability.reset_index().duplicated().to_numpy()]
        self.parameters = fit.parameters(level=query.level).join(fit.system.priors())

    @property
    def time_is_assumed(self) -> bool:
        if self.query.time or mission_time(self.graph) > 0 or "time" not in self.reliability:
            return False
        return bool(self.reliability["time"].notna().any())

    def json_text(self) -> str:
        fit = self.fit
        answers = {(a.node, a.time): a._asdict() for m in self.moments for a in m.answers}
        document = {
            "format": FORMAT,
            "ok": fit.diagnostics.ok,
            "name": self.graph.name,
            "method": fit.method,
            "engine": fit.engine,
            "seed": fit.seed,
            "level": self.query.level,
            "at": self.query.at,
            "diagnostics": asdict(fit.diagnostics),
            "warnings": warnings_heard(),
            "answers": list(answers.values()),
            "reliability": self.reliability.reset_index().to_dict("records"),
            "parameters": self.parameters.reset_index().to_dict("records"),
        }
        return json.dumps(_strict(document), indent=2, allow_nan=False) + "\n"

    def _moment(self, time: float | None) -> Moment:
        query = self.query
        summary = self.fit.summary(time, at=query.at, level=query.level)
        chances = Reliabilities(self.fit, list(self.graph), time, query.at, query.level)
        nodes = [node for node in query.nodes(self.graph) if node in chances.works]
        ages = summary["time"].dropna().to_dict() if "time" in summary else {}
        few = len(nodes) <= _MOST_ANSWERS
        return Moment(summary, chances, [self._answer(n, ages.get(n)) for n in nodes if few])

    def _answer(self, node: str, time: float | None) -> Answer:
        fit, query, met = self.fit, self.query, None
        asked: dict[str, Any] = {"at": query.at, "level": query.level}
        lower = fit.reliability(node, time, bound="lower", **asked)["lower"].item()
        upper = fit.unreliability(node, time, bound="upper", **asked)["upper"].item()
        if query.requirement is not None:
            met = fit.meets(node, time, reliability=query.requirement, **asked)["estimate"].item()
        return Answer(node, time, lower, upper, query.requirement, met)


def _table(moment: Moment) -> pd.DataFrame:
    table, absent = moment.summary.copy(), Estimate(np.nan, np.nan, np.nan)
    fails = np.array([moment.chances.fails.get(node, absent) for node in table.index])
    for index, name in enumerate(("unreliability", "unreliability_lower", "unreliability_upper")):
        table.insert(4 + index, name, fails[:, index])
    return table


def _strict(value: Any) -> Any:
    """JSON has no NaN and no infinity: each becomes null."""
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
