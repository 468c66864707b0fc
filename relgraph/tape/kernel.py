"""The one compiled function: the value and reverse-mode gradient of any program.

numba compiles it once and caches it beside this file, or in the user's cache folder where the
installation is read-only. The cache notices changes to this file alone, so all that the kernel
compiles in is defined here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

Slots = NDArray[np.int64]

# The header of a packed program, in 64-bit words. STOP and DRAWS are written while it runs.
STOP, DRAWS, _CONSTANTS, _RUNS, _OPERATIONS, _OUTPUT, _HEADER = range(7)

_Function = TypeVar("_Function")
_DOUBLES = types.CPointer(types.float64)
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


class Op(IntEnum):
    # One operand.
    HOLD = auto()  # the same value, with no derivative
    EXP = auto()
    EXPM1 = auto()
    LOG = auto()
    LOG1P = auto()
    SQRT = auto()
    SOFTPLUS = auto()
    SIGMOID = auto()
    LOG_NDTR = auto()
    LGAMMA = auto()
    ERFC = auto()
    TANH = auto()
    ABS = auto()
    # Two operands.
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    POWER = auto()
    MAXIMUM = auto()
    MINIMUM = auto()
    LOGADDEXP = auto()
    LESS = auto()
    EQUAL = auto()
    # The first operand where the third is not 0, and else the second.
    SELECT = auto()


@dataclass(frozen=True)
class Program:
    """Slots hold the inputs, then the constants, then one result for each operation.

    A row of `runs` is (operation, first, end) for neighbouring operations of one kind.
    """

    inputs: int
    constants: NDArray[np.float64]
    runs: Slots
    operands: Slots
    output: int


def pack(program: Program) -> NDArray[np.int64]:
    """A program as one block of memory, which all threads share."""
    sizes = [len(program.constants), len(program.runs), program.operands.shape[1], program.output]
    words = np.concatenate([program.runs.ravel(), program.operands.ravel()]).astype(np.uint32)
    words = np.append(words, np.zeros(len(words) % 2, np.uint32))
    header = np.array([0, 0, *sizes], dtype=np.int64)
    return np.concatenate([header, program.constants.view(np.int64), words.view(np.int64)])


def constants(packed: NDArray[np.int64]) -> NDArray[np.float64]:
    """A view of a packed program's constants."""
    return packed[_HEADER : _HEADER + packed[_CONSTANTS]].view(np.float64)


def _c_function(*arguments: Any) -> Callable[[Callable[..., int]], Any]:
    def compile_cached(function: Callable[..., int]) -> Any:
        signature = types.int64(*arguments)
        try:
            return numba.cfunc(signature, cache=True, error_model="numpy")(function)
        except RuntimeError:  # no folder can be written
            return numba.cfunc(signature, error_model="numpy")(function)

    return compile_cached


def _helper(function: _Function) -> _Function:
    return cast(_Function, numba.njit(error_model="numpy")(function))


@_helper
def _digamma(x: float) -> float:
    """For x > 0: the recurrence up to 10, then the asymptotic series."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    q = 1 / (x * x)
    tail = 1 / 132 - q * (691 / 32760 - q / 12)
    series = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q * tail))))
    return total + math.log(x) - 0.5 / x - series


@_helper
def _log_ndtr(x: float) -> tuple[float, float]:
    """log Φ(x) and its derivative."""
    log_density = -0.5 * x * x - _LOG_ROOT_TWO_PI
    if x < -30:  # erfc underflows soon after; use the series of Mills's ratio
        q = 1 / (x * x)
        ratio = (1 - q * (1 - 3 * q * (1 - 5 * q * (1 - 7 * q * (1 - 9 * q))))) / -x
        return log_density + math.log(ratio), 1 / ratio
    tail = 0.5 * math.erfc(abs(x) / math.sqrt(2))
    if x < 0:
        return math.log(tail), math.exp(log_density) / tail
    return math.log1p(-tail), math.exp(log_density) / (1 - tail)


@_helper
def _softplus(x: float) -> tuple[float, float]:
    small = math.exp(-abs(x))
    if x > 0:
        return x + math.log1p(small), 1 / (1 + small)
    return math.log1p(small), small / (1 + small)


@_helper
def _forward(op: int, run: Any, a: Any, b: Any, c: Any, v: Any, out: Any, da: Any, db: Any) -> None:
    """Results `out` of one run, and their derivatives `da` and `db` by the operands."""
    if op == Op.ADD:
        for i in run:
            out[i], da[i], db[i] = v[a[i]] + v[b[i]], 1.0, 1.0
    elif op == Op.MULTIPLY:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            out[i], da[i], db[i] = x * y, y, x
    elif op == Op.SUBTRACT:
        for i in run:
            out[i], da[i], db[i] = v[a[i]] - v[b[i]], 1.0, -1.0
    elif op == Op.DIVIDE:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            out[i], da[i], db[i] = x / y, 1 / y, -x / y / y
    elif op == Op.EXP:
        for i in run:
            out[i] = da[i] = math.exp(v[a[i]])
    elif op == Op.EXPM1:
        for i in run:
            x = v[a[i]]
            out[i] = math.expm1(x)
            da[i] = out[i] + 1 if x > -1 else math.exp(x)
    elif op == Op.LOG:
        for i in run:
            out[i], da[i] = math.log(v[a[i]]), 1 / v[a[i]]
    elif op == Op.LOG1P:
        for i in run:
            out[i], da[i] = math.log1p(v[a[i]]), 1 / (1 + v[a[i]])
    elif op == Op.SOFTPLUS:
        for i in run:
            out[i], da[i] = _softplus(v[a[i]])
    elif op == Op.SIGMOID:
        for i in run:
            small = math.exp(-abs(v[a[i]]))
            out[i] = (1.0 if v[a[i]] > 0 else small) / (1 + small)
            da[i] = small / (1 + small) ** 2
    elif op == Op.SELECT:
        for i in run:
            out[i], da[i], db[i] = (v[a[i]], 1.0, 0.0) if v[c[i]] else (v[b[i]], 0.0, 1.0)
    elif op == Op.LESS:
        for i in run:
            out[i], da[i], db[i] = v[a[i]] < v[b[i]], 0.0, 0.0
    elif op == Op.EQUAL:
        for i in run:
            out[i], da[i], db[i] = v[a[i]] == v[b[i]], 0.0, 0.0
    elif op == Op.MAXIMUM:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            out[i], da[i], db[i] = (y, 0.0, 1.0) if y > x or y != y else (x, 1.0, 0.0)
    elif op == Op.MINIMUM:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            out[i], da[i], db[i] = (y, 0.0, 1.0) if y < x or y != y else (x, 1.0, 0.0)
    elif op == Op.LOGADDEXP:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            more, weight = _softplus(0.0 if x == y else -abs(x - y))
            out[i] = (x if x > y else y) + more
            da[i], db[i] = (1 - weight, weight) if x > y else (weight, 1 - weight)
    elif op == Op.LOG_NDTR:
        for i in run:
            out[i], da[i] = _log_ndtr(v[a[i]])
    elif op == Op.LGAMMA:
        for i in run:
            out[i], da[i] = math.lgamma(v[a[i]]), _digamma(v[a[i]])
    elif op == Op.SQRT:
        for i in run:
            out[i] = math.sqrt(v[a[i]])
            da[i] = 0.5 / out[i]
    elif op == Op.POWER:
        for i in run:
            x, y = v[a[i]], v[b[i]]
            out[i], da[i] = x**y, y * x ** (y - 1) if y else 0.0
            db[i] = out[i] * math.log(x) if x else 0.0
    elif op == Op.ERFC:
        for i in run:
            x = v[a[i]]
            out[i], da[i] = math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)
    elif op == Op.TANH:
        for i in run:
            out[i] = math.tanh(v[a[i]])
            da[i] = 1 - out[i] ** 2
    elif op == Op.ABS:
        for i in run:
            out[i], da[i] = abs(v[a[i]]), np.sign(v[a[i]])
    else:  # HOLD
        for i in run:
            out[i], da[i] = v[a[i]], 0.0


@_helper
def _backward(
    binary: bool, begin: Any, end: Any, a: Any, b: Any, weights: Any, adjoint: Any, da: Any, db: Any
) -> None:
    for signed in range(end - 1, begin - 1, -1):
        i = np.uint64(signed)  # spares the check for a negative index
        # Skipping zeros keeps an infinite derivative in a branch not taken from giving NaN.
        if weights[i] != 0:
            adjoint[a[i]] += weights[i] * da[i]
            if binary:
                adjoint[b[i]] += weights[i] * db[i]


@_c_function(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
def evaluate(dimension: Any, point: Any, gradient: Any, value: Any, packed: Any) -> int:
    """Returns 0; or 1 where the value or gradient is not finite, and at once if STOP is set."""
    header = numba.carray(packed, _HEADER, np.int64)
    if header[STOP]:
        return 1
    inputs, count, run_count = np.int64(dimension), header[_OPERATIONS], header[_RUNS]
    constants = numba.carray(packed, _HEADER + header[_CONSTANTS], np.float64)[_HEADER:]
    start = 2 * (_HEADER + len(constants))
    words = numba.carray(packed, start + 3 * (run_count + count), np.uint32)[start:]
    runs, operands = words[: 3 * run_count], words[3 * run_count :]
    a, b, c = operands[:count], operands[count : 2 * count], operands[2 * count :]

    first = inputs + len(constants)
    size = first + count
    scratch = np.empty(2 * (size + count))
    v, adjoint = scratch[:size], scratch[size : 2 * size]
    da, db = scratch[2 * size : 2 * size + count], scratch[2 * size + count :]
    for i in range(inputs):
        v[i] = point[i]
    for i in range(len(constants)):
        v[inputs + i] = constants[i]
    out = v[first:]
    for r in range(run_count):
        _forward(runs[3 * r], range(runs[3 * r + 1], runs[3 * r + 2]), a, b, c, v, out, da, db)

    adjoint[:] = 0.0
    adjoint[header[_OUTPUT]] = 1.0
    weights = adjoint[first:]
    for r in range(run_count - 1, -1, -1):
        begin, end = np.int64(runs[3 * r + 1]), np.int64(runs[3 * r + 2])
        _backward(runs[3 * r] >= Op.ADD.value, begin, end, a, b, weights, adjoint, da, db)

    value[0] = v[header[_OUTPUT]]
    finite = math.isfinite(value[0])
    for i in range(inputs):
        gradient[i] = adjoint[i]
        finite &= math.isfinite(adjoint[i])
    return 0 if finite else 1


@_c_function(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
def keep_draw(dimension: Any, _: Any, point: Any, kept: Any, packed: Any) -> int:
    """Copy a sampler's draw, and count it for the progress bar."""
    for i in range(dimension):
        kept[i] = point[i]
    numba.carray(packed, _HEADER, np.int64)[DRAWS] += 1
    return 0
