"""The diagram of a system's structure."""

from collections.abc import Collection

from relgraph.priors import show
from relgraph.system.description import evidence_text, kind_text
from relgraph.system.evidence.rows import counted
from relgraph.system.graph import Graph, kind
from relgraph.system.roles import common_causes, pools
from relgraph.system.unknowns import Binding, Unknown, Unknowns
from relgraph.views.diagram_labels import Line, heading
from relgraph.views.diagram_sheet import Figures, Key, Sheet
from relgraph.views.style import BLUE, GREEN, INK, ORANGE, PURPLE, RED, chance, percent

_SIGNS = {"harsher": "−λ", "milder": "+λ", "either": "+λ, either sign"}


def structure(graph: Graph, unknowns: Unknowns, shown: list[str], figures: Figures) -> Sheet:
    sheet, kept = Sheet(), set(shown)
    for node in shown:
        data = [Line(text, 9.5, INK) for text in evidence_text(graph, node)]
        node_card(sheet, graph, unknowns, node, kept, figures, data)
        for part in filter(kept.__contains__, graph.pred[node]):
            shift = unknowns.bindings[node].get("shift") if kind(graph, node) == "regime" else None
            part_arrow(sheet, graph, part, node, _value("λ", shift, figures, ORANGE))
    for group in common_causes(graph):
        factor = _value("β", unknowns.bindings[group]["factor"], figures, RED)
        lines = [heading(group.name), *factor]
        _group(sheet, ("common cause", group.name), lines, group.members, RED)
    for pool in pools(graph):
        lines = [heading(pool.name), Line(f"pool of {pool.parameter}")]
        for name in ("typical", "spread"):
            lines += _value(name, unknowns.by_name.get(f"{pool.name}.{name}"), figures, GREEN)
        _group(sheet, ("pool", pool.name), lines, pool.members, GREEN)
    return sheet


def node_card(
    sheet: Sheet,
    graph: Graph,
    unknowns: Unknowns,
    node: str,
    kept: Collection[str],
    figures: Figures,
    details: list[Line],
) -> None:
    attributes = graph.nodes[node]
    lines = [heading(node), Line(attributes.get("label", ""))]
    if "like" in attributes:
        lines.append(Line(f"like {attributes['like']}"))
    elif "model" in attributes:
        lines.append(Line(_model_text(graph, unknowns, node)))
    lines += details
    if node in figures.nodes:
        estimate, interval = figures.nodes[node]
        lines += [Line(estimate and f"R = {estimate}", 11.5, BLUE, True), Line(interval, 9, BLUE)]
    for others, noun in ((graph.pred[node], "part"), (graph[node], "use")):
        if hidden := sum(other not in kept for other in others):
            lines.append(Line(f"… {counted(hidden, noun)} not shown", 9, INK, True))
    mark = "like" if "like" in attributes else kind(graph, node)
    sheet.card(("", node), mark, lines, kind_text(graph, node).upper())


def part_arrow(sheet: Sheet, graph: Graph, part: str, node: str, shift: list[Line]) -> None:
    ends = ("", part), ("", node)
    if kind(graph, node) == "regime":
        sign = Line(_SIGNS[graph.nodes[node]["direction"]], 11, ORANGE, True)
        sheet.arrow(*ends, [sign, *shift], color=ORANGE, style="dashed")
    elif kind(graph, node) == "mixture":
        share = Line(percent(round(graph.edges[part, node]["share"], 6)), 10, PURPLE, True)
        sheet.arrow(*ends, [share], color=PURPLE)
    else:
        sheet.arrow(*ends)


def _model_text(graph: Graph, unknowns: Unknowns, node: str) -> str:
    """The model's name, its covariates, and the arguments that are known."""
    model, bindings = graph.nodes[node]["model"], unknowns.bindings[node]
    covariates = dict.fromkeys(name for each in model.regressions for name in each.effects)
    measures = [each.measure for each in model.regressions if each.measure]
    text = type(model).__name__
    if measures or covariates:
        text += f" in {', '.join(measures or covariates)}"
    for name in model.roles:
        if isinstance(value := bindings.get(name), float):
            rounded = name == "reliability" and float(show(value)) == 1 != value
            text += f", {name}\xa0{chance(value) if rounded else show(value)}"
    return text


def _value(symbol: str, binding: "Binding | None", figures: Figures, colour: str) -> list[Line]:
    if not isinstance(binding, Unknown):
        return [] if binding is None else [Line(f"{symbol} = {show(binding)}", 9, colour)]
    if binding.name not in figures.parameters:
        return []
    estimate, interval = figures.parameters[binding.name]
    return [Line(f"{symbol} = {estimate} {interval}", 9, colour, width=60)]


def _group(
    sheet: Sheet, key: Key, lines: list[Line], members: Collection[str], colour: str
) -> None:
    if present := [member for member in members if ("", member) in sheet]:
        sheet.card(key, key[0], lines)
        head = "normal" if key[0] == "common cause" else "none"
        for member in present:
            sheet.arrow(key, ("", member), color=colour, style="dotted,bold", arrowhead=head)
