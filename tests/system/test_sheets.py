"""Sheets whose headers or spare columns say that the plain reading would be wrong."""

import io

import numpy as np
import pandas as pd
import pytest

import relgraph as rg


def added(kind, text, **arguments):
    system = rg.System()
    system.component("pump", rg.Weibull() if kind == "lifetimes" else None)
    getattr(system, f"add_{kind}")("pump", pd.read_csv(io.StringIO(text), sep=";"), **arguments)
    return system.graph.nodes["pump"]["evidence"][0]


@pytest.mark.parametrize(
    "header",
    ["Result (1=fail)", "R [0 = pass, 1 = fail]", "Fail/Pass (1/0)", "Test failed?", "No. failed"],
)
def test_a_one_that_means_failure_is_not_read_as_a_success(header):
    with pytest.raises(rg.RelgraphError, match="wrong way round"):
        added("pass_fail", f"{header}\n1\n0\n0", result=header)
    lives = added("lifetimes", f"time;{header}\n5;1\n6;0", failed=header)
    assert lives.failed.tolist() == [True, False]


@pytest.mark.parametrize(
    "header", ["Status (0=failed)", "Censoring", "Censor flag", "No failure", "Pass/Fail (1/0)"]
)
def test_a_one_that_means_survival_is_not_read_as_a_failure(header):
    with pytest.raises(rg.RelgraphError, match="wrong way round"):
        added("lifetimes", f"time;{header}\n5;1\n6;0", failed=header)
    assert added("pass_fail", f"{header}\n1\n0", result=header).successes.tolist() == [1, 0]


@pytest.mark.parametrize("header", ["Censor (1=failed)", "working fluid", "Fail/Pass"])
def test_a_header_that_does_not_contradict(header):
    lives = added("lifetimes", f"time;{header}\n5;1\n6;0", failed=header)
    assert lives.failed.tolist() == [True, False]


def test_a_column_censored_may_hold_words():
    assert added("lifetimes", "Time;Censored\n5;F\n6;C").failed.tolist() == [True, False]


@pytest.mark.parametrize("header", ["Failures (%)", "Failures (cumulative)", "Failures [x1000]"])
def test_a_count_in_another_unit_is_refused(header):
    with pytest.raises(rg.RelgraphError, match="plain count"):
        added("pass_fail", f"Trials;{header}\n200;2")


@pytest.mark.parametrize("header", ["N", "Frequency", "Number in State", "No. of units", "Units"])
def test_a_column_that_may_count_units_is_not_passed_over(header):
    text = f"Time;Status;Result;{header}\n5;F;F;1\n9;S;S;30"
    for kind in ("lifetimes", "pass_fail"):
        with pytest.raises(rg.RelgraphError, match=f'give count="{header}"'):
            added(kind, text)
        assert added(kind, text, count=header).units.sum() == 31
        assert added(kind, text, count=1).units.sum() == 2


@pytest.mark.parametrize(
    "text",
    [
        "Time;Number\n5;1\n6;2\n7;3",
        "Time;Frequency (Hz)\n5;50\n6;60\n7;50",
        "Time;Units\n5;h\n6;h\n7;h",
    ],
)
def test_a_column_that_counts_nothing(text):
    assert added("lifetimes", text).units.sum() == 3


@pytest.mark.parametrize(
    "text",
    [
        "Time;Remark\n5;\n6;still running",
        "Time;F/S\n5;1\n6;0",
        "Time;Broken\n5;yes\n6;no",
    ],
)
def test_possible_survivors_are_not_taken_for_failures(text):
    with pytest.raises(rg.RelgraphError, match="give failed=True"):
        added("lifetimes", text)
    assert np.all(added("lifetimes", text, failed=True).failed)


@pytest.mark.parametrize("header", ["cause", "Failure mode"])
def test_a_blank_cause_is_a_failure_with_a_warning(header):
    with pytest.warns(rg.RelgraphWarning, match="taken to have failed too"):
        assert added("lifetimes", f"Time;{header}\n5;pump\n6;").failed.all()


def test_failed_and_censored_must_agree():
    assert added("lifetimes", "Time;Failed;Censored\n5;1;0\n6;0;1").failed.tolist() == [True, False]
    text = "Time;Failed;Censored\n5;1;0\n6;1;1"
    with pytest.raises(rg.RelgraphError, match='"Censored" says otherwise'):
        added("lifetimes", text)
    assert added("lifetimes", text, failed="Failed").failed.all()


@pytest.mark.parametrize("times", [[True, True], [5, True]])
def test_true_is_no_time(times):
    system = rg.System()
    system.component("pump", rg.Weibull())
    with pytest.raises(rg.RelgraphError, match="True is no time"):
        system.add_lifetimes("pump", pd.DataFrame({"time": times}))


def test_a_time_beside_an_age_is_named():
    text = "Time;Age\n0.5;100"
    with pytest.warns(rg.RelgraphWarning, match='"Time" is taken as the age, and not "Age"'):
        assert added("lifetimes", text).time.tolist() == [0.5]
    assert added("lifetimes", text, time="Age").time.tolist() == [100]
    assert added("lifetimes", "Time;Age\n150;100", entry="Age").time.tolist() == [150]


def missile():
    system = rg.System()
    for name in ("squib", "motor", "fins"):
        system.component(name)
    system.series("missile", list(system.graph))
    return system


@pytest.mark.parametrize(
    "modes",
    [
        {"Dud": "squib", "Hangfire": ["squib", "motor"]},
        pd.DataFrame({"Failure mode": ["Dud", "Hangfire"], "Part": ["squib", "squib; motor"]}),
        pd.DataFrame({"Parts": ["squib", "motor", "squib"], "Sign": ["Dud", *["Hangfire"] * 2]}),
    ],
)
def test_modes_may_give_only_their_suspects(modes):
    flights = pd.DataFrame({"mode": ["Dud", "Hangfire", ""]})
    seen = []
    for phases in (None, {"flight": ["squib", "motor", "fins"]}):
        system = missile()
        system.add_outcomes("missile", flights, modes=modes, phases=phases)
        (record,) = system.graph.nodes["missile"]["evidence"]
        assert record.passed.tolist() == [0, 0, 1]
        seen.append([(f.worked, f.failed, f.suspects) for f in record.finding[:2]])
    assert seen[0] == [((), ("squib",), ()), ((), (), ("motor", "squib"))]
    assert seen[1] == [(("fins", "motor"), ("squib",), ()), (("fins",), (), ("motor", "squib"))]


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        ({"Dud": "sqiub"}, 'mode "Dud": there is no node "sqiub". Did you mean "squib"'),
        ({"Dud": "squib", "Late": {"motor": "F"}}, "each to its suspects"),
        (pd.DataFrame({"mode": ["Dud", ""], "part": ["squib", "motor"]}), "row 1.*mode is missing"),
        (pd.DataFrame({"mode": ["Dud"], "culprit": ["squib"]}), 'needs a column "parts"'),
    ],
)
def test_bad_suspects_are_refused(modes, message):
    with pytest.raises(rg.RelgraphError, match=message):
        missile().add_outcomes("missile", pd.DataFrame({"mode": ["Dud"]}), modes=modes)
