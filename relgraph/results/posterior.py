"""`Posterior`: draws of the unknowns, and of anything that follows from them."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from relgraph.model.circuit import Circuit
from relgraph.model.model import Model
from relgraph.model.parameters import Values
from relgraph.model.tensors import join
from relgraph.tables import Floats

# Draws are taken in batches that hold about this many numbers at once.
_BATCH = 1 << 22


class Posterior:
    """`links` has the unknowns on their link scales, by chain and draw."""

    def __init__(self, model: Model, links: Floats) -> None:
        self.model, self.links = model, links
        self.names = [unknown.name for unknown in model.parameters.unknowns]

    def map(self, function: Callable[[Values], Tensor], width: int) -> Floats:
        """`function` of each draw, with chains end to end along the first dimension."""
        chains, draws, dimension = self.links.shape
        flat = torch.from_numpy(self.links.reshape(chains * draws, dimension))
        results = []
        with torch.no_grad():
            for batch in flat.split(max(1, _BATCH // max(width, dimension, 1))):
                result = function(self.model.parameters.from_links(batch))
                results.append(result.expand(len(batch), -1).numpy())
        return np.concatenate(results)

    @cached_property
    def parameters(self) -> Floats:
        if not self.names:
            return np.empty((1, 0))
        return self.map(lambda values: join([value.natural for value in values]), 0)

    def log_chances(self, nodes: Sequence[str]) -> tuple[Floats, Floats]:
        """log R and log F of each node."""
        requests = [(node, np.zeros(1, np.int64)) for node in nodes]
        circuit = Circuit(self.model.graph, self.model.parameters, requests)

        def both(values: Values) -> Tensor:
            chance = circuit(values)
            return join([chance.log_r, chance.log_f])

        log_r, log_f = np.split(self.map(both, circuit.width), 2, axis=-1)
        return log_r, log_f

    def by_chain(self, draws: Floats) -> Floats:
        return draws.reshape(*self.links.shape[:2], *draws.shape[1:])
