"""`Sheet`: the cards and arrows of a diagram, and how they are best laid out."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import networkx as nx

from relgraph.errors import warn
from relgraph.views import diagram_labels as labels
from relgraph.views.diagram_labels import MARKS, Line
from relgraph.views.diagram_output import REMEDY, Diagram
from relgraph.views.style import INK, LINE, PAPER

#: What kind of thing a card is for ("" for a node of the system), and its name.
Key = tuple[str, str]

_FONT = "Helvetica,Arial,sans-serif"
_MOST_READABLE = 250
# Graphviz's work grows with the cards, plus the levels that arrows must pass on their way.
_MOST_POLISHED, _MOST_WORK = 400, 12_000
_HASTY = {"splines": "line", "nslimit": "1", "nslimit1": "1", "mclimit": "0.1", "remincross": "no"}


@dataclass(frozen=True)
class Figures:
    """Each estimate and interval as text, what they mean, and any notice of failed checks."""

    nodes: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    parameters: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    caption: str = ""
    notice: str = ""


class Sheet:
    def __init__(self) -> None:
        self._graph: nx.DiGraph[Key] = nx.DiGraph()
        self._marks: set[str] = set()

    def __contains__(self, key: Key) -> bool:
        return key in self._graph

    def card(self, key: Key, mark: str, lines: Sequence[Line], band: str = "") -> None:
        self._marks.add(mark)
        self._graph.add_node(key, **labels.node_attributes(MARKS[mark], lines, band))

    def arrow(self, tail: Key, head: Key, lines: Sequence[Line] = (), **look: str) -> None:
        self._graph.add_edge(tail, head, **look, **{"label": labels.label(lines)} if lines else {})

    def diagram(self, title: str, notes: Sequence[str], notice: str, vertical: str) -> Diagram:
        """`vertical` is the direction of the arrows, unless the picture would be too wide."""
        graph, levels = self._graph, self._levels()
        work = len(graph) + sum(levels[tail] - levels[head] - 1 for tail, head in graph.edges)
        breadth, depth = max(Counter(levels.values()).values()), max(levels.values()) + 1
        upright = breadth <= max(5, depth)
        lines = [Line(title, 16, INK, True, 60), *(Line(note, 10, width=100) for note in notes)]
        marks = [mark for name, mark in MARKS.items() if name in self._marks]
        across = 3 if (breadth if upright else depth) < 5 else 4
        look = {
            "label": labels.header(lines, notice, marks, across),
            "labelloc": "t",
            "labeljust": "l",
            "fontname": _FONT,
            "bgcolor": PAPER,
            "pad": "0.2",
            "rankdir": vertical if upright else "LR",
            "nodesep": "0.25" if upright else "0.14",
            "ranksep": "0.45" if upright else f"{min(0.4 + breadth / 25, 3):.2f}",
        }
        diagram = Diagram(
            "system",
            graph_attr=look | (_HASTY if work > _MOST_POLISHED else {}),
            node_attr={"fontname": _FONT, "margin": "0.1,0.06", "height": "0.3"},
            edge_attr={"fontname": _FONT, "color": LINE, "arrowsize": "0.7"},
        )
        for key, attributes in graph.nodes(data=True):
            diagram.node(_identifier(key), **attributes)
        for tail, head, attributes in graph.edges(data=True):
            diagram.edge(_identifier(tail), _identifier(head), **attributes)
        size = f"This diagram has {len(graph):,} nodes and {len(graph.edges):,} arrows"
        if work > _MOST_WORK:
            diagram.refusal = f"{size}, and would take minutes to lay out. {REMEDY}"
        elif len(graph) > _MOST_READABLE:
            warn(f"{size}, too many to read on one page. {REMEDY}")
        return diagram

    def _levels(self) -> dict[Key, int]:
        """How far each card is from the end of its arrows, about as Graphviz will rank them."""
        graph, levels = self._graph, {}
        for key in reversed(list(nx.topological_sort(graph))):
            levels[key] = max((levels[head] + 1 for head in graph[key]), default=0)
        for key in graph:
            if graph.pred[key] and not graph[key]:
                levels[key] = min(levels[tail] for tail in graph.pred[key]) - 1
        return levels


def _identifier(key: Key) -> str:
    """A node's own name wherever DOT allows, so that users can add to the diagram."""
    name = re.sub(r"[^\w ,.()'/+-]", lambda found: f"~{ord(found[0]):x}~", key[1])
    return f"{key[0]}={name}" if key[0] else name
