"""Independent draws from the prior: the fit of a system with no data."""

import torch

from relgraph.inference.starts import seeded
from relgraph.model.model import Model
from relgraph.model.tensors import CPU, join
from relgraph.results.posterior import Posterior


def prior_draws(model: Model, chains: int, draws: int, seed: int) -> Posterior:
    with seeded(seed, CPU.device), torch.no_grad():
        values = model.parameters.draw(torch.Size([chains, draws]))
    return Posterior(model, join([value.link for value in values]).numpy())
