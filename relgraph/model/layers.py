"""The formulas of gates, regimes and mixtures. A layer computes many steps of one kind at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relgraph.logic.plan import Step
from relgraph.model.cells import Blocks, Cells
from relgraph.model.chance import Chance
from relgraph.model.components import component_chance
from relgraph.model.decisions import Decisions
from relgraph.model.parameters import Parameters, Values
from relgraph.model.tensors import Segments
from relgraph.system.graph import Graph, original


@dataclass(frozen=True)
class Context:
    graph: Graph
    parameters: Parameters
    cells: Cells


class Layer(ABC):
    width = 0  # the most numbers that it holds at once, beside its inputs and outputs

    @abstractmethod
    def __init__(self, steps: Sequence[Step], context: Context) -> None: ...

    @abstractmethod
    def __call__(self, blocks: Blocks, values: Values) -> Chance: ...


def _node_of_each_cell(steps: Sequence[Step], cells: Cells) -> list[str]:
    return [str(step.outputs[0]) for step in steps for _ in range(len(cells.conditions[step]))]


def _by_output(steps: Sequence[Step], cells: Cells) -> Segments:
    """Groups the input cells of these steps by the output cell that they feed."""
    sizes = cells.sizes(steps)
    groups = [
        np.tile(np.arange(end - size, end), len(step.inputs))
        for step, size, end in zip(steps, sizes, np.cumsum(sizes), strict=True)
    ]
    return Segments(np.concatenate(groups), int(sizes.sum()), cells.place)


class Components(Layer):
    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        nodes = [original(context.graph, n) for n in _node_of_each_cell(steps, context.cells)]
        self._model = context.graph.nodes[nodes[0]]["model"]
        self._read = {name: context.parameters.argument(nodes, name) for name in self._model.arguments}

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        return component_chance(self._model, {n: read(values) for n, read in self._read.items()})


class Copies(Layer):
    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        self._inputs = context.cells.inputs(steps)

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        first = self._inputs(blocks)
        log_r, log_f = first.log_r, first.log_f
        return Chance(lambda: log_r, lambda: log_f)


class Products(Layer):
    """In series, R is the product of the parts' R. In parallel, F is the product of their F."""

    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        self._series = steps[0].kind == "series"
        self._inputs = context.cells.inputs(steps)
        self._gates = _by_output(steps, context.cells)

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        parts = self._inputs(blocks)
        product = self._gates.sum(parts.log_r if self._series else parts.log_f)
        return Chance(log_r=lambda: product) if self._series else Chance(log_f=lambda: product)


class Regimes(Layer):
    """logit R_regime = logit R ∓ shift (Robinson 2008, with the sign that his table shows)."""

    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        nodes = _node_of_each_cell(steps, context.cells)
        harsher = np.array([context.graph.nodes[n]["direction"] == "harsher" for n in nodes])
        self._inputs = context.cells.inputs(steps)
        self._sign = context.cells.place.floats(np.where(harsher, -1, 1))
        self._shift = context.parameters.argument(nodes, "shift")

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        shift = self._sign * self._shift(values).natural
        return Chance.from_logit(self._inputs(blocks).logit + shift)


class Mixtures(Layer):
    """R is the sub-populations' R, weighted by their shares; and likewise F."""

    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        shares = []
        for step, size in zip(steps, context.cells.sizes(steps), strict=True):
            edges = context.graph.pred[str(step.outputs[0])]
            given = np.array([edges[str(part)]["share"] for part in step.inputs], dtype=float)
            shares.append(np.repeat(given / given.sum(), size))
        self._shares = context.cells.place.floats(np.concatenate(shares))
        self._inputs = context.cells.inputs(steps)
        self._wholes = _by_output(steps, context.cells)

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        parts = self._inputs(blocks)
        r, f = (self._wholes.sum(self._shares * log.exp()) for log in (parts.log_r, parts.log_f))
        return Chance.from_pair(r, f)


class Diagrams(Layer):
    def __init__(self, steps: Sequence[Step], context: Context) -> None:
        cells = context.cells
        copies = [(s.diagram, len(s.inputs), len(cells.conditions[s])) for s in steps if s.diagram]
        self._inputs = cells.inputs(steps)
        self._decisions = Decisions(copies, cells.place)
        self.width = 4 * self._decisions.width

    def __call__(self, blocks: Blocks, values: Values) -> Chance:
        return self._decisions(self._inputs(blocks))


LAYERS: dict[str, type[Layer]] = {
    "component": Components,
    "copy": Copies,
    "series": Products,
    "parallel": Products,
    "regime": Regimes,
    "mixture": Mixtures,
    "diagram": Diagrams,
}
