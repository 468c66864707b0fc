"""`Subject`: a fit, what is asked of it, and the answers."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from relgraph.files.study.settings import Query
from relgraph.results.asking import typical_age
from relgraph.results.fit import Fit, estimates_of
from relgraph.results.posterior import Posterior
from relgraph.system.graph import mission_time
from relgraph.views.answers import Reliabilities


class Answer(NamedTuple):
    """For a node that was asked about. `lower_bound` is one-sided, as is its complement.

    `shown` says whether that bound reaches the requirement. It is None where there is no bound.
    """

    node: str
    time: float | None
    lower_bound: float
    unreliability_bound: float
    requirement: float | None
    chance_of_meeting: float | None
    shown: bool | None


class Subject:
    """Each answer is worked out once, since a profile limit takes a search."""

    def __init__(self, fit: Fit, query: Query) -> None:
        self.estimates = estimates_of(fit)
        self.fit, self.query, self.graph = fit, query, self.estimates.model.graph
        self.nodes, self.exact = query.nodes(self.graph), fit.engine == "exact"
        self.asked: dict[str, Any] = {"at": query.at, "level": query.level}
        self.times: list[float | None] = [*dict.fromkeys(map(float, query.time))] or [None]
        if not any(map(self.ages, self.graph)):
            self.times = self.times[:1]
        self._chances: dict[float | None, Reliabilities] = {}
        self._answers: dict[tuple[str, float | None], Answer] = {}

    def ages(self, node: str) -> bool:
        return "time" in self.estimates.model.basis.needs[node]

    def chances(self, time: float | None) -> Reliabilities:
        """Of all nodes, at one of `times`."""
        if time not in self._chances:
            self._chances[time] = Reliabilities(self.fit, list(self.graph), time, **self.asked)
        return self._chances[time]

    def age(self, node: str, time: float | None) -> float | None:
        """The age that one of `times` means for a node."""
        if not self.ages(node):
            return None
        return typical_age(self.estimates.model.basis) if time is None else time

    @property
    def time_is_assumed(self) -> bool:
        stated = self.query.time or mission_time(self.graph) > 0
        return not stated and any(self.age(node, None) is not None for node in self.nodes)

    def answer(self, node: str, time: float | None) -> Answer:
        """For a node that has numbers in `chances`."""
        key = node, self.age(node, time)
        if key not in self._answers:
            self._answers[key] = self._answer(*key, self.chances(time))
        return self._answers[key]

    def _answer(self, node: str, age: float | None, chances: Reliabilities) -> Answer:
        fit, required, met, shown = self.fit, self.query.requirement, None, None
        lower = fit.reliability(node, age, bound="lower", **self.asked)["lower"].item()
        upper = fit.unreliability(node, age, bound="upper", **self.asked)["upper"].item()
        if required is None:
            return Answer(node, age, lower, upper, None, None, None)
        if self.has_draws:
            met = fit.meets(node, age, reliability=required, **self.asked)["estimate"].item()
        # A Wald or bootstrap limit can collapse onto its estimate, and then shows nothing.
        collapsed = not (self.has_draws or self.exact) and upper == chances.fails[node].estimate
        if not (math.isnan(lower) or collapsed):
            shown = lower >= required - 4e-16  # exp(log(r)) can fall a digit short
        return Answer(node, age, lower, upper, required, met, shown)

    @property
    def has_draws(self) -> bool:
        return isinstance(self.estimates, Posterior)

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """With each `prior` and whether it is a `default`, if the method uses them."""
        table = self.fit.parameters(level=self.query.level)
        return table.join(self.fit.system.priors()) if self.has_draws else table

    def thinned(self, draws: int) -> Fit:
        """The fit with about so many of its draws at most, for what costs much for each."""
        fit, found = self.fit, self.estimates
        if not isinstance(found, Posterior) or found.size <= draws:
            return fit
        fewer = Posterior(found.model, found.links[:, :: math.ceil(found.size / draws)].copy())
        return Fit(fewer, fit.diagnostics, fit.method, fit.engine, fit.seed)
