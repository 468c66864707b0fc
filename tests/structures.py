"""Random systems with shared parts, and their answers by brute force."""

import itertools

import numpy as np

import relgraph as rg
from relgraph.model.model import Model


def random_system(seed, model, *, negation=False, copies=True):
    """`model(random)` makes each component's model. The last node is "top"."""
    random = np.random.default_rng(seed)
    system, nodes = rg.System(), []
    for i in range(random.integers(3, 7)):
        if i and random.random() < 0.2:
            system.component(f"c{i}", like=str(random.choice(nodes)))
        else:
            system.component(f"c{i}", model(random))
        nodes.append(f"c{i}")
    kinds = ["series", "parallel", "k_of_n"] * 2 + ["not", "xor"] * negation
    gates = [f"g{i}" for i in range(random.integers(2, 6))]
    for gate in [*gates, "top"]:
        unused = [node for node in nodes if not system.graph.succ[node]]
        parts = random.choice(nodes, random.integers(2, 4), replace=False).tolist()
        kind = random.choice(kinds[:3] if gate == "top" else kinds)
        if gate == "top":
            parts = sorted({*parts, *unused})
        if kind == "k_of_n":
            system.k_of_n(gate, int(random.integers(1, len(parts) + 1)), parts)
        elif kind in ("not", "xor"):
            system.not_(gate, parts[0]) if kind == "not" else system.xor(gate, parts[:2])
        else:
            getattr(system, kind)(gate, parts)
        nodes.append(gate)
        if copies and gate != "top" and random.random() < 0.15:
            system.component(f"{gate} again", like=gate)
            nodes.append(f"{gate} again")
    return system


def leaves(system):
    return [node for node, kind in system.graph.nodes(data="kind") if kind == "component"]


def states_of(system, given):
    """Every node's state from those of the components. They may be arrays."""
    states = dict(given)
    for node, attributes in system.graph.nodes(data=True):
        if parts := [states[part] for part in system.graph.pred[node]]:
            working = np.sum(parts, axis=0)
            states[node] = {
                "series": working == len(parts),
                "parallel": working >= 1,
                "k_of_n": working >= attributes.get("k", 0),
                "not": working == 0,
                "xor": working != 1,
            }[attributes["kind"]]
    return states


def enumerate_states(system, reliability):
    """All states of all nodes, and the chance of each. `reliability(model)` is a component's."""
    names = leaves(system)
    grid = np.array(list(itertools.product([True, False], repeat=len(names)))).T
    states = states_of(system, dict(zip(names, grid, strict=True)))
    chances = {}
    for name in names:
        attributes = system.graph.nodes[name]
        like = attributes.get("like")
        if like is None or like in chances:
            chances[name] = chances[like] if like else reliability(attributes["model"])
        else:
            # The gate depends only on earlier components, so the later ones may be anything.
            chances[name] = _weights(states, dict.fromkeys(names, 0.5) | chances) @ states[like]
    return states, _weights(states, chances)


def _weights(states, chances):
    return np.prod([np.where(states[name], r, 1 - r) for name, r in chances.items()], axis=0)


def log_likelihood(system):
    """Of a system with nothing unknown, without binomial coefficients."""
    return sum(each.total([]).item() for each in Model(system).likelihoods)


def mean_and_error(draws):
    """The mean of draws by chain and draw, and its Monte Carlo error, from batch means."""
    batches = np.asarray(draws, dtype=float).reshape(40, -1).mean(axis=1)
    return batches.mean(), batches.std(ddof=1) / np.sqrt(len(batches))
