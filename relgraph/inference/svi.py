"""Stochastic variational inference with Pyro's guides."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyro
import torch
from pyro import poutine
from pyro.infer import Trace_ELBO, autoguide

from relgraph.errors import RelgraphError, listing, require_choice
from relgraph.inference.starts import seeded
from relgraph.model.model import Model
from relgraph.progress import progress_bar
from relgraph.results import arviz_adapter
from relgraph.results.diagnostics import Diagnostics, judge_approximation
from relgraph.tables import Floats

Guide: TypeAlias = str | Callable[..., Any] | None

_GUIDES: dict[str, Callable[..., Any]] = {
    "full-rank": autoguide.AutoMultivariateNormal,
    "low-rank": partial(autoguide.AutoLowRankMultivariateNormal, rank=10),
    "mean-field": autoguide.AutoNormal,
}
_WINDOW = 50
# The learning rate moves to the next of these whenever a window brings no clear gain.
_RATES = (0.1, 0.03, 0.01, 0.003)


def guide_for(dimension: int) -> str:
    return "full-rank" if dimension <= 60 else "low-rank" if dimension <= 2000 else "mean-field"


@dataclass(frozen=True)
class Svi:
    guide: Guide
    steps: int
    draws: int
    seed: int

    def run(self, model: Model, progress: bool | None) -> tuple[Floats, Diagnostics]:
        """Raw draws from the fitted guide, as one chain."""
        with (
            seeded(self.seed, model.place.device),
            pyro.get_param_store().scope(),
            pyro.validation_enabled(False),
            torch.enable_grad(),
        ):
            guide = self._guide(model)
            steps, converged = self._optimise(model, guide, progress)
            with torch.no_grad():
                raw, log_ratios = _draw(model, guide, self.draws)
        return raw[None], judge_approximation(_pareto_k(log_ratios), steps, converged)

    def _guide(self, model: Model) -> Any:
        choice = guide_for(model.dimension) if self.guide is None else self.guide
        if not callable(choice):
            require_choice("guide", choice, _GUIDES)
            start = model.parameters.raw_sites(model.place.floats(np.zeros(model.dimension)))
            origin = autoguide.init_to_value(values=start)
            guide = _GUIDES[choice](model, init_loc_fn=origin, init_scale=0.3)
        else:
            guide = choice(model) if _takes_model(choice) else choice
        sampled = poutine.trace(guide).get_trace().nodes
        if absent := [s.raw_name for s in model.parameters.sites if s.raw_name not in sampled]:
            raise RelgraphError(f"The guide does not sample {listing(absent)}. Add those sites.")
        return guide

    def _optimise(self, model: Model, guide: Any, progress: bool | None) -> tuple[int, bool]:
        particles = int(np.clip(2**21 // _width(model), 2, 32))
        elbo = Trace_ELBO(particles, max_plate_nesting=0, vectorize_particles=True)
        stored = [tensor for _, tensor in pyro.get_param_store().named_parameters()]
        own = guide.parameters() if isinstance(guide, torch.nn.Module) else ()
        tensors: list[Any] = list(dict.fromkeys([*stored, *own]))
        if not tensors:
            raise RelgraphError("The guide has nothing to learn. Give it a pyro.param.")
        optimiser = torch.optim.Adam(tensors, _RATES[0], betas=(0.9, 0.99))
        losses: list[float] = []
        rates = iter(_RATES[1:])
        with progress_bar("Optimising", None, "steps", progress) as bar:
            for step in range(1, self.steps + 1):
                optimiser.zero_grad()
                loss = elbo.differentiable_loss(model, guide)
                loss.backward()
                if torch.stack([loss, *(t.grad.sum() for t in tensors)]).isfinite().all():
                    optimiser.step()
                    losses.append(loss.item())
                bar.update()
                if len(losses) == 2 * _WINDOW:
                    if not _gained(*np.split(np.array(losses), 2)):
                        if (rate := next(rates, None)) is None:
                            return step, True
                        optimiser.param_groups[0]["lr"] = rate
                    del losses[:_WINDOW]
        return self.steps, False


def _pareto_k(log_ratios: Floats) -> float:
    """The tail index of the importance ratios (Yao et al. 2018)."""
    if not np.isfinite(log_ratios).all():
        return math.inf
    # ArviZ's estimate ignores the ratios' size, and can be huge where they are all but equal, as
    # they are for a very good guide. Hill's estimate of the same index then says so.
    tail = np.sort(log_ratios)[-max(5, round(3 * math.sqrt(len(log_ratios)))) :]
    if (hill := float(np.mean(tail - tail[0]))) < 0.15:
        return hill
    return float(arviz_adapter.leave_one_out(-log_ratios.reshape(1, -1, 1))[1].item())


def _gained(before: Floats, after: Floats) -> bool:
    noise = np.diff(after).std() / math.sqrt(_WINDOW)
    return bool(np.median(before) - np.median(after) > 1.5 * noise)


def _takes_model(guide: Callable[..., Any]) -> bool:
    """A class such as `AutoNormal` takes the model. A guide itself takes nothing."""
    try:
        inspect.signature(guide).bind()
    except TypeError:
        return True
    return False


def _width(model: Model) -> int:
    return 8 * model.dimension + sum(likelihood.width for likelihood in model.likelihoods)


def _draw(model: Model, guide: Any, draws: int) -> tuple[Floats, Floats]:
    """Raw draws, and the log of the posterior's density over the guide's at each."""
    raw, ratios, batch = [], [], max(2, 2**22 // _width(model))
    for done in range(0, draws, batch):
        with pyro.plate("draws", size := min(batch, draws - done), dim=-1):
            sites = poutine.trace(guide).get_trace().nodes
        sampled = [site for site in sites.values() if site["type"] == "sample"]
        own = sum(site["fn"].log_prob(site["value"]) for site in sampled)
        pieces = [
            sites[site.raw_name]["value"].reshape(size, -1) for site in model.parameters.sites
        ]
        raw.append(torch.cat(pieces, -1))
        ratios.append(model.log_density(raw[-1]) - own)
    first, second = (torch.cat(pieces).to("cpu", torch.float64).numpy() for pieces in (raw, ratios))
    return first, second
