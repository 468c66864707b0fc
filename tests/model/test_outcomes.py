"""The chance of what a system test showed."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from structures import enumerate_states, log_likelihood, random_system

import relgraph as rg
from relgraph.model.model import Model


def missile():
    system = rg.System()
    for name, intercept in (("LM", 2.0), ("FM1", 1.5), ("FM2", 1.0)):
        system.component(name, rg.Probit(intercept, {"time": -0.1}))
    system.series("variant 1", ["LM", "FM1"])
    system.series("variant 2", ["LM", "FM2"])
    return system


P1, P2, P3 = stats.norm.cdf([1.5, 1.0, 0.5])  # at age 5


@pytest.mark.parametrize(
    ("launch", "flight", "chance"),
    [("S", "S", P1 * P2), ("S", "F", P1 * (1 - P2)), ("F", "?", 1 - P1), ("PF", "PF", 1 - P1 * P2)],
)
def test_the_four_terms_of_anderson_cook(launch, flight, chance):
    system = missile()
    system.add_outcomes("variant 1", pd.DataFrame({"age": [5], "LM": [launch], "FM1": [flight]}))
    assert log_likelihood(system) == pytest.approx(np.log(chance), rel=1e-12)


@pytest.mark.parametrize("seed", range(120))
def test_random_findings_equal_enumeration(seed):
    system = random_system(seed, lambda r: rg.PassFail(r.uniform(0.1, 0.9)), negation=seed % 3 == 0)
    states, chances = enumerate_states(system, lambda model: model.reliability)
    random = np.random.default_rng(seed)
    for _ in range(4):
        row = {
            node: random.choice(["S", "F", "PF", "?"], p=[0.15, 0.1, 0.15, 0.6]) for node in states
        }
        seen = np.ones(len(chances), dtype=bool)
        for node, state in row.items():
            seen &= {"S": states[node], "F": ~states[node]}.get(state, True)
        if suspects := [~states[node] for node in row if row[node] == "PF"]:
            seen &= np.any(suspects, axis=0)
        tested = system.copy()

        def likelihood(tested=tested, row=row):
            tested.add_outcomes("top", pd.DataFrame([row], index=[7]))
            return np.exp(log_likelihood(tested))

        if seen.any():
            assert likelihood() == pytest.approx(chances @ seen, rel=1e-10, abs=1e-300)
        else:
            with pytest.raises(rg.RelgraphError, match="row 7: this contradicts the structure"):
                likelihood()


MODES = pd.DataFrame(
    [["Dud", "F", "?", "?"], ["Burnout", "S", "PF", "PF"], ["Lost", "PF", "PF", "PF"]],
    columns=["Failure Mode", "LM", "FM1", "FM2"],
)


@pytest.mark.parametrize("modes", [MODES, MODES.set_index("Failure Mode")])
def test_one_table_of_modes_serves_both_variants(modes):
    flights = pd.DataFrame(
        {
            "variant": [
                "variant 1",
                "variant 2",
                "variant 2",
                "variant 1",
                "variant 2",
                "variant 1",
            ],
            "Result": ["Success", "Failure", "Failure", "Failure", "Success", "Failure"],
            "Failure Mode": [None, "Burnout", "lost", "Dud", "", None],
        }
    )
    system = missile()
    system.add_outcomes(data=flights, time=5, modes=modes)
    chances = [P1 * P2, P1 * (1 - P3), 1 - P1 * P3, 1 - P1, P1 * P3, 1 - P1 * P2]
    assert log_likelihood(system) == pytest.approx(np.log(chances).sum(), rel=1e-12)


def test_phases_give_the_table_of_modes():
    system, r = rg.System(), {"a": 0.9, "b": 0.8, "c": 0.7, "d": 0.6, "e": 0.5}
    for name, value in r.items():
        system.component(name, rg.PassFail(value))
    system.series("top", r)
    system.add_outcomes(
        "top",
        pd.DataFrame({"mode": ["Misfire", "Dud", "wake", "e", "Success"]}),
        phases={"wake": ["a"], "launch": ["b", "c", "d"], "strike": ["e"]},
        modes={"Misfire": ["b"], "Dud": ["c", "d"]},
    )
    before = 0.9 * 0.8 * 0.7 * 0.6
    chances = [0.9 * 0.2 * 0.7 * 0.6, 0.9 * 0.8 * (1 - 0.42), 0.1, before * 0.5, before * 0.5]
    assert log_likelihood(system) == pytest.approx(np.log(chances).sum(), rel=1e-12)


@pytest.mark.filterwarnings("ignore:The data on .* change no answer")
def test_a_replaced_part_has_its_own_age():
    system = missile()
    system.component("second stage", like="variant 1")
    system.series("stack", ["variant 1", "second stage"])
    system.add_pass_fail("stack", successes=1, trials=1, time=5, at={"LM.age": [0, np.nan]})
    renewed = stats.norm.cdf(2) * P2
    assert log_likelihood(system) == pytest.approx(np.log(renewed * (P1 * P2) ** 3))
    answer = rg.fit(system).reliability("variant 1", 5, at={"LM.age": 0})
    assert answer["estimate"].item() == pytest.approx(renewed)


def test_identical_tests_are_one_term():
    system = missile()
    rows = pd.DataFrame({"time": [5, 5, 6], "LM": ["S", "F", "S"], "FM1": ["S", "?", "S"]})
    system.add_outcomes("variant 1", pd.concat([rows] * 500))
    assert sorted(Model(system).likelihoods[0].weights.tolist()) == [500] * 3
