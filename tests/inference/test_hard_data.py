"""Data of the kinds that break reliability tools."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from structures import mean_and_error

import relgraph as rg
from relgraph import priors


def weibull(**data):
    system = rg.System()
    system.component("part", rg.Weibull())
    system.add_lifetimes("part", **data)
    return system


@pytest.mark.parametrize(
    "model",
    [
        rg.PassFail(),
        rg.Logistic(),
        rg.Probit(),
        rg.Exponential(),
        rg.Weibull(),
        rg.Margins({"m": rg.Measure(0, effects=[])}),
    ],
    ids=repr,
)
def test_default_priors_do_not_drag_a_long_series_down(model):
    system, parts = rg.System(mission_time=10), [f"c{i}" for i in range(30)]
    for part in parts:
        system.component(part, model)
    system.series("top", parts)
    system.add_pass_fail("top", successes=50, trials=50)
    assert rg.fit(system, seed=1).reliability()["estimate"].item() > 0.95


@pytest.mark.parametrize("last_failed", [0, 1])
def test_a_weibull_with_one_late_failure_or_none(last_failed):
    system, times = rg.System(), np.arange(1, 11)
    system.component("part", rg.Weibull(priors.LogNormal(0.3, 0.8), priors.LogNormal(2, 4)))
    system.add_lifetimes("part", time=times, failed=[0] * 9 + [last_failed])
    log_shape, log_scale = np.meshgrid(np.linspace(-4, 4.3, 400), np.linspace(-5, 24, 6000))

    def hazard_by(time):
        return np.exp((np.exp(log_shape) * (np.log(time) - log_scale)).clip(max=50))

    joint = stats.norm.pdf(log_shape, 0.3, 0.8) * stats.norm.pdf(log_scale, 2, 4)
    joint *= (
        np.exp(-sum(map(hazard_by, times))) * (np.exp(log_shape) * hazard_by(10)) ** last_failed
    )
    mean, error = mean_and_error(rg.fit(system, seed=1).draws(time=12))
    assert mean == pytest.approx(
        (joint * np.exp(-hazard_by(12))).sum() / joint.sum(), abs=4 * error
    )
    assert rg.fit(weibull(time=times, failed=[0] * 9 + [last_failed]), seed=1).diagnostics.ok


@pytest.mark.parametrize("family", [rg.Exponential, rg.Weibull, rg.Lognormal, rg.LogLogistic])
def test_default_priors_do_not_depend_on_the_unit_of_time(family):
    answers = []
    for unit in (1, 1e9, 1e-9):
        system = rg.System()
        system.component("tested", family())
        system.component("untested", family())
        system.component("ageing", rg.Logistic(effects=["time"]))
        system.series("top", system.graph)
        system.add_lifetimes("tested", time=np.array([1, 2, 4, 6]) * unit, failed=[1, 1, 1, 0])
        system.add_pass_fail("top", successes=2, trials=3, time=unit)
        system.add_pass_fail("ageing", successes=[9, 7], trials=10, time=[unit, 5 * unit])
        answers.append(rg.fit(system, seed=1).reliability("top", 2 * unit).iloc[0])
    # Rounding sends the chains along other paths, so they differ by Monte Carlo error.
    error = answers[0]["sd"] * np.sqrt(2 / 2000)
    for answer in answers[1:]:
        assert answer["estimate"] == pytest.approx(answers[0]["estimate"], abs=4 * error)


def test_counts_repeats_and_the_order_of_rows_change_nothing():
    table = pd.DataFrame({"time": [1, 2, 3, 5], "failed": [1, 1, 1, 0], "count": [1, 2, 1, 4]})
    repeated = table.loc[table.index.repeat(table["count"])].drop(columns="count")
    first, second = (
        rg.fit(weibull(data=data), seed=1).draws(time=2)
        for data in (table, repeated.sample(frac=1, random_state=0))
    )
    assert first.equals(second)


def test_a_fixed_component_gives_exact_values_beside_unknown_ones():
    system = rg.System()
    for name, model in (("sure", rg.PassFail(1)), ("dead", rg.PassFail(0)), ("open", None)):
        system.component(name, model)
    system.parallel("always", ["sure", "open"])
    system.series("never", ["dead", "open"])
    system.k_of_n("vote", 2, ["sure", "dead", "open"])
    system.regime("bench", of="always", shift=1)
    for node, successes in (("always", 10), ("never", 0), ("vote", 8), ("bench", 10)):
        system.add_pass_fail(node, successes=successes, trials=10)
    table = rg.fit(system, seed=1).summary()[["estimate", "sd", "lower", "upper"]]
    assert table.loc[["always", "bench", "never"]].to_numpy().tolist() == [[1, 0, 1, 1]] * 2 + [
        [0] * 4
    ]
    assert table.loc["vote", "estimate"] == pytest.approx(9 / 12, abs=0.015)


def test_a_default_prior_with_no_unit_warns():
    system = rg.System()
    system.component("part", rg.Weibull())
    with pytest.warns(rg.RelgraphWarning, match='No data give the unit of "time"'):
        rg.fit(system, seed=1)
