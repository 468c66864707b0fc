"""`System`: a graph of components, gates and regimes, with evidence on any node."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import networkx as nx
import numpy as np
import pandas as pd

from relgraph.domains import NON_NEGATIVE, POSITIVE, whole_number
from relgraph.errors import RelgraphError, located, quote, require_choice, suggest
from relgraph.priors import Quantity, checked
from relgraph.system.components import ComponentModel, PassFail
from relgraph.system.description import describe, prior_table
from relgraph.system.evidence import At, Column, Evidence, Rows, pass_fail_tests
from relgraph.system.graph import DIRECTIONS, Graph, require_node
from relgraph.system.importing import rebuild
from relgraph.system.roles import SHIFT_ROLES, Pool, new_pool
from relgraph.system.validation import validate
from relgraph.tables import Data


class System:
    """A system and all that is known about it. Add parts before what they feed.

    A call that raises leaves the system as it was. Each node takes a `label`, free text that
    tables and diagrams show beside its name.

    Attributes
    ----------
    graph : networkx.DiGraph
        Edges run from a part to what it feeds. `from_networkx` lists the attributes.

    Examples
    --------
    >>> import relgraph as rg
    >>> system = rg.System("cooling")
    >>> system.component("pump A", rg.PassFail(rg.priors.Beta(9, 1)))
    >>> system.component("pump B", like="pump A")
    >>> system.parallel("pumps", ["pump A", "pump B"])
    >>> system.add_pass_fail("pump A", successes=236, trials=240)
    >>> list(system.graph.edges)
    [('pump A', 'pumps'), ('pump B', 'pumps')]
    """

    def __init__(self, name: str = "system") -> None:
        self.graph: Graph = nx.DiGraph(name=_text("A system's name", name))

    @property
    def name(self) -> str:
        return str(self.graph.name)

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]") -> Self:
        """A system from a graph whose edges run from a part to what it feeds.

        A node's attributes are `kind` ("component", the default for a node with no parts,
        "series", "parallel", "k_of_n", "regime" or "mixture") and the arguments of the method of
        that name: `model`, `like`, `k`, `shift`, `direction`, `label`. Two of `successes`,
        `failures` and `trials` add tests. An edge into a mixture has a `share`. Other attributes
        are kept and not used.

        >>> import networkx as nx
        >>> graph = nx.DiGraph([("pump", "train"), ("valve", "train")])
        >>> graph.nodes["train"].update(kind="series", successes=19, trials=20)
        >>> System.from_networkx(graph).graph.nodes["pump"]["kind"]
        'component'
        """
        system = cls()
        rebuild(system, graph)
        return system

    def copy(self) -> Self:
        """A system that can be changed without changing this one."""
        return self.from_networkx(self.graph)

    def check(self) -> None:
        """Raise `RelgraphError` for whatever would stop a fit. Every fit does this first."""
        validate(self.copy().graph)

    def priors(self) -> pd.DataFrame:
        """Each unknown's `prior`, and whether it is a `default`."""
        return prior_table(self.copy().graph)

    def __str__(self) -> str:
        return describe(self.copy().graph)

    def __repr__(self) -> str:
        return f"<System {quote(self.name)}: {len(self.graph)} nodes>"

    def component(
        self,
        name: str,
        model: ComponentModel | None = None,
        *,
        like: str | None = None,
        label: str | None = None,
    ) -> None:
        """Add one physical part. If it feeds several gates, it is counted once.

        Parameters
        ----------
        model
            `PassFail` with the default prior if left out.
        like
            Another node, of which this is a further unit: it has the same parameters and fails
            independently. A unit like a gate is a copy of all that is beneath that gate.
        """
        with located(f"Component {quote(name)}"):
            if like is not None and model is not None:
                raise RelgraphError("a unit that is like another takes its model. Give only one.")
            if like is not None:
                attributes: dict[str, Any] = {"like": require_node(self.graph, like)}
            elif model is None or isinstance(model, ComponentModel):
                attributes = {"model": PassFail() if model is None else model}
            else:
                raise RelgraphError(
                    f"{quote(model)} is not a component model. "
                    "Write a reliability or its prior as rg.PassFail(...)."
                )
            self._add(name, "component", [], label, **attributes)

    def series(self, name: str, parts: Iterable[str], *, label: str | None = None) -> None:
        """Add a gate that works when all its parts work."""
        with located(f"Gate {quote(name)}"):
            self._add(name, "series", self._distinct(parts), label)

    def parallel(self, name: str, parts: Iterable[str], *, label: str | None = None) -> None:
        """Add a gate that works when any of its parts works."""
        with located(f"Gate {quote(name)}"):
            self._add(name, "parallel", self._distinct(parts), label)

    def k_of_n(self, name: str, k: int, parts: Iterable[str], *, label: str | None = None) -> None:
        """Add a gate that works when at least `k` of its parts work."""
        with located(f"Gate {quote(name)}"):
            parts, k = self._distinct(parts), whole_number("k", k, least=1)
            if k > len(parts):
                raise RelgraphError(
                    f"k = {k} is more than its {len(parts)} parts. Choose 1 to {len(parts)}."
                )
            self._add(name, "k_of_n", parts, label, k=k)

    def regime(
        self,
        name: str,
        *,
        of: str,
        shift: "Quantity | None" = None,
        direction: Literal["harsher", "milder", "either"] = "harsher",
        label: str | None = None,
    ) -> None:
        """Add a view of a node through a test that is not its real use (Robinson 2008).

        The regime's logit reliability is that of `of`, less `shift` where the test is
        "harsher" and plus `shift` where it is "milder". With "either", `shift` may have either
        sign and is added. A similar product is a regime too.
        """
        with located(f"Regime {quote(name)}"):
            require_choice("direction", direction, DIRECTIONS)
            if shift is not None:
                what = "shift" if direction == "either" else 'unless direction="either", shift'
                shift = checked(what, shift, SHIFT_ROLES[direction].domain)
            viewed = [require_node(self.graph, of)]
            self._add(name, "regime", viewed, label, shift=shift, direction=direction)

    def mixture(self, name: str, shares: Mapping[str, float], *, label: str | None = None) -> None:
        """Add a whole population: a unit drawn at random from sub-populations.

        `shares` gives each sub-population's node and its known share. The shares add up to 1.
        """
        with located(f"Mixture {quote(name)}"):
            if not isinstance(shares, Mapping):
                raise RelgraphError('give shares by node, as in {"old": 0.7, "new": 0.3}.')
            parts = self._distinct(shares)
            numbers = [NON_NEGATIVE.number(f"the share of {quote(p)}", shares[p]) for p in parts]
            if abs((total := math.fsum(numbers)) - 1) > 1e-6:
                raise RelgraphError(f"the shares add up to {total:.7g}. Make them add up to 1.")
            self._add(name, "mixture", parts, label)
            for part, share in zip(parts, numbers, strict=True):
                self.graph.edges[part, name]["share"] = share

    def pool(
        self,
        name: str,
        members: Iterable[str],
        *,
        parameter: str | None = None,
        typical: "Quantity | None" = None,
        spread: "Quantity | None" = None,
    ) -> None:
        """Let similar components, sub-populations or regimes learn from each other.

        Each member's `parameter` scatters normally around the group's `typical` value, with
        standard deviation `spread`. The scatter is in the logit of a chance, and in the
        logarithm of a positive number. Both are learned, as "name.typical" and "name.spread".

        Parameters
        ----------
        members
            Nodes that give no prior of their own for `parameter`.
        parameter
            Needed only where the members have more than one.
        """
        with located(f"Pool {quote(name)}"):
            if spread is not None:
                spread = checked("spread", spread, POSITIVE)
            members = tuple(self._distinct(members))
            pool: Pool = new_pool(
                self.graph, _text("its name", name), members, parameter, typical, spread
            )
            self.graph.graph["pools"] = (*self.graph.graph.get("pools", ()), pool)

    def add_pass_fail(
        self,
        node: str | None = None,
        data: Data | None = None,
        *,
        successes: Column = None,
        failures: Column = None,
        trials: Column = None,
        time: Column = None,
        at: At = None,
    ) -> None:
        """Add the results of independent tests of a node. Give any two of the three counts.

        Parameters
        ----------
        node
            Leave it out where `data` has a column "node".
        data
            A DataFrame or the path of a CSV file. A keyword that is a string then names a
            column, and one left out is looked for under its own name.
        successes, failures, trials, time
            Columns, numbers or arrays. `time` is the age at the test.
        at
            Further columns, by name.
        """
        counts = {"successes": successes, "failures": failures, "trials": trials}
        rows = Rows(_call("add_pass_fail", node), data, at, time=time, **counts)
        self._attach(node, pass_fail_tests(rows))

    def _attach(self, node: str | None, record: Evidence) -> None:
        table, column = record.table, record.table.find("node")
        if node is not None:
            with located(table.source):
                require_node(self.graph, node)
        if column is None and node is None:
            raise RelgraphError(f'{table.source}: name the node, or add a column "node".')
        records = {str(node): record}
        if column is not None:
            names = table.texts(column)
            table.refuse(
                np.array([name not in self.graph for name in names]),
                column,
                lambda i: f"there is no node {quote(names[i])}. {suggest(names[i], self.graph)}",
            )
            table.refuse(
                (names != node) & (node is not None),
                column,
                lambda i: (
                    f"this row is for {quote(names[i])}, not {quote(node)}. "
                    "Leave the node out, and each row goes to its own."
                ),
            )
            groups = pd.Series(names).groupby(names, sort=False).indices
            records = {str(name): record.take(np.asarray(rows)) for name, rows in groups.items()}
        for name, rows in records.items():
            attributes = self.graph.nodes[name]
            attributes["evidence"] = (*attributes.get("evidence", ()), rows)

    def _distinct(self, names: Iterable[str]) -> list[str]:
        if isinstance(names, str) or not isinstance(names, Iterable):
            raise RelgraphError(f"give a list of nodes, as in [{quote(names)}].")
        try:
            nodes = [require_node(self.graph, name) for name in names]
        except RelgraphError as error:
            raise RelgraphError(f"{error} Add a node before what uses it.") from None
        if not nodes:
            raise RelgraphError("it has no parts. Give one or more.")
        if len(set(nodes)) < len(nodes):
            twin = Counter(nodes).most_common(1)[0][0]
            raise RelgraphError(
                f"{quote(twin)} is listed twice. "
                f"For a second unit, add a component with like={quote(twin)}."
            )
        # A set has no fixed order, and the order decides the last digits of a seeded fit.
        return sorted(nodes) if isinstance(names, set | frozenset) else nodes

    def _add(self, name: str, kind: str, parts: list[str], label: str | None, **more: Any) -> None:
        if _text("its name", name) in self.graph:
            twin = self.graph.nodes[name].get("kind", "node")
            raise RelgraphError(f"the {twin} {quote(name)} already has this name. Choose another.")
        if label is not None:
            more["label"] = _text("its label", label)
        self.graph.add_node(name, kind=kind, **more)
        self.graph.add_edges_from((part, name) for part in parts)


def _text(what: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip():
        raise RelgraphError(f"{what} must be text, and not empty: {quote(value)} is not.")
    return str(value)


def _call(method: str, node: object) -> str:
    if isinstance(node, pd.DataFrame):
        raise RelgraphError(f"{method}: name the node first, or pass the table as data=.")
    return f"{method}({'' if node is None else quote(node)})"


def require_system(system: object) -> System:
    if not isinstance(system, System):
        raise RelgraphError(
            f"A relgraph System is needed here, not {type(system).__name__}. "
            "Make one with rg.System(), rg.System.from_networkx(graph) or rg.read_study(path)."
        )
    return system
