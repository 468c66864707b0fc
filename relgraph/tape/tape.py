"""`Tape`: a recorded function, checked against torch."""

import ctypes
from collections.abc import Callable, Iterable
from typing import NoReturn

import numpy as np
import torch
from torch import Tensor

from relgraph.tape import kernel
from relgraph.tape.program import Vector, chain, constants
from relgraph.tape.recorder import record
from relgraph.tape.rules import UnrecordableError

Function = Callable[..., Tensor]

_call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
    kernel.evaluate.address
)


class Tape:
    """The value and gradient of a scalar torch function of one vector, without torch.

    With `data`, the function takes that as a second vector, which `bind` can change later.
    `pieces` add up to the function, and are recorded in its place: each runs forward and backward
    before the next, so that small ones stay in the processor's caches.
    Raises `UnrecordableError` for a function that a tape cannot hold.
    """

    def __init__(
        self,
        function: Function,
        point: Vector,
        data: Vector | None = None,
        *,
        pieces: Iterable[Function] | None = None,
    ) -> None:
        self._function, self._data = function, [] if data is None else [_tensor(data)]
        self.dimension, self.operations, blocks = len(point), 0, []
        for piece in pieces or [function]:
            program = record(piece, _tensor(point), *self._data)
            self.operations += program.operands.shape[1] + len(program.terms)
            blocks.append(program.pack())
        self.packed = chain(blocks)
        self._blocks = np.split(self.packed, np.cumsum(list(map(len, blocks)))[:-1])
        self._address = self.packed.ctypes.data

    def __reduce__(self) -> NoReturn:
        raise TypeError("A tape holds an address in this process. Record it anew in the other.")

    def bind(self, data: Vector) -> None:
        self._data[0].numpy()[:] = data
        for block in self._blocks:
            constants(block)[: len(data)] = data

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        # The point, the gradient and the value, in one block: an address is slow to get.
        size = self.dimension
        block = np.full(2 * size + 1, np.nan)
        block[:size] = point
        start = ctypes.addressof(ctypes.c_char.from_buffer(block.data))
        _call(size, start, start + 8 * size, start + 16 * size, self._address)
        return float(block[-1]), block[size:-1]

    def verify(self, points: Iterable[Vector]) -> None:
        """Raise `UnrecordableError` unless torch gives the same results at these points."""
        for point in points:
            ours = self(point)
            theirs = torch_value_and_gradient(lambda x: self._function(x, *self._data), point)
            for index, what in enumerate(("value", "gradient")):
                got, wanted = np.asarray(ours[index]), np.asarray(theirs[index])
                scale = 1 + np.max(np.abs(wanted), initial=0)
                if not np.allclose(got, wanted, rtol=0, atol=1e-8 * scale):
                    raise UnrecordableError(f"the recorded {what} differs from torch's")


def _tensor(vector: Vector) -> Tensor:
    return torch.tensor(vector, dtype=torch.float64, device="cpu")


def torch_value_and_gradient(function: Function, point: Vector) -> tuple[float, Vector]:
    with torch.enable_grad():
        tensor = _tensor(point).requires_grad_()
        value = function(tensor)
        (gradient,) = torch.autograd.grad(value, tensor)
    return value.item(), gradient.numpy()
