"""Give every argument of every node a number or a named unknown."""

from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

from relgraph.domains import POSITIVE, REAL, Domain
from relgraph.errors import RelgraphError, quote
from relgraph.priors import Parameter, Prior, Quantity, show
from relgraph.system.components import Role
from relgraph.system.defaults import SPREAD, Defaults
from relgraph.system.graph import Graph
from relgraph.system.roles import Pool, arguments, interior, pools

Binding: TypeAlias = "float | Unknown"


@dataclass(frozen=True, repr=False)
class Pooled(Prior):
    """Normal around `typical`: in the logit of a chance, the log of a positive number."""

    typical: Quantity
    spread: Quantity
    within: Domain
    domains: ClassVar = {"typical": REAL, "spread": POSITIVE}

    @property
    def support(self) -> Domain:
        return self.within


@dataclass(eq=False)
class Unknown:
    """One number to be learned. `uses` lists the (node, argument) pairs that it fills."""

    name: str
    prior: Prior
    arguments: dict[str, Binding]
    argument: str
    shared: bool
    default: bool
    level: int
    uses: list[tuple[str, Role]] = field(default_factory=list)

    def __repr__(self) -> str:
        return self.name

    @property
    def prior_text(self) -> str:
        return f"{type(self.prior).__name__}({', '.join(map(show, self.arguments.values()))})"


class Unknowns:
    """A system's unknowns, each after those in its prior, and each node's arguments."""

    def __init__(self, graph: Graph) -> None:
        self.by_name: dict[str, Unknown] = {}
        self.bindings: dict[str, dict[str, Binding]] = {}
        self._shared: dict[str, tuple[Parameter, Binding]] = {}
        self._defaults = Defaults(graph)
        pooled = {(m, pool.parameter): pool for pool in pools(graph) for m in pool.members}
        pool_priors = {pool: self._pool_prior(pool) for pool in pools(graph)}
        for node in graph:
            self.bindings[node] = {}
            for name, (role, given) in arguments(graph, node).items():
                if (node, name) in pooled:
                    given = pool_priors[pooled[node, name]]
                prior = self._defaults.prior(node, role) if given is None else given
                bound = self.bindings[node][name] = self._bind(node, name, prior, given is None)
                if isinstance(bound, Unknown):
                    bound.uses.append((node, role))

    def _pool_prior(self, pool: Pool) -> Pooled:
        group: list[Quantity] = []
        for name, given in (("typical", pool.typical), ("spread", pool.spread)):
            if given is None or isinstance(given, Prior):
                default = self._defaults.prior(pool, pool.role) if name == "typical" else SPREAD
                parameter = Parameter(f"{pool.name}.{name}", given or default)
                self._bind(pool.name, name, parameter, given is None)
                given = parameter
            group.append(given)
        return Pooled(group[0], group[1], interior(pool.role.domain))

    def _bind(self, owner: str, argument: str, given: Quantity, default: bool = False) -> Binding:
        if not isinstance(given, Parameter):
            return self._new(f"{owner}.{argument}", argument, given, False, default)
        if given.name not in self._shared:
            bound = self._new(given.name, argument, given.prior, True, default)
            self._shared[given.name] = given, bound
        first, bound = self._shared[given.name]
        if first is not given and first != given:
            raise RelgraphError(
                f"Two parameters are named {quote(given.name)}: {show(first.prior)}, and "
                f"{show(given.prior)} in {quote(owner)}. Use one in both places, or rename one."
            )
        return bound

    def _new(
        self, name: str, argument: str, prior: float | Prior, shared: bool, default: bool
    ) -> Binding:
        if not isinstance(prior, Prior):
            return prior
        bound = {key: self._bind(name, key, value) for key, value in prior.arguments.items()}
        if name in self.by_name:
            raise RelgraphError(f"Two parameters are named {quote(name)}. Rename one.")
        level = max((b.level + 1 for b in bound.values() if isinstance(b, Unknown)), default=0)
        self.by_name[name] = Unknown(name, prior, bound, argument, shared, default, level)
        return self.by_name[name]
