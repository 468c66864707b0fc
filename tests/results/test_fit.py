"""The questions that a `Fit` answers."""

import numpy as np
import pytest
from scipy import stats

import relgraph as rg
from relgraph import priors

NAMES = ["a:b", "A::B", "x\\y", '"q"', "<b>", "Pümpe 泵", "=1+1", "NA", "007", "a/b", "a.b"]
# The rate's posterior is Gamma(12, 1100).
RATE = stats.gamma(12, scale=1 / 1100)


@pytest.fixture(scope="module")
def pump():
    system = rg.System()
    system.component("pump", rg.Exponential(priors.Gamma(2, 100)))
    system.add_counts("pump", failures=10, exposure=1000)
    return rg.fit(system, draws=5000, seed=1)


@pytest.fixture(scope="module")
def seal():
    system = rg.System()
    system.component("seal", rg.Logistic(effects=["time", "plant"]))
    system.component("valve", rg.PassFail(0.9), label="relief valve")
    system.series("top", ["seal", "valve"])
    at = {"plant": ["north", "south"] * 2}
    system.add_pass_fail("seal", successes=[95, 80, 90, 60], trials=100, time=[1, 1, 4, 4], at=at)
    return rg.fit(system, seed=1)


def test_intervals_of_each_question(pump):
    low, middle, high = RATE.ppf([0.05, 0.5, 0.95])
    for table, expected in (
        (pump.hazard(time=5), [RATE.mean(), low, high]),
        (pump.mean_life(), [1 / middle, 1 / high, 1 / low]),
        (pump.life(reliability=0.9), -np.log(0.9) / np.array([middle, high, low])),
        (
            pump.reliability(time=30, given=20),
            [(110 / 111) ** 12, *np.exp([-10 * high, -10 * low])],
        ),
    ):
        assert table[["estimate", "lower", "upper"]].iloc[0].tolist() == pytest.approx(
            expected, rel=0.025
        )


def test_a_one_sided_bound(pump):
    row = pump.reliability(time=10, level=0.9, bound="lower").iloc[0]
    assert (row["lower"], row["upper"]) == (
        pytest.approx(np.exp(-10 * RATE.ppf(0.9)), abs=0.002),
        1,
    )
    row = pump.unreliability(time=10, level=0.9, bound="upper").iloc[0]
    assert (row["lower"], row["upper"]) == (
        0,
        pytest.approx(-np.expm1(-10 * RATE.ppf(0.9)), abs=0.002),
    )


def test_the_chance_of_meeting_a_requirement(pump):
    row = pump.meets(time=10, reliability=0.9, level=0.999).iloc[0]
    assert row["lower"] < RATE.cdf(-np.log(0.9) / 10) < row["upper"] < row["lower"] + 0.05


def test_rows_are_indexed_by_what_varies(seal):
    assert seal.reliability("top", [1, 2], at={"plant": "north"}).index.tolist() == [1, 2]
    table = seal.reliability("seal", 4, at={"plant": ["north", "south"]})
    assert table.index.tolist() == [(4, "north"), (4, "south")]
    assert table["estimate"].tolist() == pytest.approx([0.9, 0.6], abs=0.03)
    assert seal.reliability("valve").index.tolist() == ["valve"]
    assert seal.draws("top", [1, 2, 3], at={"plant": "north"}).dims == ("chain", "draw", "time")
    assert list(seal.parameters()) == ["estimate", "sd", "lower", "upper", "ess", "r_hat"]
    assert list(seal.parameters().index) == ["seal.time", "seal.plant[south]", "seal.intercept"]


def test_a_summary_says_what_it_assumed_and_what_it_lacks(seal):
    table = seal.summary()
    assert table["needs"].tolist() == ["plant", "", "plant"]
    assert table["estimate"].isna().tolist() == [True, False, True]
    assert table.loc["valve", "label"] == "relief valve"
    assert seal.summary(at={"plant": "north"}).loc["top", "time"] == 2


QUESTIONS = {
    'depends on "plant", which is not given': lambda f: f.reliability("top", 1),
    '"east" is a category that the model does not know': (
        lambda f: f.reliability("top", 1, at={"plant": "east"})
    ),
    'no component depends on "plnat". Did you mean "plant"': (
        lambda f: f.reliability("valve", at={"plnat": "north"})
    ),
    "no time is given": lambda f: f.reliability("top", at={"plant": "north"}),
    'no node "valv". Did you mean "valve"': lambda f: f.reliability("valv"),
    "0.9 for 90%": lambda f: f.reliability("valve", level=90),
    "is negative": lambda f: f.reliability("valve", -1),
    "has no lifetime": lambda f: f.hazard("top", 1),
    "does not age": lambda f: f.life("valve"),
}


@pytest.mark.parametrize("message", QUESTIONS)
def test_a_question_that_has_no_answer(seal, message):
    with pytest.raises(rg.RelgraphError, match=message):
        QUESTIONS[message](seal)


def test_the_hazard_at_age_0():
    system = rg.System()
    for name, shape in {"wearing": 2, "barely": 1.05, "steady": 1, "infant": 0.5}.items():
        system.component(name, rg.Weibull(shape, 10))
    system.series("both", ["barely", "steady"])
    fit = rg.fit(system)
    found = [fit.hazard(node, 0)["estimate"].item() for node in ("wearing", "both", "infant")]
    assert found == pytest.approx([0, 0.1, np.inf], abs=0, rel=1e-9)


def test_the_mission_time_serves_where_no_time_is_given():
    system = rg.System(mission_time=10)
    system.component("pump", rg.Exponential(0.01))
    assert rg.fit(system).reliability()["estimate"].item() == pytest.approx(np.exp(-0.1))


def test_awkward_names_come_back_as_they_went_in():
    system = rg.System()
    for name in NAMES:
        system.component(name)
        system.add_pass_fail(name, successes=8, trials=10)
    fit = rg.fit(system, seed=1)
    assert list(fit.summary().index) == NAMES
    assert list(fit.parameters().index) == [f"{name}.reliability" for name in NAMES]
    data = fit.to_arviz()
    assert data.posterior["reliability"].sel(node="007").mean() == pytest.approx(0.75, abs=0.01)
    assert data.sample_stats["diverging"].sum() == fit.diagnostics.divergences


def test_a_fit_keeps_the_system_as_it_was():
    system = rg.System()
    system.component("valve", rg.PassFail(0.9))
    fit = rg.fit(system)
    system.component("later")
    fit.system.component("other")
    assert list(fit.summary().index) == list(fit.system.graph) == ["valve"]
