"""The likelihood of each kind of evidence, written in its node's R and F."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pyro
import torch
from pyro.distributions.torch_distribution import TorchDistribution
from torch import Tensor
from torch.distributions import constraints

from relgraph.model.chance import Chance
from relgraph.model.circuit import Circuit
from relgraph.model.parameters import Parameters, Values
from relgraph.system.evidence import PassFailTests
from relgraph.system.graph import Graph, evidence


class Successes(TorchDistribution):
    """Binomial counts. torch's own would lose F where R is near 1, and give NaN at 0 and 1."""

    arg_constraints: ClassVar[dict[str, constraints.Constraint]] = {}  # type: ignore[misc]
    support = constraints.independent(constraints.nonnegative_integer, 1)

    def __init__(self, trials: Tensor, chance: Chance) -> None:
        self._trials, self._chance = trials, chance
        super().__init__(chance.log_r.shape[:-1], trials.shape, validate_args=False)

    def log_prob(self, value: Tensor) -> Tensor:  # type: ignore[override]
        failures = self._trials - value
        ways = (self._trials + 1).lgamma() - (value + 1).lgamma() - (failures + 1).lgamma()
        passed = value * torch.where(value > 0, self._chance.log_r, 0)
        failed = failures * torch.where(failures > 0, self._chance.log_f, 0)
        return (passed + failed).sum(-1) + ways.sum(-1)

    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:  # type: ignore[override]
        failing = self._chance.log_f.detach().exp()
        failures = torch.distributions.Binomial(self._trials, failing, validate_args=False)
        return self._trials - failures.sample(torch.Size(sample_shape))


class PassFailLikelihood:
    """Tests of one node are merged into one binomial count."""

    def __init__(self, graph: Graph, parameters: Parameters) -> None:
        totals: dict[str, np.ndarray] = {}
        for node, tests in evidence(graph, PassFailTests):
            counts = np.array([tests.successes.sum(), tests.failures.sum()])
            totals[node] = totals.get(node, 0) + counts
        self._site = parameters.names.add("successes", list(totals))
        self._circuit = Circuit(graph, parameters, [(n, np.zeros(1, np.int64)) for n in totals])
        successes, failures = np.transpose(list(totals.values()))
        self._successes = parameters.place.floats(successes)
        self._trials = parameters.place.floats(successes + failures)

    def __call__(self, values: Values, observed: bool) -> None:
        counts = Successes(self._trials, self._circuit(values))
        pyro.sample(self._site, counts, obs=self._successes if observed else None)


def likelihoods(graph: Graph, parameters: Parameters) -> list[PassFailLikelihood]:
    return [PassFailLikelihood(graph, parameters)] if any(evidence(graph, PassFailTests)) else []
