"""`Tape`: a recorded function, checked against torch."""

import ctypes
from collections.abc import Callable, Iterable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from relgraph.tape import kernel
from relgraph.tape.recorder import record
from relgraph.tape.rules import UnrecordableError

Vector = NDArray[np.float64]
Function = Callable[[Tensor], Tensor]

_call = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)(
    kernel.evaluate.address
)


class Tape:
    """The value and gradient of a scalar torch function of one vector, without torch.

    Raises `UnrecordableError` for a function that a tape cannot hold.
    """

    def __init__(self, function: Function, point: Vector) -> None:
        program = record(function, torch.tensor(point, dtype=torch.float64, device="cpu"))
        self._function = function
        self.dimension = program.inputs
        self.operations = program.operands.shape[1]
        self.packed = kernel.pack(program)

    def __call__(self, point: Vector) -> tuple[float, Vector]:
        point = np.ascontiguousarray(point, dtype=np.float64).reshape(self.dimension)
        gradient, value = np.full(self.dimension, np.nan), np.full(1, np.nan)
        arrays = (point, gradient, value, self.packed)
        _call(self.dimension, *(array.ctypes.data for array in arrays))
        return float(value[0]), gradient

    def verify(self, points: Iterable[Vector]) -> None:
        """Raise `UnrecordableError` unless torch gives the same results at these points."""
        for point in points:
            ours, theirs = self(point), torch_value_and_gradient(self._function, point)
            for what, got, wanted in zip(("value", "gradient"), ours, theirs, strict=True):
                scale = 1 + np.max(np.abs(wanted), initial=0)
                if not np.allclose(got, wanted, rtol=0, atol=1e-8 * scale):
                    raise UnrecordableError(f"the recorded {what} differs from torch's")


def torch_value_and_gradient(function: Function, point: Vector) -> tuple[float, Vector]:
    with torch.enable_grad():
        tensor = torch.tensor(point, dtype=torch.float64, device="cpu", requires_grad=True)
        value = function(tensor)
        (gradient,) = torch.autograd.grad(value, tensor)
    return value.item(), gradient.numpy()
