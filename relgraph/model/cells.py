"""A cell is one node under one condition. Here are their numbers, and the way to read them."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from torch import Tensor

from relgraph.logic.modules import Key
from relgraph.logic.plan import Step
from relgraph.model.chance import Chance
from relgraph.model.tensors import Gather, Placement
from relgraph.tables import Ints

Request = tuple[Key, Ints]  # a node, and the conditions under which it is wanted
Blocks = Sequence[Chance]


class Cells:
    """Numbers the cells that some requests need, block after block."""

    def __init__(self, steps: Sequence[Step], requests: Iterable[Request], place: Placement) -> None:
        self.place = place
        self.conditions: dict[Step, Ints] = {}
        wanted: dict[Key, list[Ints]] = {}
        for key, conditions in requests:
            wanted.setdefault(key, []).append(conditions)
        for step in reversed(steps):
            asked = [conditions for key in step.outputs for conditions in wanted[key]]
            self.conditions[step] = np.unique(np.concatenate(asked))
            for key in step.inputs:
                wanted.setdefault(key, []).append(self.conditions[step])
        self._first: dict[Key, tuple[int, Ints]] = {}
        self._starts = [0]

    def add_block(self, steps: Sequence[Step]) -> None:
        """Number a block's cells: by step, then by output, then by condition."""
        end = self._starts[-1]
        for step in steps:
            for key in step.outputs:
                self._first[key] = end, self.conditions[step]
                end += len(self.conditions[step])
        self._starts.append(end)

    def sizes(self, steps: Sequence[Step]) -> Ints:
        return np.array([len(self.conditions[step]) for step in steps])

    def inputs(self, steps: Sequence[Step]) -> Callable[[Blocks], Chance]:
        """Reads the cells that these steps take: by step, then by input, then by condition."""
        return self.reader((key, self.conditions[step]) for step in steps for key in step.inputs)

    def reader(self, requests: Iterable[Request]) -> Callable[[Blocks], Chance]:
        numbers = [
            self._first[key][0] + np.searchsorted(self._first[key][1], conditions)
            for key, conditions in requests
        ]
        gather = Gather(np.concatenate(numbers), self._starts, self.place)

        def read(blocks: Blocks) -> Chance:
            def pick(form: str) -> Callable[[], Tensor]:
                return lambda: gather(lambda block: getattr(blocks[block], form))

            return Chance(pick("log_r"), pick("log_f"))

        return read
