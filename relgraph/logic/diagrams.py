"""Binary decision diagrams, built with OxiDD and handed on as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from relgraph.errors import RelgraphError
from relgraph.system.graph import Rule
from relgraph.tables import Ints

FAILS, WORKS = 0, 1
_MOST_NODES = 1 << 24

# A gate as (needed, operands). Operands number the variables first, then the earlier gates.
Formula = tuple[tuple[Rule, tuple[int, ...]], ...]


@dataclass(frozen=True, eq=False)
class Diagram:
    """Decision node i asks whether `variable[i]` works, and goes to `high[i]` if so, or `low[i]`.

    Targets 0 and 1 are FAILS and WORKS, and target i + 2 is decision node i. A node's `height`
    exceeds those of its targets. `roots` has the target for each gate that was asked for.
    """

    variable: Ints
    high: Ints
    low: Ints
    height: Ints
    roots: Ints

    @classmethod
    def of(cls, manager: BDDManager, roots: Sequence[BDDFunction]) -> Self:
        target = {manager.false(): FAILS, manager.true(): WORKS}
        rows: list[tuple[int, int, int]] = []
        height = [0, 0]
        stack: list[tuple[BDDFunction, tuple[BDDFunction, BDDFunction] | None]]
        stack = [(root, None) for root in roots]
        while stack:
            node, branches = stack.pop()
            if branches is not None:
                high, low = target[branches[0]], target[branches[1]]
                target[node] = len(height)
                rows.append((node.node_var() or 0, high, low))
                height.append(1 + max(height[high], height[low]))
            elif node not in target and (branches := node.cofactors()):
                stack += [(node, branches), (branches[0], None), (branches[1], None)]
        variable, highs, lows = np.array(rows, dtype=np.int64).reshape(-1, 3).T
        return cls(
            variable,
            highs,
            lows,
            np.array(height[2:], np.int64),
            np.array([target[r] for r in roots]),
        )


@lru_cache(maxsize=256)
def build_diagram(variables: int, formula: Formula, roots: tuple[int, ...]) -> Diagram:
    """The diagram of the operands `roots`. Equal subsystems share one."""
    capacity = 1 << 12
    while capacity <= _MOST_NODES:
        manager = BDDManager(capacity, capacity >> 2, 1)
        try:
            operands = [manager.var(variable) for variable in manager.add_vars(variables)]
            for needed, parts in formula:
                operands.append(_gate(manager, needed, [operands[part] for part in parts]))
            return Diagram.of(manager, [operands[root] for root in roots])
        except DDMemoryError:
            capacity <<= 4
    raise RelgraphError(
        f"its shared parts need a decision diagram of more than {_MOST_NODES:,} nodes. "
        "Split the system, or share fewer parts between its branches."
    )


def _gate(manager: BDDManager, needed: Rule, parts: list[BDDFunction]) -> BDDFunction:
    if isinstance(needed, str):
        return ~parts[0] if needed == "not" else parts[0].equiv(parts[1])
    # enough[j]: at least j of the parts taken so far work. Taking the last variables first
    # lets each step put one node on top of the diagram.
    enough = [manager.true(), *[manager.false()] * needed]
    for taken, part in enumerate(sorted(parts, key=lambda p: -(p.node_level() or 0)), start=1):
        for j in range(min(needed, taken), max(0, needed - 1 - len(parts) + taken), -1):
            enough[j] = part.ite(enough[j - 1], enough[j])
    return enough[needed]
