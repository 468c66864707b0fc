"""Default priors. docs/priors.md gives the reasons."""

import math
from collections import defaultdict
from functools import cached_property
from statistics import NormalDist

from relgraph import priors
from relgraph.system.components import Role
from relgraph.system.graph import GATES, Graph, kind, needed, sources
from relgraph.system.roles import Pool, arguments, pools

SPREAD = priors.HalfNormal(1)
LOGITS_PER_PROBIT = 1.7
_PROBIT_SD = 2.0
_SMALLEST_SHARE = 1e-6


class Defaults:
    """The default priors of one system. An owner is a node, or a pool for its typical value."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def prior(self, owner: str | Pool, role: Role) -> priors.Prior:
        match role.meaning:
            case "shift":
                return priors.Exponential(1)
            case "signed shift":
                return priors.Normal(0, 1)
            case "reliability" | "unreliability":
                # A product of n such Betas with b = 1/n is close to uniform.
                share = self._shares[owner]
                a = share / math.expm1(share * math.log(2))
                return priors.Beta(a, share) if share < 1 else priors.Beta(1, 1)
            case "logit":
                probit = NormalDist().inv_cdf(2 ** -self._shares[owner]) * math.hypot(1, _PROBIT_SD)
                return priors.Normal(probit * LOGITS_PER_PROBIT, _PROBIT_SD * LOGITS_PER_PROBIT)

    @cached_property
    def _shares(self) -> dict[str | Pool, float]:
        """Each owner's share s of its system's risk: its prior mean reliability is 2^-s.

        A top node has share 1. A gate passes its share down to the parts that have a default
        prior beneath them, so that the parts' means give the gate's mean.
        """
        graph = self._graph
        below: dict[str | Pool, list[str | Pool]] = {pool: [] for pool in pools(graph)}
        below |= {node: list(sources(graph, node)) for node in graph}
        weight: dict[str | Pool, float] = {}
        for pool in pools(graph):
            if _sets_reliability(pool.role):
                weight[pool] = float(pool.typical is None)
                for member in pool.members:
                    below[member].append(pool)

        users: dict[str | Pool, int] = defaultdict(int)
        for owner in reversed(below):
            if users[owner] or (isinstance(owner, str) and kind(graph, owner) in GATES):
                for source in below[owner]:
                    users[source] += 1

        # A weight counts the default priors in series. What is used twice counts half each time.
        def portions(node: str) -> list[float]:
            return [weight.get(source, 0) / max(users[source], 1) for source in below[node]]

        def in_series(node: str) -> bool:
            return kind(graph, node) not in GATES or needed(graph, node) == len(below[node])

        for node in graph:
            if not below[node]:
                own = arguments(graph, node).values()
                weight[node] = float(any(v is None and _sets_reliability(r) for r, v in own))
            elif kind(graph, node) in GATES and in_series(node):
                weight[node] = sum(portions(node))
            else:
                weight[node] = max(portions(node))

        shares: dict[str | Pool, float] = defaultdict(float)
        for node in reversed(list(graph)):
            passes_down = users[node] or kind(graph, node) in GATES
            share = shares[node] = min(shares[node], 1) if users[node] else 1.0
            if passes_down and weight[node]:
                if not in_series(node):
                    each = _redundant_share(share, needed(graph, node), len(below[node]))
                for source, portion in zip(below[node], portions(node), strict=True):
                    if in_series(node):
                        shares[source] += share * portion / weight[node]
                    else:
                        shares[source] += each * min(portion, 1)
        return {
            owner: min(max(shares[owner], _SMALLEST_SHARE), 1) if users[owner] else 1.0
            for owner in below
        }


def _sets_reliability(role: Role) -> bool:
    return role.meaning in ("reliability", "unreliability", "logit")


def _redundant_share(share: float, k: int, n: int) -> float:
    """The share of each of n equal parts, k of which must work."""
    from scipy.special import betaincinv

    failing = float(betaincinv(n - k + 1, k, -math.expm1(-share * math.log(2))))
    return min(-math.log1p(-failing) / math.log(2), 1)
