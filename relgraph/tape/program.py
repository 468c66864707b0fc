"""What a recording becomes: operations on numbered slots, in one block of memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto

import numpy as np
from numpy.typing import NDArray

Slots = NDArray[np.int64]
Vector = NDArray[np.float64]

# The header of a packed program, in 64-bit words. STOP and DRAWS are written while it runs.
# NEXT is how far on the next program begins, whose value is added; or 0 in the last.
STOP, CONSTANTS, TERMS, RUNS, OPERATIONS, OUTPUT, NEXT = range(7)
DRAWS, HEADER = 15, 24  # threads write DRAWS, so it has a cache line to itself


class Op(IntEnum):
    # One operand.
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    SOFTPLUS = auto()
    SIGMOID = auto()
    LOG_NDTR = auto()
    SQRT = auto()
    LGAMMA = auto()
    ERFC = auto()
    TANH = auto()
    ABS = auto()
    # Two operands.
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    LOGADDEXP = auto()
    # These pass on one of their operands. SELECT takes the first where its third is not 0.
    MAXIMUM = auto()
    MINIMUM = auto()
    SELECT = auto()
    # With no derivative.
    LESS = auto()
    EQUAL = auto()
    HOLD = auto()
    # A constant plus multiples of slots. Its operands are its first term and the end of its terms.
    LINEAR = auto()
    # These are recorded, and then become part of a LINEAR.
    ADD = auto()
    SUBTRACT = auto()


@dataclass(frozen=True)
class Program:
    """Slots hold the inputs, then the constants, then one result for each operation.

    A row of `runs` is (operation, first, end) for neighbouring operations of one kind, none of
    which uses another. A term is a `factor` times one of the `terms` slots; the first of a sum
    is the factor alone.
    """

    inputs: int
    constants: Vector
    runs: Slots
    operands: Slots
    terms: Slots
    factors: Vector
    output: int

    def pack(self) -> NDArray[np.int64]:
        """As one block, which all threads share."""
        header = np.zeros(HEADER, dtype=np.int64)
        header[[CONSTANTS, TERMS, RUNS]] = len(self.constants), len(self.terms), len(self.runs)
        header[[OPERATIONS, OUTPUT]] = self.operands.shape[1], self.output
        pieces = [self.terms, self.runs.ravel(), self.operands.ravel()]
        pieces.append(np.zeros(sum(map(len, pieces)) % 2, np.int64))
        words = np.concatenate(pieces, dtype=np.uint32, casting="unsafe")
        return np.concatenate(
            [a.view(np.int64) for a in (header, self.constants, self.factors, words)]
        )


def chain(blocks: Sequence[NDArray[np.int64]]) -> NDArray[np.int64]:
    """Packed programs of the same inputs, as one that gives their sum."""
    for block in blocks[:-1]:
        block[NEXT] = len(block)
    return np.concatenate(blocks)


def constants(packed: NDArray[np.int64]) -> Vector:
    """A view of a packed program's constants."""
    return packed[HEADER : HEADER + packed[CONSTANTS]].view(np.float64)
