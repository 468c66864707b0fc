"""A system in words and tables."""

from collections import Counter

import pandas as pd

from relgraph.system.evidence.rows import Evidence, counted
from relgraph.system.graph import GATES, Graph, kind, rule, tops
from relgraph.system.unknowns import Unknowns


def prior_table(graph: Graph) -> pd.DataFrame:
    unknowns = Unknowns(graph).by_name
    return pd.DataFrame(
        {
            "prior": [unknown.prior_text for unknown in unknowns.values()],
            "default": pd.array([unknown.default for unknown in unknowns.values()], dtype=bool),
        },
        index=pd.Index(list(unknowns), name="parameter"),
    )


def kind_text(graph: Graph, node: str) -> str:
    attributes = graph.nodes[node]
    if attributes["kind"] == "k_of_n":
        return f"{rule(graph, node)} of {graph.in_degree(node)}"
    return kind(graph, node)


def evidence_text(graph: Graph, node: str) -> list[str]:
    """A short phrase for each kind of evidence on a node."""
    kinds: dict[type[Evidence], list[Evidence]] = {}
    for record in graph.nodes[node].get("evidence", ()):
        kinds.setdefault(type(record), []).append(record)
    return [of.describe(records) for of, records in kinds.items()]


def headline(graph: Graph) -> str:
    kinds = Counter("gate" if kind(graph, n) in GATES else kind(graph, n) for n in graph)
    sizes = ", ".join(counted(number, noun) for noun, number in kinds.items())
    return f"{graph.name}: {sizes or 'empty'}"


def describe(graph: Graph) -> str:
    lines = [headline(graph), f"Top: {', '.join(tops(graph))}"]
    data = [f"  {node}: {text}" for node in graph for text in evidence_text(graph, node)]
    priors = [
        f"  {name} ~ {unknown.prior_text}{'  (default)' * unknown.default}"
        for name, unknown in Unknowns(graph).by_name.items()
    ]
    for title, block in (("Data", data), ("Priors", priors)):
        lines += [f"{title}:", *block] if block else [f"{title}: none"]
    return "\n".join(lines)
