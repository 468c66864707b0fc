"""Stockpile questions on a system whose parameters are known."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import relgraph as rg
from relgraph import priors

PHI = stats.norm.cdf


def missile(threshold=0.5):
    effects = {"time": -0.1, "stored": -0.2}
    thrust = rg.Measure(
        10, 20, intercept=4, effects=effects, spread=0.8, threshold=threshold, softness=0.6
    )
    system = rg.System()
    system.component("motor", rg.Margins({"thrust": thrust}))
    system.component("fuze", rg.Probit(2, {"time": -0.05}))
    system.series("old", ["motor", "fuze"])
    system.series("never flown", ["motor"])
    return system


def test_the_change_in_one_more_year():
    table, p = rg.stockpile.ageing(rg.fit(missile()), [0.5, 0.99]), np.array([0.5, 0.99])
    for row, step in ((("motor", "thrust"), -0.1), (("fuze", ""), -0.05)):
        expected = PHI(stats.norm.ppf(p) + step) - p
        assert table.xs(row)["estimate"].tolist() == pytest.approx(expected)


def test_success_against_a_measured_value():
    fit = rg.fit(missile())
    curve = rg.stockpile.success_curve(fit, "motor", "thrust", [9, 11, 15, 20.5])
    assert curve["estimate"].tolist() == pytest.approx(
        PHI((np.array([-1, 1, 5, -0.5]) - 0.5) / 0.6)
    )
    cold = rg.stockpile.success_curve(fit, "motor", "thrust", 9, lower=8)
    assert cold["estimate"].item() == pytest.approx(PHI(0.5 / 0.6))
    usual = rg.stockpile.success_curve(fit, "motor", "thrust").index
    assert usual.min() < 10 < 20 < usual.max()


@pytest.mark.parametrize(
    ("mean", "verdict"), [(1, "too lenient"), (-1, "too strict"), (0.2, "unclear")]
)
def test_whether_a_limit_is_right(mean, verdict):
    table = rg.stockpile.limits(rg.fit(missile(priors.Normal(mean, 0.3)), seed=1))
    assert list(table.index) == [("motor", "thrust", "lower", 10), ("motor", "thrust", "upper", 20)]
    assert table["verdict"].tolist() == [verdict] * 2
    assert table["estimate"].tolist() == pytest.approx([10 + mean, 20 - mean], abs=0.02)
    assert table["chance"].iloc[0] == pytest.approx(PHI(-mean / np.hypot(0.3, 0.6)), abs=0.01)


def test_the_number_that_work_now_and_later():
    inventory = pd.DataFrame(
        {
            "variant": ["old", "old", "never flown"],
            "age": [10, 10, 2],
            "motor.age": [None, 1, None],
            "stored": [4, 0, 1],
            "count": [300, 100, 50],
        }
    )
    table = rg.stockpile.working(rg.fit(missile()), inventory, [0, 5], growth={"stored": 0.5})
    for ahead, row in table.iterrows():
        motor = PHI(
            3.5 - 0.1 * (np.array([10, 1, 2]) + ahead) - 0.2 * (inventory["stored"] + ahead / 2)
        )
        r = motor * np.where(inventory["variant"] == "old", PHI(1.5 - 0.05 * ahead), 1)
        mean, sd = r @ inventory["count"], np.sqrt((r * (1 - r)) @ inventory["count"])
        assert row[["units", "estimate", "lower"]].tolist() == pytest.approx([450, mean, mean])
        assert row[["fewest", "most"]].tolist() == pytest.approx(
            [mean - 1.645 * sd, mean + 1.645 * sd], abs=2
        )


def test_uncertainty_is_shared_by_all_units():
    system = rg.System()
    system.component("unit", rg.PassFail(priors.Beta(18, 2)))
    row = rg.stockpile.working(rg.fit(system, seed=1), pd.DataFrame({"count": [1000]})).iloc[0]
    assert row["sd"] == pytest.approx(1000 * stats.beta(18, 2).std(), rel=0.06)
    assert row["fewest"] == pytest.approx(stats.betabinom(1000, 18, 2).ppf(0.05), abs=15)


def test_a_missing_covariate_is_named():
    with pytest.raises(rg.RelgraphError, match='"motor" depends on "stored"'):
        rg.stockpile.working(rg.fit(missile()), pd.DataFrame({"age": [1]}), node="old")


@pytest.mark.filterwarnings("ignore:The data on .* change no answer")
def test_the_papers_figures_2_and_3():
    system = missile()
    at = {"stored": 0}
    system.add_measurements(
        "motor", "thrust", value=[12, 13, 15, 9], lower=[10, 10, 10, 8], time=1, at=at
    )
    fit, (left, right) = rg.fit(system), Figure().subplots(1, 2)
    assert rg.plots.ageing(fit, "motor", "thrust", ax=left) is left
    p, change = left.lines[-1].get_data()
    assert change == pytest.approx(PHI(stats.norm.ppf(p) - 0.1) - p)
    curve, *limits = rg.plots.success_curve(fit, "motor", "thrust", ax=right).lines
    assert np.interp(10, *curve.get_data()) == pytest.approx(PHI(-0.5 / 0.6), abs=0.005)
    assert [line.get_xdata()[0] for line in limits] == [10, 20, 8]
    assert "3 measurements" in [text.get_text() for text in right.get_legend().texts]
    with pytest.raises(rg.RelgraphError, match='Did you mean "motor thrust"'):
        rg.plots.ageing(fit, "motor", "trust", ax=left)
