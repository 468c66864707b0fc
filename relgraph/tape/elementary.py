"""exp, log and log Φ without branches or calls, so that a loop over one of them is vectorised.

Each is within a few units in the last place, and gives its derivative too.
"""

import math
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

_Function = TypeVar("_Function")

_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, which then stands in the last bits.
_ROUNDER = 1.5 * 2.0**52
_EXPM1 = tuple(1 / math.factorial(n) for n in range(13, 1, -1))
_ATANH = tuple(2 / n for n in range(21, 1, -2))
_PIVOT = 5.0


def _tail_times_shifted(t: Any) -> Any:
    a = _PIVOT * (1 + t) / (1 - t)
    return erfcx(a / math.sqrt(2)) / 2 * (a + _PIVOT)


# Φ(-a) exp(a²/2) (a + pivot) is smooth in t = (a - pivot) / (a + pivot), all the way to a = ∞.
# Its even and its odd powers are summed apart, since a longer loop would not be unrolled.
_TAIL = Chebyshev.interpolate(_tail_times_shifted, 21).convert(kind=Polynomial).coef
_EVEN, _ODD = tuple(_TAIL[-2::-2]), tuple(_TAIL[::-2])


def inlined(function: _Function) -> _Function:
    options = {"error_model": "numpy", "fastmath": {"contract"}, "no_cpython_wrapper": True}
    return cast(_Function, numba.njit(forceinline=True, no_cfunc_wrapper=True, **options)(function))


def _reinterpreting(source: Any, target: Any) -> Any:
    def define(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(source), generate

    return intrinsic(define)


_bits = _reinterpreting(types.float64, types.int64)
_float = _reinterpreting(types.int64, types.float64)


@inlined
def _horner(x: float, coefficients: tuple[float, ...]) -> float:
    total = 0.0
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inlined
def _power_of_two(rounded: float) -> float:
    """2^k, for k + `_ROUNDER`."""
    return float(_float((_bits(rounded) + 1023) << 52))


@inlined
def exp_and_expm1(x: float) -> tuple[float, float]:
    # An underflow is slow on many processors, so one that is sure to give 0 is not worked out.
    gone = x < -746
    x = -1.0 if gone else 710.0 if x > 710 else x
    k = (x * (1 / math.log(2)) + _ROUNDER) - _ROUNDER
    r = (x - k * _LOG_TWO_HIGH) - k * _LOG_TWO_LOW
    small = r + r * r * _horner(r, _EXPM1)
    # In two factors, so that the result can underflow and overflow gracefully.
    half = k * 0.5 + _ROUNDER
    first, second = _power_of_two(half), _power_of_two(k - (half - _ROUNDER) + _ROUNDER)
    whole = (1 + small) * first * (0.0 if gone else second)
    return whole, small if k == 0 else whole - 1


@inlined
def log(x: float) -> float:
    tiny = x < 2.0**-1022
    bits = _bits(x * 2.0**54 if tiny else x)
    # x = 2^k m, with m between √½ and √2.
    exponent = (bits + (0x3FF0000000000000 - 0x3FE6A09E667F3BCD)) & 0x7FF0000000000000
    m = _float(bits - exponent + 0x3FF0000000000000)
    k = _float(((exponent >> 52) & 0x7FF) | 0x4330000000000000) - (2.0**52 + 1023)
    k = k - 54 if tiny else k
    s = (m - 1) / (m + 1)
    result = k * _LOG_TWO_HIGH + (2 * s + (s * s * s * _horner(s * s, _ATANH) + k * _LOG_TWO_LOW))
    result = result if x < math.inf else x
    return float(result if x > 0 else -math.inf if x == 0 else math.nan)


@inlined
def _lost(x: float) -> float:
    """What log(1 + x) lacks because 1 + x is rounded."""
    rounded = 1 + x
    return (x - (rounded - 1)) / rounded if (rounded > 0) & (rounded < math.inf) else 0.0


@inlined
def log1p(x: float) -> float:
    return log(1 + x) + _lost(x)


@inlined
def softplus(x: float) -> tuple[float, float]:
    small = exp_and_expm1(-abs(x))[0]
    return (x if x > 0 else 0.0) + log1p(small), (1.0 if x > 0 else small) / (1 + small)


@inlined
def log_ndtr(x: float) -> tuple[float, float]:
    inverse = 1 / (abs(x) + _PIVOT)
    t = 1 - 2 * _PIVOT * inverse
    scaled_tail = (_horner(t * t, _EVEN) + t * _horner(t * t, _ODD)) * inverse
    bell = exp_and_expm1(-0.5 * x * x)[0]
    tail = scaled_tail * bell
    inner = scaled_tail if x < 0 else 1 - tail
    value = log(inner) + (-0.5 * x * x if x < 0 else _lost(-tail))
    return value, (1.0 if x < 0 else bell) / (math.sqrt(2 * np.pi) * inner)


@inlined
def digamma(x: float) -> float:
    """For x > 0: the recurrence up to 10, then the asymptotic series."""
    if not x > 0:
        return math.nan
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    q = 1 / (x * x)
    series = _horner(q, (1 / 12, -691 / 32760, 1 / 132, -1 / 240, 1 / 252, -1 / 120, 1 / 12))
    return total + math.log(x) - 0.5 / x - q * series
