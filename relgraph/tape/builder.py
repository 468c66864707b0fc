"""Collect scalar operations on numbered slots, and pack those that matter for the kernel."""

import numpy as np
from numpy.typing import ArrayLike

from relgraph.tape.kernel import Op, Program, Slots


class Builder:
    """Slots from 0 up are inputs and results. Constants count down from -1."""

    def __init__(self, inputs: int) -> None:
        self._inputs = self._size = inputs
        self._runs: list[tuple[Op, int, Slots]] = []
        self._constants = [np.array([0.0, 1.0])]
        self._constant_count = 2
        self.zero, self.one = np.array(-1), np.array(-2)

    def constant(self, values: ArrayLike) -> Slots:
        array = np.asarray(values, dtype=np.float64)
        slots = -1 - self._constant_count - np.arange(array.size).reshape(array.shape)
        self._constants.append(array.flatten())
        self._constant_count += array.size
        return np.where(array == 0, self.zero, np.where(array == 1, self.one, slots))

    def apply(self, op: Op, *operands: Slots) -> Slots:
        """Record `op` element by element. Adding 0 and multiplying by 1 record nothing."""
        arrays = np.broadcast_arrays(*operands)
        result = np.array(arrays[0])
        work = np.ones(result.shape, dtype=bool)
        if op in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE):
            neutral = self.zero if op in (Op.ADD, Op.SUBTRACT) else self.one
            work &= arrays[1] != neutral
            if op in (Op.ADD, Op.MULTIPLY):
                result = np.where(arrays[0] == neutral, arrays[1], result)
                work &= arrays[0] != neutral
        if count := int(work.sum()):
            chosen = [array[work] for array in arrays]
            self._runs.append((op, self._size, np.stack([*chosen, chosen[0], chosen[0]][:3])))
            result[work] = np.arange(self._size, self._size + count)
            self._size += count
        return result

    def reduce(self, op: Op, slots: Slots, groups: Slots, size: int, empty: Slots) -> Slots:
        """Combine the slots of each of `size` groups, pair by pair."""
        order = np.argsort(groups, kind="stable")
        slots, groups = slots[order], groups[order]
        while True:
            rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
            second = np.flatnonzero(rank % 2)
            if not second.size:
                break
            slots[second - 1] = self.apply(op, slots[second - 1], slots[second])
            slots, groups = np.delete(slots, second), np.delete(groups, second)
        result = np.full(size, empty)
        result[groups] = slots
        return result

    def finish(self, output: int) -> Program:
        """Drop what `output` does not need, and number the rest without gaps."""
        # Negative slots index these arrays from the end, so constants need no special case.
        live = np.zeros(self._size + self._constant_count, dtype=bool)
        live[output] = live[: self._inputs] = True
        kept = []
        for op, start, operands in reversed(self._runs):
            if (wanted := live[start : start + operands.shape[1]]).any():
                kept.append((op, operands[:, wanted]))
                live[kept[-1][1]] = True
        kept.reverse()

        used = live[: self._size - 1 : -1] if self._size else live[::-1]
        constants, which = np.unique(np.concatenate(self._constants)[used], return_inverse=True)
        renumbered = np.zeros(len(live), dtype=np.int64)
        renumbered[: self._size] = np.cumsum(live[: self._size]) - 1
        renumbered[self._inputs : self._size] += len(constants)
        renumbered[-1 - np.flatnonzero(used)] = self._inputs + which

        runs: list[list[int]] = []
        end = 0
        for op, operands in kept:
            if not runs or runs[-1][0] != op:
                runs.append([op, end, end])
            runs[-1][2] = end = end + operands.shape[1]
        table = np.concatenate([np.empty((3, 0), np.int64), *(o for _, o in kept)], axis=1)
        return Program(
            self._inputs,
            constants,
            np.array(runs, dtype=np.int64).reshape(-1, 3),
            renumbered[table],
            int(renumbered[output]),
        )
