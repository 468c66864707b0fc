"""Gates, regimes and mixtures against enumeration and closed forms."""

import math

import numpy as np
import pytest
from scipy import special, stats
from structures import enumerate_states, random_system

import relgraph as rg


def exact(system, node=None, form="reliability", **options):
    return getattr(rg.fit(system), form)(node, **options)["estimate"].item()


def units(count, model):
    system = rg.System()
    system.component("u0", model)
    for i in range(1, count):
        system.component(f"u{i}", like="u0")
    return system, [f"u{i}" for i in range(count)]


@pytest.mark.parametrize("seed", range(150))
def test_random_structures_equal_enumeration(seed):
    def model(random):
        return rg.PassFail(random.choice([0, 1, *random.random(12)]))

    system = random_system(seed, model, negation=seed % 2 == 1)
    states, chances = enumerate_states(system, lambda model: model.reliability)
    fit = rg.fit(system)
    expected = [chances @ states[node] for node in system.graph]
    assert fit.summary()["estimate"].tolist() == pytest.approx(expected, rel=1e-11, abs=1e-15)
    failing = fit.unreliability("top")["estimate"].item()
    assert failing == pytest.approx(chances @ ~states["top"], rel=1e-11, abs=1e-15)


@pytest.mark.parametrize("seed", range(30))
def test_tiny_unreliabilities_keep_their_digits(seed):
    system = random_system(
        seed, lambda random: rg.PassFail(unreliability=10 ** -random.uniform(15, 25)), copies=False
    )
    # With the roles of the two states swapped, the enumeration multiplies the tiny numbers.
    states, _ = enumerate_states(system, lambda model: 0.5)
    chances = np.ones(len(states["top"]))
    for node, attributes in system.graph.nodes(data=True):
        while "like" in attributes:
            attributes = system.graph.nodes[attributes["like"]]
        if "model" in attributes:
            chances *= np.where(states[node], 1, attributes["model"].unreliability)
    expected = chances @ ~states["top"]
    assert exact(system, "top", "unreliability") == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(("second_supply", "expected"), [("supply", 0.792), ("spare", 0.9216)])
def test_a_shared_supply_counts_once(second_supply, expected):
    system, pumps = units(2, rg.PassFail(0.9))
    system.component("supply", rg.PassFail(0.8))
    system.component("spare", like="supply")
    system.series("A", [pumps[0], "supply"])
    system.series("B", [pumps[1], second_supply])
    system.parallel("trains", ["A", "B"])
    assert exact(system, "trains") == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(("k", "expected"), [(1, 1 - 0.1**4), (4, 0.9**4)])
def test_k_of_n_at_its_ends(k, expected):
    system, parts = units(4, rg.PassFail(0.9))
    system.k_of_n("top", k, parts)
    assert exact(system) == pytest.approx(expected, rel=1e-14)


def test_twenty_of_forty():
    system, parts = units(40, rg.PassFail(0.9))
    system.k_of_n("top", 20, parts)
    assert exact(system, form="unreliability") == pytest.approx(1.9596595333e-11, rel=1e-10, abs=0)


@pytest.mark.parametrize("model", [rg.PassFail(unreliability=1e-4), rg.PassFail(0.9999)])
def test_five_in_parallel(model):
    system, parts = units(5, model)
    system.parallel("top", parts)
    assert exact(system, form="unreliability") == pytest.approx(1e-20, rel=1e-9, abs=0)


def test_a_chain_2000_deep():
    system = rg.System()
    system.component("g0", rg.Exponential(0.5))
    r, density = math.exp(-0.5), 0.5 * math.exp(-0.5)
    for i in range(1, 2001):
        own = 0.999 if i % 2 else 0.001
        system.component(f"c{i}", rg.PassFail(own))
        (system.series if i % 2 else system.parallel)(f"g{i}", [f"g{i - 1}", f"c{i}"])
        r, density = r * own if i % 2 else 1 - (1 - r) * (1 - own), density * 0.999
    fit = rg.fit(system)
    assert fit.reliability(time=1)["estimate"].item() == pytest.approx(r, rel=1e-10)
    assert fit.hazard(time=1)["estimate"].item() == pytest.approx(density / r, rel=1e-9)


@pytest.mark.parametrize(("direction", "sign"), [("harsher", -1), ("milder", 1), ("either", 1)])
def test_a_regime_shifts_the_logit_of_a_gate(direction, sign):
    system, parts = units(2, rg.PassFail(0.9))
    system.parallel("pair", parts)
    system.regime("bench", of="pair", shift=0.7, direction=direction)
    assert exact(system, "bench") == pytest.approx(special.expit(special.logit(0.99) + sign * 0.7))


def test_a_mixture_weights_its_sub_populations():
    system = rg.System()
    system.component("old", rg.PassFail(unreliability=1e-18))
    system.component("new", rg.PassFail(unreliability=3e-18))
    system.mixture("all", {"old": 0.75, "new": 0.25})
    assert exact(system, form="unreliability") == pytest.approx(1.5e-18, rel=1e-12, abs=0)


def test_a_common_cause_defeats_redundancy():
    system, parts = units(3, rg.PassFail(unreliability=0.01))
    system.common_cause("group", parts, factor=0.1)
    system.k_of_n("top", 2, parts)
    expected = 1 - (1 - 0.001) * stats.binom.cdf(1, 3, 0.009)
    assert exact(system, form="unreliability") == pytest.approx(expected, rel=1e-11)
