"""Evaluate decision diagrams: R = R_v R_high + F_v R_low at each node, and likewise F.

Only products and sums of chances occur, so both keep full relative precision. The density is
the derivative: f = R_v f_high + F_v f_low + f_v (R_high - R_low).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from relgraph.logic.diagrams import WORKS, Diagram
from relgraph.model.chance import Chance, safe_log
from relgraph.model.tensors import Placement
from relgraph.tables import Ints


class _Level(NamedTuple):
    variable: Tensor
    high: Tensor
    low: Tensor
    keep: Tensor


class Decisions:
    """Several diagrams, each under several conditions, taken one height at a time.

    `copies` gives each diagram with its numbers of variables and of conditions. Between heights
    only the nodes that are still needed are kept.
    """

    def __init__(self, copies: Sequence[tuple[Diagram, int, int]], place: Placement) -> None:
        variable, high, low, height, roots = _unrolled(copies)
        last_use = np.zeros(len(height) + 2, dtype=np.int64)
        for targets in (high, low):
            np.maximum.at(last_use, targets, height)
        last_use[roots] = height.max(initial=0) + 1
        order = np.argsort(height, kind="stable")
        live, position = np.arange(2), np.arange(len(last_use))
        self.width = 0
        self._levels = []
        for nodes in np.split(order, np.flatnonzero(np.diff(height[order], prepend=0)))[1:]:
            keep = np.flatnonzero(last_use[live] > height[nodes[0]])
            indices = variable[nodes], position[high[nodes]], position[low[nodes]], keep
            self._levels.append(_Level(*map(place.indices, indices)))
            live = np.concatenate([live[keep], nodes + 2])
            position[live] = np.arange(len(live))
            self.width = max(self.width, len(live))
        self._roots = place.indices(position[roots])
        self._ends = place.floats([[0, 1], [1, 0], [0, 0]])  # a row each of R, F and f

    def __call__(self, variables: Chance, hazards: bool) -> Chance:
        r, f = variables.log_r.exp().unsqueeze(-2), variables.log_f.exp().unsqueeze(-2)
        density = variables.log_density.exp() if hazards else None
        state = self._ends[: 2 + hazards].expand(*r.shape[:-2], -1, 2)
        for level in self._levels:
            high, low = state.index_select(-1, level.high), state.index_select(-1, level.low)
            nodes = r.index_select(-1, level.variable) * high
            nodes = nodes + f.index_select(-1, level.variable) * low
            if density is not None:
                (r_high, f_high, _), (r_low, f_low, _) = high.unbind(-2), low.unbind(-2)
                critical = torch.where(f_low < 0.5, f_low - f_high, r_high - r_low)
                own = nodes[..., 2, :] + density.index_select(-1, level.variable) * critical
                nodes = torch.cat([nodes[..., :2, :], own.unsqueeze(-2)], -2)
            state = torch.cat([state.index_select(-1, level.keep), nodes], -1)
        roots = state.index_select(-1, self._roots).unbind(-2)
        return Chance.from_pair(roots[0], roots[1]).with_density(lambda: safe_log(roots[2]))


def _unrolled(copies: Sequence[tuple[Diagram, int, int]]) -> list[Ints]:
    """All copies as the columns of one diagram, with the condition varying fastest."""
    columns: list[list[Ints]] = []
    nodes = inputs = 0
    for diagram, variables, count in copies:
        copy = np.arange(count)
        high, low, roots = (
            np.where(t[:, None] <= WORKS, t[:, None], 2 + nodes + (t[:, None] - 2) * count + copy)
            for t in (diagram.high, diagram.low, diagram.roots)
        )
        variable = inputs + diagram.variable[:, None] * count + copy
        columns.append([variable, high, low, np.repeat(diagram.height, count), roots])
        nodes, inputs = nodes + len(diagram.height) * count, inputs + variables * count
    return [np.concatenate([c.ravel() for c in column]) for column in zip(*columns, strict=True)]
