"""Collect scalar operations on numbered slots."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from relgraph.tape.compiler import Run, compile_program
from relgraph.tape.program import Op, Program, Slots, Vector

# Up to this many elements at a time are looked up among all earlier ones. More are only compared
# with each other.
_MOST_REMEMBERED = 4096


class Builder:
    """Slots from 0 up are inputs and results. Constants count down from -1.

    Equal constants share a slot, and so do equal operations on the same slots.
    """

    def __init__(self, inputs: int) -> None:
        self._inputs = self._size = inputs
        self._runs: list[Run] = []
        self._constants = [np.array([0.0, 1.0])]
        self._constant_count = 2
        self.zero, self.one = np.array(-1), np.array(-2)
        self._constant_slots = {0.0: -1, 1.0: -2}
        self._results: dict[Op, dict[int, int]] = {op: {} for op in Op}

    def constant(self, values: ArrayLike) -> Slots:
        array = np.asarray(values, dtype=np.float64)
        first = -1 - self._constant_count
        slots, fresh = _shared(array.ravel(), self._constant_slots, first, -1)
        slots[array.ravel() == 0], slots[array.ravel() == 1] = self.zero, self.one
        self._constants.append(array.ravel()[fresh])
        self._constant_count += len(fresh)
        return slots.reshape(array.shape)

    def apply(self, op: Op, *operands: Slots, share: bool = True) -> Slots:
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
        if work.any():
            a, b, c = [*(array[work] for array in arrays), *[arrays[0][work]] * 2][:3]
            if op == Op.SELECT or not share:
                slots, fresh = self._size + np.arange(len(a)), np.arange(len(a))
            else:
                slots, fresh = _shared((a << 32) + b, self._results[op], self._size, 1)
            result[work] = slots
            if len(fresh):
                self._runs.append(Run(op, self._size, np.stack([a, b, c])[:, fresh]))
                self._size += len(fresh)
        return result

    def reduce(self, op: Op, slots: Slots, groups: Slots, size: int, empty: Slots) -> Slots:
        """Combine the slots of each of `size` groups, pair by pair."""
        order = np.argsort(groups, kind="stable")
        slots, groups, share = slots[order], groups[order], len(slots) <= _MOST_REMEMBERED
        while True:
            rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
            second = np.flatnonzero(rank % 2)
            if not second.size:
                break
            slots[second - 1] = self.apply(op, slots[second - 1], slots[second], share=share)
            slots, groups = np.delete(slots, second), np.delete(groups, second)
        result = np.full(size, empty)
        result[groups] = slots
        return result

    def finish(self, output: int, data: Vector) -> Program:
        return compile_program(
            self._runs, self._inputs, np.concatenate(self._constants), output, data
        )


def _shared(
    keys: NDArray[Any], known: dict[Any, int], first: int, step: int
) -> tuple[Slots, Slots]:
    """A slot for each key, counting from `first` for new keys; and where each new one first is."""
    if len(keys) > _MOST_REMEMBERED:
        _, places, which = np.unique(keys, return_index=True, return_inverse=True)
        return first + step * np.argsort(np.argsort(places))[which], np.sort(places)
    slots: list[int] = []
    fresh: list[int] = []
    for place, key in enumerate(keys.tolist()):
        if (slot := known.get(key)) is None:
            slot = known[key] = first + step * len(fresh)
            fresh.append(place)
        slots.append(slot)
    return np.array(slots, dtype=np.int64), np.array(fresh, dtype=np.int64)
