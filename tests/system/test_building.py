"""Building a system, and the errors that say what is wrong with one."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import relgraph as rg
from relgraph import priors


@pytest.fixture
def system():
    system = rg.System("cooling")
    system.component("pump A", rg.PassFail(priors.Beta(9, 1)))
    system.component("pump B", like="pump A")
    system.component("valve")
    system.parallel("pumps", ["pump A", "pump B"])
    return system


MISTAKES = {
    'no node "pump a ".* Did you mean "pump A"': lambda s: s.series("x", ["pump a "]),
    'the parallel "pumps" already has this name': lambda s: s.component("pumps"),
    '"valve" is listed twice.*like="valve"': lambda s: s.series("x", ["valve", "valve"]),
    'Gate "x": k must be a whole number of 1 or more': lambda s: s.k_of_n("x", 0, ["valve"]),
    "k = 3 is more than its 2 parts": lambda s: s.k_of_n("x", 3, ["valve", "pumps"]),
    "it has no parts": lambda s: s.parallel("x", []),
    r'give a list of nodes, as in \["valve"\]': lambda s: s.series("x", "valve"),
    "xor takes two parts": lambda s: s.xor("x", ["valve"]),
    r"rg\.PassFail": lambda s: s.component("x", 0.9),
    "Give only one": lambda s: s.component("x", rg.PassFail(), like="valve"),
    'unless direction="either"': lambda s: s.regime("x", of="valve", shift=priors.Normal(0, 1)),
    'direction cannot be "up"': lambda s: s.regime("x", of="valve", direction="up"),
    "shares add up to 0.9": lambda s: s.mixture("x", {"valve": 0.5, "pumps": 0.4}),
    '"pump A" has its own reliability': lambda s: s.pool("x", ["pump A", "valve"]),
    '"pumps" is not a component': lambda s: s.common_cause("x", ["pumps", "valve"]),
    'form cannot be "normalised"': lambda s: s.expert("x", form="normalised"),
    "must be text": lambda s: s.component(7),
    "from 0 to 1, not 90": lambda s: rg.PassFail(90),
    r"prior Normal\(0.9, 0.1\) allows other values": lambda s: rg.PassFail(priors.Normal(0.9, 0.1)),
    "Weibull already depends on time": lambda s: rg.Weibull(effects=["age"]),
    "effects lists columns": lambda s: rg.Logistic(effects="celsius"),
    "must be below upper": lambda s: rg.Measure(lower=2, upper=1),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named_and_changes_nothing(system, message):
    before = str(system)
    with pytest.raises(rg.RelgraphError, match=message):
        MISTAKES[message](system)
    assert str(system) == before


def test_a_regime_and_what_it_views_cannot_share_a_gate(system):
    system.regime("bench", of="pump A")
    system.series("top", ["bench", "pumps"])
    with pytest.raises(rg.RelgraphError, match='holds "pump A" twice'):
        system.check()


def test_a_common_cause_needs_equal_members(system):
    system.common_cause("flood", ["pump A", "valve"])
    with pytest.raises(rg.RelgraphError, match="do not have the same parameters"):
        system.check()


def test_two_parameters_cannot_share_a_name(system):
    for name, b in (("x", 1), ("y", 2)):
        system.component(name, rg.PassFail(rg.Parameter("p", priors.Beta(1, b))))
    with pytest.raises(rg.RelgraphError, match='Two parameters are named "p"'):
        system.check()


def test_a_prior_is_a_new_unknown_at_each_use_and_a_parameter_is_one():
    system, own = rg.System(), priors.Beta(2, 2)
    for name, value in zip("abcd", [own, own, *[rg.Parameter("p", own)] * 2], strict=True):
        system.component(name, rg.PassFail(value))
    system.series("own", ["a", "b"])
    system.series("shared", ["c", "d"])
    assert list(system.priors().index) == ["a.reliability", "b.reliability", "p"]
    table = rg.fit(system, seed=1).summary()["estimate"]
    assert table[["own", "shared"]].tolist() == pytest.approx([0.25, 0.3], abs=0.015)


def test_default_priors_are_shown(system):
    assert system.priors()["default"].to_dict() == {
        "pump A.reliability": False,
        "valve.reliability": True,
    }
    assert "valve.reliability ~ Beta(1, 1)  (default)" in str(system)


@pytest.mark.parametrize("size", [1, 10, 300])
def test_default_priors_give_any_series_an_even_chance(size):
    system = rg.System()
    for i in range(size):
        system.component(f"c{i}")
    system.series("top", list(system.graph))
    assert rg.fit(system, seed=1).reliability()["estimate"].item() == pytest.approx(0.5, abs=0.02)


def test_a_graph_built_by_hand():
    graph = nx.DiGraph([("vote", "top"), ("a", "vote"), ("b", "vote"), ("c", "vote"), ("a", "lab")])
    graph.nodes["a"].update(model=rg.PassFail(0.9), colour="red")
    graph.add_nodes_from(["b", "c"], like="a")
    graph.nodes["vote"].update(kind="k_of_n", k=2, successes=9, trials=10)
    graph.nodes["top"]["kind"] = "series"
    graph.nodes["lab"].update(kind="regime", shift=np.log(3))
    system = rg.System.from_networkx(graph)
    with pytest.warns(rg.RelgraphWarning, match='The data on "vote" change no answer'):
        table = rg.fit(system).summary()["estimate"]
    assert table[["top", "lab"]].tolist() == pytest.approx([0.972, 0.75])
    assert system.graph.nodes["a"]["colour"] == "red"
    assert "vote: 9/10 passed" in str(rg.System.from_networkx(system.graph))


@pytest.mark.parametrize(
    ("edges", "attributes", "message"),
    [
        (["ab", "bc", "ca"], {}, '"a" -> "b" -> "c" -> "a"'),
        (["ab"], {}, 'Node "b": it has parts.*reverse the graph'),
        (["ab"], {"a": {"reliability": 0.9}}, 'Did you mean "model"'),
        (["ab"], {"b": {"kind": "series", "k": 1}}, 'a series has no "k"'),
        ([(1, 2)], {}, "relabel_nodes"),
    ],
)
def test_mistakes_in_a_graph(edges, attributes, message):
    graph = nx.DiGraph([tuple(edge) for edge in edges])
    nx.set_node_attributes(graph, attributes)
    with pytest.raises(rg.RelgraphError, match=message):
        rg.System.from_networkx(graph)


@pytest.mark.parametrize("limit", ["nodes", "nesting"])
def test_limits_on_size(system, limit):
    system.series("top", ["pumps"])
    with rg.limits(**{limit: 1}), pytest.raises(rg.RelgraphError, match=f"limit on {limit}"):
        system.check()


TWINS = {
    priors.Beta: lambda p: stats.beta(p.a, p.b),
    priors.Gamma: lambda p: stats.gamma(p.shape, scale=1 / p.rate),
    priors.LogNormal: lambda p: stats.lognorm(p.sigma, scale=np.exp(p.mu)),
    priors.Normal: lambda p: stats.norm(p.mean, p.sd),
}


@pytest.mark.parametrize("family", TWINS)
@pytest.mark.parametrize(("best", "low"), [(0.99, 0.9), (0.2, 0.01), (0.99999, 0.999)])
def test_a_prior_from_a_guess_has_the_quantiles_that_were_said(family, best, low):
    law = TWINS[family](family.from_guess(best, low=low))
    assert law.cdf([best, low]) == pytest.approx([0.5, 0.05], rel=1e-6)


def test_a_guess_with_an_upper_end():
    prior = priors.LogitNormal.from_guess(0.1, high=0.5, confidence=0.9)
    assert stats.norm(prior.mu, prior.sigma).cdf([-np.log(9), 0]) == pytest.approx([0.5, 0.9])
    with pytest.raises(rg.RelgraphError, match="must be below best"):
        priors.Beta.from_guess(0.9, low=0.95)
