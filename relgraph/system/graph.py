"""How to read a system's graph. Its nodes are in order: each comes after all that it uses."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import networkx as nx

from relgraph.errors import RelgraphError, quote, suggest

Graph: TypeAlias = "nx.DiGraph[str]"
if TYPE_CHECKING:
    from relgraph.system.evidence import Evidence

GATES = ("series", "parallel", "k_of_n")
KINDS = ("component", *GATES, "regime", "mixture")
DIRECTIONS = ("harsher", "milder", "either")

E = TypeVar("E", bound="Evidence")


def require_node(graph: Graph, name: object) -> str:
    if not isinstance(name, str) or name not in graph:
        raise RelgraphError(f"there is no node {quote(name)}. {suggest(name, graph)}")
    return name


def kind(graph: Graph, node: str) -> str:
    return str(graph.nodes[node]["kind"])


def parts(graph: Graph, node: str) -> list[str]:
    return list(graph.pred[node])


def sources(graph: Graph, node: str) -> list[str]:
    """The nodes that this one's reliability comes from: its parts, or what it is like."""
    like = graph.nodes[node].get("like")
    return parts(graph, node) if like is None else [like]


def original(graph: Graph, node: str) -> str:
    """The node that `node` is a further unit of, or else itself."""
    while (like := graph.nodes[node].get("like")) is not None:
        node = like
    return node


def needed(graph: Graph, gate: str) -> int:
    """How many of a gate's parts must work."""
    usual = {"series": graph.in_degree(gate), "parallel": 1}
    return int(usual.get(kind(graph, gate)) or graph.nodes[gate]["k"])


def beneath(graph: Graph, nodes: Iterable[str]) -> list[str]:
    """These nodes and all that their reliability comes from, in the graph's order."""
    stack = list(nodes)
    seen = set(stack)
    while stack:
        fresh = [source for source in sources(graph, stack.pop()) if source not in seen]
        seen.update(fresh)
        stack.extend(fresh)
    return [node for node in graph if node in seen]


def tops(graph: Graph) -> list[str]:
    """The nodes that are no part of anything, regimes aside."""
    return [
        node
        for node in graph
        if kind(graph, node) != "regime"
        and all(kind(graph, above) == "regime" and not graph.succ[above] for above in graph[node])
    ]


def evidence(graph: Graph, of: type[E]) -> Iterator[tuple[str, E]]:
    """Each record of one kind of evidence, with its node."""
    for node, records in graph.nodes(data="evidence", default=()):
        yield from ((node, record) for record in records if isinstance(record, of))
