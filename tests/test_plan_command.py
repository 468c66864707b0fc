import inspect
import json
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pytest
from support import ROOT
from typer.testing import CliRunner

import relgraph as rg
from relgraph.cli import app, outputs
from relgraph.files.study import open_study, plans

SYSTEM = """format = 1
components = { "=pump" = "PassFail(Beta(1, 1))", valve = "PassFail(Beta(1, 1))" }
gates.train.series = ["=pump", "valve"]
pass_fail = [
    { node = "=pump", successes = 19, trials = 20 },
    { node = "valve", successes = 199, trials = 200 },
]
fit.seed = 1
"""
TESTS = [
    {"node": "valve", "trials": 5},
    {"node": "=pump", "trials": 5, "cost": 2, "max_trials": 60},
]
PLAN = """[plan]
budget = 20
tests = [{ node = "valve", trials = 5 }, { node = "=pump", trials = 5, cost = 2, max_trials = 60 }]
assurance = { test = "=pump", probability = 0.4 }

[plan.robust]
model_error = 0.02
mse = 0.002
budget = 30
costs = [{ node = "train", cost = 3 }, { nodes = ["=pump", "valve"], cost = 1 }]

[report]
requirement = 0.86
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(text, *flags):
    Path("study.toml").write_text(text)
    return CliRunner().invoke(app, ["plan", ".", *flags], catch_exceptions=False)


def test_the_command_gives_what_the_library_gives():
    done = plan(SYSTEM + PLAN, "--out", "out", "--budget", "30")
    assert (done.exit_code, done.stderr) == (0, "")
    assert sorted(file.name for file in Path("out").iterdir()) == sorted(outputs.PLAN_WRITERS)
    found, fit = json.loads(Path("out/plan.json").read_text()), rg.fit(rg.read_study("."), seed=1)
    ranking = rg.planning.rank_tests(fit, TESTS)
    assert found["ranking"] == ranking.reset_index().to_dict("records")
    assert pd.read_csv("out/ranking.csv")["test"].tolist() == ["'=pump", "valve"]
    assert found["allocation"]["narrowing"] == rg.planning.allocate(fit, TESTS, budget=30).narrowing
    trials = rg.planning.assurance(fit, TESTS[1], reliability=0.86, probability=0.4).trials
    assert [test["trials"] for test in found["assurance"]["tests"]] == [trials]
    assert f"=pump: {trials} trials at a cost of {2 * trials}" in done.stdout
    assert found["robust"]["cheapest"]["mse"] <= 0.002
    assert found["robust"]["best"]["cost"] <= 30
    assert "=pump" in "".join(ElementTree.parse("out/ranking.svg").getroot().itertext())

    rg.save(fit, "fit.nc")
    fewer = SYSTEM + PLAN.partition("assurance")[0].replace("budget = 20", "")
    again = json.loads(plan(fewer, "--fit", "fit.nc", "--json", "--out", "out").stdout)
    assert (again["ranking"], again["robust"]) == (found["ranking"], None)
    assert not Path("out/robust.csv").exists()
    stale = plan(fewer.replace("successes = 19,", "successes = 18,"), "--fit", "fit.nc")
    assert (stale.exit_code, "have changed since" in stale.stderr) == (1, True)


def test_the_papers_robust_plan():
    planned = [0.989, 0.984, 0.992, 0.989, 0.994, 0.992, 0.996, 0.996, 0.971]
    parts = json.dumps([f"p{number}" for number in range(9)])
    text = "format = 1\n" + "".join(
        f'components.p{n} = "PassFail({r})"\n' for n, r in enumerate(planned)
    )
    text += f"""gates.system.series = {parts}
        [plan.robust]
        model_error = -0.05
        mse = 0.0025
        costs = [{{ node = "system", cost = 1 }}, {{ nodes = {parts}, cost = 0.25 }}]"""
    found = json.loads(plan(text, "--json").stdout)["robust"]["cheapest"]
    assert ([test["trials"] for test in found["tests"]], found["cost"]) == ([24, 16], 28)


def test_a_plan_from_a_failed_fit_says_so():
    text = SYSTEM + 'fit.draws = 20\nplan = { method = "reweight", tests = [{ node = "valve" }] }'
    done = plan(text, "--out", "out")
    assert (done.exit_code, "FAILED" in done.stdout) == (3, True)
    assert set(pd.read_csv("out/ranking.csv")["checks"]) == {"FAILED"}


MOTOR = """format = 1
components.motor = "Exponential(Gamma(4, 40))"
fit.seed = 1
plan.tests = [{ node = "motor", trials = 2 }]
"""


def test_tests_run_at_the_plans_age():
    Path("study.toml").write_text(MOTOR)
    fit = rg.fit(rg.read_study("."), seed=1)
    for flags, age in (([], 3), (["--time", "5"], 5)):
        found = json.loads(plan(MOTOR + "plan.time = 3", "--json", *flags).stdout)["ranking"][0]
        stated = rg.planning.rank_tests(fit, rg.planning.Test("motor", 2, time=age), time=age)
        assert (found["test"], found["narrowing"]) == (stated.index[0], stated["narrowing"].item())


def test_a_plan_without_an_age_says_where_to_give_one():
    assert "as --time, or as time under [plan]" in plan(MOTOR).stderr


def test_refits_are_announced_even_without_a_terminal(monkeypatch):
    monkeypatch.setattr("relgraph.workers.cores", lambda: 1)
    done = plan(MOTOR + 'plan.time = 3\nplan.method = "refit"', "--json")
    assert 'Refitting 3 of the possible results of 2 trials of "motor, time 3"' in done.stderr
    assert json.loads(done.stdout)["ranking"][0]["method"] == "refit"


ONE = 'plan.tests = [{ node = "valve" }]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("plan.budget = 5", "plan: there are no candidates"),
        ('plan.tests = [{ node = "valv" }]', 'plan.tests[1]: there is no node "valv"'),
        ('plan.tests = [{ node = "valve", costs = 1 }]', 'Did you mean "cost"?'),
        ('plan.tests = [{ node = "valve", kind = "x" }]', "plan.tests[1]: Test of"),
        (ONE + "plan.budget = -1", "plan: budget must be"),
        (ONE + "plan.time = [1, 2]", "for one age"),
        (ONE + "plan.assurance = {}", "needs a requirement"),
        (ONE + "plan.assurance.test = 'x'", 'no test has the name or node "x"'),
        (ONE + "gates.pair.parallel = ['valve', '=pump']", "for one node"),
        (ONE + "fit.method = 'mle'", "needs draws from a posterior"),
        ("plan.robust.mse = 0.1", "give the costs"),
        ("plan.robust.costs = [{ node = 'valve', cost = 1 }]", "give mse"),
        ("plan.robust = { mse = 0.1, costs = [{ cost = 1 }] }", "costs[1]: give a cost, and"),
    ],
)
def test_a_bad_plan_gets_one_message(text, message):
    done = plan(SYSTEM + text)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr


def test_a_study_can_say_all_that_a_test_can():
    assert set(plans.TEST_KEYS) == set(inspect.signature(rg.planning.Test).parameters)
    assert len(open_study(ROOT / "models/aircraft").plan.assured) == 1
