"""A tape gives torch's value and gradient, or refuses."""

import numpy as np
import pandas as pd
import pytest
import torch
from structures import random_system

import relgraph as rg
from relgraph import priors
from relgraph.model.model import Model
from relgraph.tape.rules import UnrecordableError
from relgraph.tape.tape import Tape, torch_value_and_gradient


def assert_same(function, points):
    tape = Tape(function, points[0])
    for point in points[1:]:
        (value, gradient), (wanted, slope) = tape(point), torch_value_and_gradient(function, point)
        assert np.isfinite(wanted)
        assert value == pytest.approx(wanted, rel=1e-10, abs=1e-10)
        assert gradient == pytest.approx(slope, rel=1e-8, abs=1e-9)


INDEX = torch.tensor([0, 2, 2, 1, 0, 1])
FUNCTIONS = {
    "arithmetic": lambda x: (x[0] * x[1:] - 2 / x[1:] + (3 - x[1:]) ** 2 - (-x[1:])).sum(),
    "exponentials": lambda x: (x.exp() + x.expm1() + x.sigmoid() + x.tanh()).sum(),
    "logarithms": lambda x: (x.abs().log() + (x**2).log1p() + x.abs().lgamma()).sum(),
    "powers": lambda x: (x.abs().sqrt() + x.abs().rsqrt() + x.abs() ** x + x.reciprocal()).sum(),
    "normal": lambda x: (torch.special.log_ndtr(20 * x) + x.erf() + (2 * x).erfc()).sum(),
    "softplus": lambda x: torch.nn.functional.softplus(30 * x).sum(),
    "branches": lambda x: torch.where((x > 0) & ~(x >= 1) | (x <= -1), x**3, x.exp()).sum(),
    "limits": lambda x: (x.clamp(-0.5, 0.5) * x.maximum(x.flip(0)) + x.minimum(-x)).sum(),
    "sums": lambda x: (
        (x.view(2, 3).logsumexp(0) * x.view(2, 3).amax(0)).sum() + x[0].logaddexp(x[1])
    ),
    "moves": lambda x: (torch.cat([x[INDEX], x.repeat(2)]).view(3, 6).t()[1] * x[:3]).sum(),
    "scatter": lambda x: (x.new_zeros(3).scatter_add(0, INDEX, x) ** 2).sum(),
    "running": lambda x: (x.view(2, 3).cumsum(1) ** 2).sum() + x.exp().copysign(x.flip(0)).sum(),
    "detach": lambda x: (x.detach() * x).sum(),
    "repeats": lambda x: (x.exp() * x.exp() + x[INDEX].exp()).sum(),
    "long": lambda x: (x[INDEX.repeat(2000)] * torch.arange(12_000).remainder(7)).sigmoid().sum(),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_operation(name):
    assert_same(FUNCTIONS[name], np.random.default_rng(0).normal(size=(8, 6)))


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda x: x.sum() if x[0] > 0 else -x.sum(), "Python code reads a value"),
        (lambda x: x.sin().sum(), "sin is not among"),
        (lambda x: x.clone().mul_(2).sum(), "mul_ is not among"),
        (lambda x: x[x > 0].sum(), "an index depends"),
    ],
)
def test_what_cannot_be_repeated_is_refused(function, reason):
    with pytest.raises(UnrecordableError, match=reason):
        Tape(function, np.ones(2))


def test_a_value_that_escapes_the_recording_is_caught_by_the_check():
    tape = Tape(lambda x: (x * float(x.tolist()[0])).sum(), np.ones(2))
    with pytest.raises(UnrecordableError, match="differs from torch's"):
        tape.verify([np.array([2.0, 1.0])])


def test_huge_numbers_that_cancel_do_not_swallow_the_rest():
    tape = Tape(lambda x: x[0] + 3 * (x[1] - x[1].abs()) + x[2], np.ones(3))
    assert tape(np.array([1.0, 1e22, 2.0]))[0] == 3


def test_data_can_be_rebound():
    tape = Tape(lambda x, data: (data * x**2).sum(), np.zeros(2), np.array([0.0, 1.0]))
    tape.bind(np.array([3.0, 5.0]))
    value, gradient = tape(np.array([1.0, 2.0]))
    assert (value, gradient.tolist()) == (23, [6, 20])


def assert_model_is_recorded(system, seed):
    model = Model(system)
    assert_same(model.log_density, np.random.default_rng(seed).uniform(-1, 1, (4, model.dimension)))


@pytest.mark.parametrize("seed", range(30))
def test_random_pass_fail_systems(seed):
    shared = rg.Parameter("a", priors.Gamma(4, rg.Parameter("rate", priors.HalfNormal(1))))
    models = [
        rg.PassFail(),
        rg.PassFail(priors.Beta(shared, 0.3)),
        rg.PassFail(unreliability=priors.Uniform(0, 0.2)),
        rg.Logistic(),
        rg.Probit(priors.Normal(1, shared)),
    ]
    system = random_system(seed, lambda random: models[random.integers(len(models))])
    system.regime("bench", of="top", shift=priors.Gamma(shared, 2))
    for node in system.graph:
        system.add_pass_fail(node, successes=9, failures=seed % 3)
    assert_model_is_recorded(system, seed)


@pytest.mark.parametrize("seed", range(20))
def test_random_lifetime_systems(seed):
    families = [rg.Exponential, rg.Weibull, rg.Lognormal, rg.LogLogistic]
    system = random_system(seed, lambda random: families[random.integers(4)](effects=["load"]))
    system.component("switch", rg.PassFail(1))
    system.series("all", ["top", "switch"])
    system.regime("bench", of="all")
    system.expert("E")
    at = {"load": [1, 2, 3]}
    for node in ("c0", "top", "bench"):
        system.add_lifetimes(node, lower=[1, 0, 2], upper=[1, 3, np.inf], entry=[0, 0, 1], at=at)
        system.add_counts(node, failures=[0, 1, 2], exposure=2, at=at)
        system.add_pass_fail(node, successes=3, failures=[0, 1, 1], time=[0, 1, 2], at=at)
        system.add_opinion("E", node, lifetime=2, at={"load": 1})
    assert_model_is_recorded(system, seed)


def test_margins_grades_and_outcomes():
    system = rg.System()
    system.component("a", rg.Margins({"m": rg.Measure(0, passing=["fair", "good"])}))
    system.component("b", rg.Margins({}))
    system.parallel("top", ["a", "b"])
    system.add_measurements("a", "m", value=[1, 2, 4, 3], time=[0, 1, 2, 3])
    system.add_grades("a", "m", grade=["fail", "fair", "good"], time=1)
    system.add_outcomes("top", pd.DataFrame({"a": ["S", "PF"], "b": ["F", "PF"], "time": [1, 2]}))
    assert_model_is_recorded(system, 0)
