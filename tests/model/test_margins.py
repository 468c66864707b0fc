"""Measured margins, grades and the surrogacy integral."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from structures import log_likelihood

import relgraph as rg
from relgraph.model.model import Model
from relgraph.tape.tape import Tape

KNOWN = {
    "intercept": 2.0,
    "effects": {"time": -0.1},
    "spread": 0.8,
    "threshold": 0.3,
    "softness": 0.5,
}


def motor(**measures):
    system = rg.System()
    system.component("motor", rg.Margins(measures))
    return system


def test_the_closed_form_is_the_integral_of_equation_2():
    other = {
        "intercept": 1,
        "effects": {"time": 0.05},
        "spread": 2,
        "threshold": -1,
        "softness": 0.2,
    }
    system = motor(thrust=rg.Measure(lower=10, **KNOWN), delay=rg.Measure(upper=3, **other))

    def integrand(s1, s2):
        works = stats.norm.cdf((s1 - 0.3) / 0.5) * stats.norm.cdf((s2 + 1) / 0.2)
        return works * stats.norm.pdf(s1, 2 - 0.7, 0.8) * stats.norm.pdf(s2, 1 + 0.35, 2)

    grid = np.linspace(-20, 20, 1601)
    expected = integrate.trapezoid(
        integrate.trapezoid(integrand(*np.meshgrid(grid, grid)), grid), grid
    )
    assert rg.fit(system).reliability(time=7)["estimate"].item() == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize(
    ("limits", "margins"),
    [
        ({"lower": 10}, [2.0, 9.0, -1.0]),
        ({"upper": 20}, [8.0, 1.0, 11.0]),
        ({"lower": 10, "upper": 20}, [2.0, 1.0, -1.0]),
        ({"lower": "cold limit"}, [3.0, 9.0, -1.0]),
    ],
)
def test_limits_become_margins(limits, margins):
    data = pd.DataFrame({"value": [12, 19, 9], "age": [0, 3, 8], "cold limit": [9, 10, 10]})
    system = motor(thrust=rg.Measure(**limits, **KNOWN))
    system.add_measurements("motor", "thrust", data)
    expected = stats.norm.logpdf(margins, 2 - 0.1 * data["age"], 0.8)
    assert log_likelihood(system) == pytest.approx(expected.sum())
    assert Model(system).likelihoods[0].terms([]).numpy() == pytest.approx(expected)


def test_one_long_table_feeds_several_measures():
    random = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "component": "motor",
            "measure": random.choice(["thrust", "delay"], 50),
            "value": random.normal(12, 1, 50),
            "time": random.uniform(0, 9, 50),
            "lower": random.choice([9, np.nan], 50),
        }
    )
    system = motor(thrust=rg.Measure(10, **KNOWN), delay=rg.Measure(11, **KNOWN))
    system.add_measurements(data=data)
    limit = data["lower"].fillna(data["measure"].map({"thrust": 10, "delay": 11}))
    expected = stats.norm.logpdf(data["value"] - limit, 2 - 0.1 * data["time"], 0.8).sum()
    assert log_likelihood(system) == pytest.approx(expected)


def test_a_gradient_costs_the_same_for_any_number_of_measurements_and_tests():
    sizes = []
    for rows in (20, 20_000):
        random, system = np.random.default_rng(1), motor(thrust=rg.Measure(lower=10))
        ages = random.uniform(0, 9, rows)
        system.add_measurements("motor", "thrust", value=random.normal(13, 1, rows), time=ages)
        system.add_pass_fail("motor", result=np.arange(rows) % 5 > 0, time=np.arange(rows) % 2 + 2)
        sizes.append(Tape(Model(system).log_density, np.zeros(5)).operations)
    assert sizes[1] <= sizes[0] + 2  # a count that happens to be 1 saves a product


def test_grades_are_ranges_of_the_margin():
    grades = {"failing": ["scrap", "rework"], "passing": ["marginal", "good", "best"]}
    widths = {"rework": 0.5, "marginal": 0.7, "good": 1.1}
    system = motor(seal=rg.Measure(**KNOWN, **grades, widths=widths))
    labels = ["scrap", "Rework", "marginal", "good", "best", "corroded"]
    system.add_grades(
        "motor", "seal", grade=labels, count=range(1, 7), time=10, categories={"corroded": "scrap"}
    )
    chances = np.diff(stats.norm.cdf([-np.inf, -0.5, 0, 0.7, 1.8, np.inf], 1, 0.8))
    assert log_likelihood(system) == pytest.approx(np.log(chances) @ [7, 2, 3, 4, 5])


def test_pass_and_fail_are_the_two_sides_of_the_limit():
    system = motor(seal=rg.Measure(**KNOWN))
    system.add_grades("motor", "seal", grade=["Pass", "F", "success"], time=[0, 0, 200])
    expected = stats.norm.logcdf([2 / 0.8, -2 / 0.8, -18 / 0.8]).sum()
    assert log_likelihood(system) == pytest.approx(expected)


def test_a_component_with_no_measures_is_a_probit_in_age():
    system = motor()
    system.add_pass_fail("motor", successes=[9, 7], trials=10, time=[1, 5])
    assert list(system.priors().index) == ["motor.time", "motor.intercept"]
    assert isinstance(system.graph.nodes["motor"]["model"], rg.Probit)
