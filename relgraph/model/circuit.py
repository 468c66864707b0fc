"""`Circuit`: from parameter values to the chances of some nodes under some conditions."""

from collections.abc import Hashable, Sequence

from relgraph.logic.plan import Step, plan
from relgraph.model.cells import Cells
from relgraph.model.chance import Chance
from relgraph.model.layers import LAYERS, Context, Layer
from relgraph.model.parameters import Parameters, Values
from relgraph.system.graph import Graph, original
from relgraph.tables import Ints


class Circuit:
    """Gives one chance for each condition of each request, in order.

    Steps of one kind at one depth run together, so the number of torch operations grows with
    the depth of the graph and not with its size.
    """

    def __init__(
        self, graph: Graph, parameters: Parameters, requests: Sequence[tuple[str, Ints]]
    ) -> None:
        depths = plan(graph, dict.fromkeys(node for node, _ in requests))
        cells = Cells([step for steps in depths for step in steps], requests, parameters.place)
        context = Context(graph, parameters, cells)
        self._layers: list[Layer] = []
        for steps in depths:
            alike: dict[Hashable, list[Step]] = {}
            for step in steps:
                alike.setdefault(_signature(graph, step), []).append(step)
            for group in alike.values():
                self._layers.append(LAYERS[group[0].kind](group, context))
                cells.add_block(group)
        self._read = cells.reader(requests)
        #: About how many numbers one evaluation holds at once.
        self.width = max(layer.width for layer in self._layers) + sum(
            len(conditions) * (len(step.inputs) + len(step.outputs))
            for step, conditions in cells.conditions.items()
        )

    def __call__(self, values: Values) -> Chance:
        blocks: list[Chance] = []
        for layer in self._layers:
            blocks.append(layer(blocks, values))
        return self._read(blocks)


def _signature(graph: Graph, step: Step) -> Hashable:
    if step.kind != "component":
        return step.kind
    model = graph.nodes[original(graph, str(step.outputs[0]))]["model"]
    return type(model), tuple(model.arguments)
