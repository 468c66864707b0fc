"""From recorded operations to a short program.

What the output does not need is dropped. Chains of sums and constant factors become one sum each.
Operations of one kind that are ready at the same time become one run.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relgraph.tape.program import Op, Program, Slots, Vector


class Run(NamedTuple):
    """Results in the slots from `start` on. Constants have the slots from -1 down."""

    op: Op
    start: int
    operands: Slots


def compile_program(
    runs: Sequence[Run], inputs: int, constants: Vector, output: int, data: Vector
) -> Program:
    """The last of the inputs become the first constants, with `data` as their values."""
    size = runs[-1].start + runs[-1].operands.shape[1] if runs else inputs
    # Negative slots index these arrays from the end, so constants need no special case.
    value = np.concatenate([np.full(size, np.nan), constants[::-1]])
    live = np.zeros(len(value), dtype=bool)
    live[output] = True
    for _, start, operands in reversed(runs):
        live[operands[:, live[start : start + operands.shape[1]]]] = True
    op = np.repeat([0, *(r.op for r in runs)], [inputs, *(r.operands.shape[1] for r in runs)])
    operands = np.concatenate([np.zeros((3, inputs), np.int64), *(r.operands for r in runs)], 1)
    op[~live[:size]] = 0

    sums = _Sums(op, operands, value, output)
    op[sums.linear] = Op.LINEAR
    op[sums.absorbed] = 0
    level = np.zeros(len(value), dtype=np.int32)
    for _, start, own in runs:
        end = start + own.shape[1]
        level[start:end] = level[own].max(axis=0) + (op[start:end] > 0)

    kept = np.flatnonzero(op)
    lengths = np.bincount(sums.rows, minlength=size)
    kept = kept[np.lexsort([lengths[kept], op[kept], level[kept]])]
    linear = op[kept] == Op.LINEAR
    table = operands[:, kept]
    read = np.zeros(len(value), dtype=bool)
    read[table[:, ~linear]] = read[output] = True
    used = np.flatnonzero(read[size:]) - len(constants)
    number = np.zeros(len(value), dtype=np.int64)
    number[np.concatenate([np.arange(inputs), used, kept])] = np.arange(
        inputs + len(used) + len(kept)
    )
    table = number[table]

    ends = np.cumsum(lengths[kept[linear]] + 1)
    table[0, linear], table[1, linear] = ends - lengths[kept[linear]] - 1, ends
    rows = number[np.concatenate([kept[linear], sums.rows])]
    order = np.argsort(rows, kind="stable")
    starts = np.flatnonzero(np.diff(level[kept] * len(Op) + op[kept], prepend=0))
    return Program(
        inputs - len(data),
        np.concatenate([data, value[used]]),
        np.transpose([op[kept][starts], starts, np.append(starts, len(kept))[1:]]),
        table,
        np.concatenate([np.zeros(len(ends), np.int64), number[sums.slots]])[order],
        np.concatenate([sums.offsets[kept[linear]], sums.factors])[order],
        int(number[output]),
    )


class _Sums:
    """The linear operations as sums of terms. One that only another uses is `absorbed` by it.

    Each term adds `factors` times `slots` to `rows`, which start from their `offsets`.
    """

    def __init__(self, op: Slots, operands: Slots, value: Vector, output: int) -> None:
        a, b, c = operands
        added = np.flatnonzero((op == Op.ADD) | (op == Op.SUBTRACT))
        scaled = np.flatnonzero((op == Op.MULTIPLY) | (op == Op.DIVIDE))
        swapped = (a[scaled] < 0) & (op[scaled] == Op.MULTIPLY)
        constant = value[np.where(swapped, a[scaled], b[scaled])]
        with np.errstate(divide="ignore", over="ignore"):
            factor = np.where(op[scaled] == Op.DIVIDE, 1 / constant, constant)
        fixed = np.isfinite(factor)
        rows = np.concatenate([added, added, scaled[fixed]])
        slots = np.concatenate([a[added], b[added], np.where(swapped, b[scaled], a[scaled])[fixed]])
        factors = np.concatenate(
            [np.ones(len(added)), np.where(op[added] == Op.ADD, 1, -1), factor[fixed]]
        )

        is_linear = np.zeros(len(value), dtype=bool)
        is_linear[rows] = True
        self.linear = np.flatnonzero(is_linear)
        absorbed = is_linear & (np.bincount(slots[slots >= 0], minlength=len(value)) == 1)
        others = (op > 0) & ~is_linear[: len(op)]
        absorbed[np.concatenate([a[others], b[others], c[others], [output]])] = False
        # A difference may be of two huge and equal numbers, which would swallow the other terms.
        absorbed[np.flatnonzero((op == Op.SUBTRACT) & (a >= 0) & (b >= 0))] = False
        self.absorbed = np.flatnonzero(absorbed)

        # Follow each absorbed sum to the one that takes it, twice as far at each step.
        inner, root, weight = absorbed[slots], np.arange(len(op)), np.ones(len(op))
        root[slots[inner]], weight[slots[inner]] = rows[inner], factors[inner]
        moving = self.absorbed
        while (moving := moving[absorbed[root[moving]]]).size:
            weight[moving], root[moving] = weight[moving] * weight[root[moving]], root[root[moving]]
        slots, factors, rows = slots[~inner], (factors * weight[rows])[~inner], root[rows][~inner]
        known = slots < 0
        with np.errstate(invalid="ignore"):
            self.offsets = np.bincount(rows[known], factors[known] * value[slots[known]], len(op))
        self.rows, self.slots, self.factors = rows[~known], slots[~known], factors[~known]
