"""The one compiled function: the value and reverse-mode gradient of any program.

numba compiles it once and caches it beside this file, or in the user's cache folder where the
installation is read-only. The cache notices changes to this file alone: after editing
`elementary` or `program`, touch it.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from relgraph.tape import elementary
from relgraph.tape.elementary import inlined
from relgraph.tape.program import (
    CONSTANTS,
    DRAWS,
    HEADER,
    NEXT,
    OPERATIONS,
    OUTPUT,
    RUNS,
    STOP,
    TERMS,
    Op,
)

_DOUBLES = types.CPointer(types.float64)
# Vectorised loops run on to a multiple of this, into slots that later runs overwrite.
_LANES = 8


def _c_function(*arguments: Any) -> Callable[[Callable[..., int]], Any]:
    def compile_cached(function: Callable[..., int]) -> Any:
        signature, options = types.int64(*arguments), {"error_model": "numpy"}
        try:
            return numba.cfunc(signature, cache=True, **options)(function)
        except RuntimeError:  # no folder can be written
            return numba.cfunc(signature, **options)(function)

    return compile_cached


def _pointers_to(element: Any) -> Any:
    """Makes plain pointers, which unlike arrays have no reference count or index to check."""
    pointer = types.CPointer(element)

    def define(_: Any, base: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            address = arguments[0]
            if isinstance(base, types.Array):
                address = context.make_array(base)(context, builder, address).data
            return builder.gep(
                builder.bitcast(address, context.get_value_type(pointer)), arguments[1:]
            )

        return pointer(base, types.int64), generate

    return intrinsic(define)


_doubles, _longs, _words = map(_pointers_to, (types.float64, types.int64, types.uint32))


@inlined
def _vectorised(op: int, count: int, x: Any, slope: Any) -> None:
    """Replace each x by a function of it, and set its slope."""
    lanes = range((count + _LANES - 1) & -_LANES)
    if op == Op.EXP:
        for i in lanes:
            x[i] = slope[i] = elementary.exp_and_expm1(x[i])[0]
    elif op == Op.EXPM1:
        for i in lanes:
            slope[i], x[i] = elementary.exp_and_expm1(x[i])
    elif op == Op.LOG:
        for i in lanes:
            x[i], slope[i] = elementary.log(x[i]), 1 / x[i]
    elif op == Op.LOG1P:
        for i in lanes:
            x[i], slope[i] = elementary.log1p(x[i]), 1 / (1 + x[i])
    elif op == Op.SOFTPLUS:
        for i in lanes:
            x[i], slope[i] = elementary.softplus(x[i])
    elif op == Op.SIGMOID:
        for i in lanes:
            small = elementary.exp_and_expm1(-abs(x[i]))[0]
            share = 1 / (1 + small)
            x[i], slope[i] = (1.0 if x[i] > 0 else small) * share, small * share * share
    else:
        for i in lanes:
            x[i], slope[i] = elementary.log_ndtr(x[i])


@inlined
def _unary(op: int, x: float) -> tuple[float, float]:
    if op == Op.SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x)
    if op == Op.LGAMMA:
        return math.lgamma(x), elementary.digamma(x)
    if op == Op.ERFC:
        return math.erfc(x), -2 / math.sqrt(math.pi) * math.exp(-x * x)
    if op == Op.TANH:
        return math.tanh(x), 1 - math.tanh(x) ** 2
    return abs(x), np.sign(x)


@inlined
def _binary(op: int, x: float, y: float) -> tuple[float, float, float]:
    if op == Op.POWER:
        return x**y, y * x ** (y - 1) if y else 0.0, x**y * math.log(x) if x else 0.0
    more, weight = elementary.softplus(0.0 if x == y else -abs(x - y))
    return (x + more, 1 - weight, weight) if x > y else (y + more, weight, 1 - weight)


@inlined
def _chosen(op: int, i: int, program: Any, v: Any) -> Any:
    """The slot of the operand that is passed on. Arithmetic picks it: a branch would be guessed."""
    a, b, c, _, _ = program
    if op == Op.SELECT:
        second = v[c[i]] == 0
    else:
        x, y = v[a[i]], v[b[i]]
        second = (y != y) | (y > x if op == Op.MAXIMUM else y < x)
    first = np.int64(a[i])
    return first + (np.int64(b[i]) - first) * second


@inlined
def _forward(
    op: Any, begin: Any, end: Any, program: Any, v: Any, out: Any, da: Any, db: Any
) -> None:
    """Results `out` of one run, and where they are not plain, their slopes `da` and `db`."""
    a, b, _, terms, factors = program
    if op == Op.LINEAR:
        for i in range(begin, end):
            total = factors[a[i]]
            for term in range(a[i] + 1, b[i]):
                total += factors[term] * v[terms[term]]
            out[i] = total
    elif op == Op.MULTIPLY:
        for i in range(begin, end):
            out[i] = v[a[i]] * v[b[i]]
    elif op <= Op.LOG_NDTR.value:
        for i in range(begin, end):
            out[i] = v[a[i]]
        for i in range(_LANES - 1):
            out[end + i] = 1.0
        _vectorised(op, end - begin, _doubles(out, begin), _doubles(da, begin))
    elif op <= Op.ABS.value:
        for i in range(begin, end):
            out[i], da[i] = _unary(op, v[a[i]])
    elif op == Op.DIVIDE:
        for i in range(begin, end):
            da[i] = 1 / v[b[i]]
            out[i] = v[a[i]] / v[b[i]]
            db[i] = -out[i] * da[i]
    elif op <= Op.LOGADDEXP.value:
        for i in range(begin, end):
            out[i], da[i], db[i] = _binary(op, v[a[i]], v[b[i]])
    elif op <= Op.SELECT.value:
        for i in range(begin, end):
            out[i] = v[_chosen(op, i, program, v)]
    else:
        for i in range(begin, end):
            x, y = v[a[i]], v[b[i]]
            out[i] = x if op == Op.HOLD else 1.0 * (x < y if op == Op.LESS else x == y)


@inlined
def _backward(
    op: Any,
    begin: Any,
    end: Any,
    program: Any,
    v: Any,
    adjoint: Any,
    weights: Any,
    da: Any,
    db: Any,
) -> None:
    # Skipping zeros keeps an infinite slope in a branch not taken from giving NaN.
    a, b, _, terms, factors = program
    if op == Op.LINEAR:
        for i in range(begin, end):
            weight = weights[i]
            for term in range(a[i] + 1, b[i]):
                adjoint[terms[term]] += weight * factors[term]
    elif op == Op.MULTIPLY:
        for i in range(begin, end):
            if weights[i] != 0:
                adjoint[a[i]] += weights[i] * v[b[i]]
                adjoint[b[i]] += weights[i] * v[a[i]]
    elif op <= Op.ABS.value:
        for i in range(begin, end):
            if weights[i] != 0:
                adjoint[a[i]] += weights[i] * da[i]
    elif op <= Op.LOGADDEXP.value:
        for i in range(begin, end):
            if weights[i] != 0:
                adjoint[a[i]] += weights[i] * da[i]
                adjoint[b[i]] += weights[i] * db[i]
    elif op <= Op.SELECT.value:
        for i in range(begin, end):
            adjoint[_chosen(op, i, program, v)] += weights[i]


@inlined
def _run(header: Any, inputs: Any, point: Any, gradient: Any) -> Any:
    """The value of one program. Its gradient is added to `gradient`."""
    count, constants = header[OPERATIONS], _doubles(header, HEADER)
    factors = _doubles(constants, header[CONSTANTS])
    terms = _words(_doubles(factors, header[TERMS]), 0)
    runs = _words(terms, header[TERMS])
    a = _words(runs, 3 * header[RUNS])
    program = a, _words(a, count), _words(a, 2 * count), terms, factors

    first = inputs + header[CONSTANTS]
    size = first + count + _LANES
    scratch = np.empty(4 * size)
    v, adjoint = _doubles(scratch, 0), _doubles(scratch, size)
    out, weights = _doubles(v, first), _doubles(adjoint, first)
    da, db = _doubles(scratch, 2 * size), _doubles(scratch, 3 * size)
    for i in range(inputs):
        v[i] = point[i]
    for i in range(header[CONSTANTS]):
        v[inputs + i] = constants[i]
    for r in range(0, 3 * header[RUNS], 3):
        _forward(
            np.int64(runs[r]), np.int64(runs[r + 1]), np.int64(runs[r + 2]), program, v, out, da, db
        )

    for i in range(size):
        adjoint[i] = 0.0
    adjoint[header[OUTPUT]] = 1.0
    for r in range(3 * header[RUNS] - 3, -1, -3):
        op, begin, end = np.int64(runs[r]), np.int64(runs[r + 1]), np.int64(runs[r + 2])
        _backward(op, begin, end, program, v, adjoint, weights, da, db)

    for i in range(inputs):
        gradient[i] += adjoint[i]
    return scratch[header[OUTPUT]]  # this last use of the array keeps its pointers good


@_c_function(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr)
def evaluate(dimension: Any, point: Any, gradient: Any, value: Any, packed: Any) -> int:
    """Returns 0; or 1 where the value or gradient is not finite, and at once if STOP is set."""
    header, inputs = _longs(packed, 0), np.int64(dimension)
    if header[STOP]:
        return 1
    value[0] = 0.0
    for i in range(inputs):
        gradient[i] = 0.0
    while True:
        value[0] += _run(header, inputs, point, gradient)
        if not header[NEXT]:
            break
        header = _longs(header, header[NEXT])
    finite = math.isfinite(value[0])
    for i in range(inputs):
        finite &= math.isfinite(gradient[i])
    return 0 if finite else 1


@_c_function(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
def keep_draw(dimension: Any, _: Any, point: Any, kept: Any, packed: Any) -> int:
    """Copy a sampler's draw, and count it for the progress bar."""
    for i in range(dimension):
        kept[i] = point[i]
    _longs(packed, 0)[DRAWS] += 1
    return 0
