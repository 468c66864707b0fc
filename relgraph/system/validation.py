"""Checks that need the whole system."""

import networkx as nx

from relgraph.errors import RelgraphError, listing, quote
from relgraph.system.evidence import PassFailTests
from relgraph.system.graph import GATES, Graph, beneath, evidence, kind, needed, parts, sources
from relgraph.system.unknowns import Unknowns


def validate(graph: Graph) -> Unknowns:
    if not graph:
        raise RelgraphError(f"System {quote(graph.name)} is empty. Add a component.")
    _refuse_two_views(graph)
    unknowns = Unknowns(graph)
    _refuse_impossible_tests(graph, unknowns)
    return unknowns


def _refuse_two_views(graph: Graph) -> None:
    """A regime or mixture has a reliability, but no state in common with what it views."""
    gates = [node for node in graph if kind(graph, node) in GATES]
    if all(kind(graph, p) in ("component", *GATES) for g in gates for p in parts(graph, g)):
        return
    logic = nx.DiGraph((part, gate) for gate in gates for part in parts(graph, gate))
    for top in (gate for gate in gates if not logic.succ[gate]):
        through: dict[str, str] = {}
        for leaf in sorted(node for node in nx.ancestors(logic, top) if not logic.pred[node]):
            for node in sorted({leaf, *nx.ancestors(graph, leaf)}):
                if through.setdefault(node, leaf) != leaf:
                    raise RelgraphError(
                        f"Gate {quote(top)} holds {quote(node)} twice, through "
                        f"{quote(through[node])} and {quote(leaf)}. A regime or mixture does not "
                        "say how the two would fail together. Remove one, or make it a further "
                        "unit with like=."
                    )


def certain_states(graph: Graph, unknowns: Unknowns) -> dict[str, bool]:
    """The nodes that work (True) or fail (False) whatever the unknowns are."""
    states: dict[str, bool] = {}
    for node in graph:
        below = [states.get(source) for source in sources(graph, node)]
        if kind(graph, node) == "mixture":
            below = [states.get(p) for p, edge in graph.pred[node].items() if edge["share"]]
        fixed = unknowns.bindings[node]
        if kind(graph, node) in GATES:
            if below.count(True) >= needed(graph, node):
                states[node] = True
            elif len(below) - below.count(False) < needed(graph, node):
                states[node] = False
        elif len(set(below)) == 1 and below[0] is not None:
            states[node] = below[0]
        elif fixed.get("reliability") in (0, 1) or fixed.get("unreliability") in (0, 1):
            states[node] = fixed.get("reliability") == 1 or fixed.get("unreliability") == 0
    return states


def _refuse_impossible_tests(graph: Graph, unknowns: Unknowns) -> None:
    states = certain_states(graph, unknowns)
    for node, tests in evidence(graph, PassFailTests):
        if node not in states:
            continue
        impossible = (tests.failures if states[node] else tests.successes) > 0
        if impossible.any():
            causes = [
                name
                for name in beneath(graph, [node])
                if states.get(name) == states[node] and not sources(graph, name)
            ]
            seen, value = ("failed", 1) if states[node] else ("passed", 0)
            raise RelgraphError(
                f"{tests.table.place(int(impossible.argmax()))}: {quote(node)} {seen} a test, "
                f"which is impossible with the reliability of {listing(causes)} fixed at {value}. "
                "Give a prior in place of the fixed value, or correct the data."
            )
