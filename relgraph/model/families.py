"""The formulas of the lifetime families, in log(time / scale)."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import torch
from torch import Tensor

from relgraph.errors import RelgraphError
from relgraph.model.chance import Chance, safe_log
from relgraph.model.densities import normal_log_density
from relgraph.model.values import Value
from relgraph.system.families import Exponential, Lifetime, LogLogistic, Lognormal, Weibull

Given = Mapping[str, Value]


def _exponential(log_x: Tensor, given: Given) -> Chance:
    return Chance(lambda: -log_x.exp(), log_h=lambda: log_x)


def _weibull(log_x: Tensor, given: Given) -> Chance:
    z = given["shape"].natural * log_x
    return Chance(lambda: -z.exp(), log_h=lambda: given["shape"].log + z)


def _lognormal(log_x: Tensor, given: Given) -> Chance:
    z = log_x / given["sigma"].natural
    return Chance.from_probit(-z).with_density(lambda: normal_log_density(z, given["sigma"].log))


def _log_logistic(log_x: Tensor, given: Given) -> Chance:
    chance = Chance.from_logit(-given["shape"].natural * log_x)
    return chance.with_hazard(lambda: given["shape"].log + chance.log_f)


Formula = Callable[[Tensor, Given], Chance]
_FORMULAS: dict[type[Lifetime], Formula] = {
    Exponential: _exponential,
    Weibull: _weibull,
    Lognormal: _lognormal,
    LogLogistic: _log_logistic,
}


@cache
def formula(family: type[Lifetime]) -> Formula:
    """A family's chance, with the hazard for each unit of log time."""
    return _FORMULAS.get(family) or _users_formula(family)


def _users_formula(family: Any) -> Formula:
    def chance(log_x: Tensor, given: Given) -> Chance:
        x, shapes = log_x.exp(), [given[name].natural for name in family.roles if name != "scale"]
        return Chance(
            lambda: -family.cumulative_hazard(x, *shapes),
            log_h=lambda: safe_log(torch.zeros_like(x) + family.hazard(x, *shapes)) + log_x,
        )

    x = torch.tensor([1e-200, 0.07, 0.4, 0.9, 1.7], dtype=torch.float64, requires_grad=True)
    shapes = [torch.tensor(1.3 + 0.4 * i, dtype=x.dtype) for i in range(len(family.roles) - 1)]
    with torch.enable_grad():
        cumulative = family.cumulative_hazard(x, *shapes)
        (slope,) = torch.autograd.grad(cumulative.sum(), x)
    hazard = torch.zeros_like(x) + family.hazard(x, *shapes)
    if not math.isclose(cumulative[0].item(), 0, abs_tol=1e-9) or (hazard[1:] < 0).any():
        raise RelgraphError(f"{family.__name__}.cumulative_hazard must start at 0 and never fall.")
    if not torch.allclose(hazard[1:], slope[1:], rtol=1e-6):
        raise RelgraphError(
            f"{family.__name__}.hazard is not the derivative of cumulative_hazard by x: at "
            f"x = 0.4 it is {hazard[2].item():.6g}, and the derivative is {slope[2].item():.6g}."
        )
    return chance
