"""How each torch operator is written on a tape.

A rule takes the builder and the operator's arguments, with slots in place of tensors.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relgraph.tape.builder import Builder
from relgraph.tape.program import Op, Slots


class UnrecordableError(Exception):
    """The function does something that a tape cannot repeat."""


Rule = Callable[..., Slots]

# Operators that only move elements. Applied to slots, they cost nothing when the tape runs.
MOVES = frozenset(
    """alias cat clone diagonal expand flip gather index index_select permute repeat roll select
    slice split split_with_sizes squeeze stack t transpose unbind unsqueeze""".split()  # noqa: SIM905
)
# Operators whose result does not depend on the values of their tensor.
CONSTANTS = frozenset(
    ["zeros_like", "ones_like", "full_like", "new_empty", "new_zeros", "new_ones", "new_full"],
)


def _slots(tape: Builder, value: Any) -> Slots:
    return value if isinstance(value, np.ndarray) else tape.constant(value)


def _do(tape: Builder, op: Op, *operands: Any) -> Slots:
    return tape.apply(op, *(_slots(tape, operand) for operand in operands))


def _plain(op: Op) -> Rule:
    return lambda tape, *operands: _do(tape, op, *operands)


def _scaled(op: Op) -> Rule:
    return lambda tape, x, y, alpha=1: _do(tape, op, x, _do(tape, Op.MULTIPLY, y, alpha))


def _not(tape: Builder, x: Slots) -> Slots:
    return _do(tape, Op.EQUAL, x, 0)


def _negative(tape: Builder, x: Slots) -> Slots:
    return _do(tape, Op.SUBTRACT, 0, x)


def _power(tape: Builder, x: Any, y: Any) -> Slots:
    if not isinstance(y, np.ndarray) and y == 2:
        return _do(tape, Op.MULTIPLY, x, x)
    return _do(tape, Op.POWER, x, y)


def _where(tape: Builder, condition: Slots, x: Any, y: Any) -> Slots:
    x, y = _slots(tape, x), _slots(tape, y)
    if (condition < 0).all():
        return np.asarray(np.where(condition == tape.zero, y, x))
    return tape.apply(Op.SELECT, x, y, condition)


def _clamp(tape: Builder, x: Slots, min: Any = None, max: Any = None) -> Slots:
    x = x if min is None else _do(tape, Op.MAXIMUM, x, min)
    return x if max is None else _do(tape, Op.MINIMUM, x, max)


def _softplus(tape: Builder, x: Slots, beta: float = 1, threshold: float = 20) -> Slots:
    scaled = _do(tape, Op.MULTIPLY, x, beta)
    smooth = _do(tape, Op.DIVIDE, _do(tape, Op.SOFTPLUS, scaled), beta)
    if threshold >= 37:  # softplus(x) rounds to x
        return smooth
    return _where(tape, _do(tape, Op.LESS, threshold, scaled), x, smooth)


def _cumsum(tape: Builder, x: Slots, dim: int, **_: Any) -> Slots:
    rows = np.moveaxis(x, dim, 0).copy()
    for index in range(1, len(rows)):
        rows[index] = tape.apply(Op.ADD, rows[index - 1], rows[index])
    return np.moveaxis(rows, 0, dim)


def _copysign(tape: Builder, x: Any, y: Any) -> Slots:
    size = _do(tape, Op.ABS, x)
    # The reciprocal tells -0 from 0.
    negative = _do(tape, Op.LESS, _do(tape, Op.MINIMUM, y, _do(tape, Op.DIVIDE, 1, y)), 0)
    return _where(tape, negative, _negative(tape, size), size)


def _reduction(op: Op, empty: float) -> Rule:
    def rule(
        tape: Builder, x: Slots, dim: Sequence[int] | None = None, keepdim: bool = False, **_: Any
    ) -> Slots:
        axes = {axis % x.ndim for axis in dim} if dim and x.ndim else set(range(x.ndim))
        shape = [1 if axis in axes else size for axis, size in enumerate(x.shape)]
        groups = np.broadcast_to(np.arange(math.prod(shape)).reshape(shape), x.shape)
        return tape.reduce(op, x.ravel(), groups.ravel(), math.prod(shape), tape.constant(empty))

    return rule


def scatter(tape: Builder, op: Op, base: Slots, dim: int, index: Slots, source: Slots) -> Slots:
    """`scatter_add` and its kin. `index` holds positions, not slots."""
    where: list[Any] = list(np.indices(index.shape))
    values = source[tuple(where)]
    where[dim] = index
    groups = np.ravel_multi_index(where, base.shape)
    combined = tape.reduce(
        op,
        np.concatenate([base.ravel(), values.ravel()]),
        np.concatenate([np.arange(base.size), groups.ravel()]),
        base.size,
        tape.zero,
    )
    return combined.reshape(base.shape)


RULES: dict[str, Rule] = {
    "detach": _plain(Op.HOLD),
    "exp": _plain(Op.EXP),
    "expm1": _plain(Op.EXPM1),
    "log": _plain(Op.LOG),
    "log1p": _plain(Op.LOG1P),
    "sqrt": _plain(Op.SQRT),
    "sigmoid": _plain(Op.SIGMOID),
    "special_log_ndtr": _plain(Op.LOG_NDTR),
    "lgamma": _plain(Op.LGAMMA),
    "erfc": _plain(Op.ERFC),
    "tanh": _plain(Op.TANH),
    "abs": _plain(Op.ABS),
    "mul": _plain(Op.MULTIPLY),
    "div": _plain(Op.DIVIDE),
    "maximum": _plain(Op.MAXIMUM),
    "minimum": _plain(Op.MINIMUM),
    "logaddexp": _plain(Op.LOGADDEXP),
    "lt": _plain(Op.LESS),
    "eq": _plain(Op.EQUAL),
    "logical_and": _plain(Op.MULTIPLY),
    "bitwise_and": _plain(Op.MULTIPLY),
    "logical_or": _plain(Op.MAXIMUM),
    "bitwise_or": _plain(Op.MAXIMUM),
    "logical_not": _not,
    "bitwise_not": _not,
    "add": _scaled(Op.ADD),
    "sub": _scaled(Op.SUBTRACT),
    "rsub": lambda tape, x, y, alpha=1: RULES["sub"](tape, y, x, alpha),
    "neg": _negative,
    "reciprocal": lambda tape, x: _do(tape, Op.DIVIDE, 1, x),
    "rsqrt": lambda tape, x: _do(tape, Op.DIVIDE, 1, _do(tape, Op.SQRT, x)),
    "erf": lambda tape, x: _do(tape, Op.SUBTRACT, 1, _do(tape, Op.ERFC, x)),
    "gt": lambda tape, x, y: _do(tape, Op.LESS, y, x),
    "ge": lambda tape, x, y: _not(tape, _do(tape, Op.LESS, x, y)),
    "le": lambda tape, x, y: _not(tape, _do(tape, Op.LESS, y, x)),
    "ne": lambda tape, x, y: _not(tape, _do(tape, Op.EQUAL, x, y)),
    "pow": _power,
    "where": _where,
    "masked_fill": lambda tape, x, mask, value: _where(tape, mask, value, x),
    "clamp": _clamp,
    "clamp_min": _clamp,
    "clamp_max": lambda tape, x, most: _clamp(tape, x, max=most),
    "softplus": _softplus,
    "copysign": _copysign,
    "cumsum": _cumsum,
    "sum": _reduction(Op.ADD, 0),
    "amax": _reduction(Op.MAXIMUM, -math.inf),
    "logsumexp": _reduction(Op.LOGADDEXP, -math.inf),
    # The recorder gives each result the shape of the real one.
    "view": lambda tape, x, shape: x,
    "_unsafe_view": lambda tape, x, shape: x,
}
