"""The chances of working (R) and of failing (F), as logarithms that both keep full precision.

A chance of exactly 0 has the logarithm -inf. The functions here keep it from turning a
gradient into NaN.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import torch
from torch import Tensor

_LOG_HALF = math.log(0.5)


def softplus(x: Tensor) -> Tensor:
    """log(1 + e^x). torch's default threshold would cost six digits."""
    return torch.nn.functional.softplus(x, threshold=40)


def safe_log(x: Tensor) -> Tensor:
    zero = x <= 0
    return x.masked_fill(zero, 1).log().masked_fill(zero, -math.inf)


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - e^x) for x <= 0 (Mächler 2012)."""
    far = torch.log1p(-x.clamp(max=_LOG_HALF).exp())
    return torch.where(x > _LOG_HALF, safe_log(-x.expm1()), far)


class Chance:
    """log R and log F, each computed when it is first needed."""

    def __init__(
        self, log_r: Callable[[], Tensor] | None = None, log_f: Callable[[], Tensor] | None = None
    ) -> None:
        self._log_r, self._log_f = log_r, log_f

    @cached_property
    def log_r(self) -> Tensor:
        return self._log_r() if self._log_r else log1mexp(self.log_f)

    @cached_property
    def log_f(self) -> Tensor:
        return self._log_f() if self._log_f else log1mexp(self.log_r)

    @property
    def logit(self) -> Tensor:
        return self.log_r - self.log_f

    @classmethod
    def from_logit(cls, logit: Tensor) -> Self:
        return cls(lambda: -softplus(-logit), lambda: -softplus(logit))

    @classmethod
    def from_pair(cls, r: Tensor, f: Tensor) -> Self:
        """From R and F that were computed apart. The smaller is the more precise."""

        def log(this: Tensor, other: Tensor) -> Tensor:
            return torch.where(other < 0.5, torch.log1p(-other.clamp(max=0.5)), safe_log(this))

        return cls(lambda: log(r, f), lambda: log(f, r))
