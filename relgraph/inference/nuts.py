"""The No-U-Turn sampler, on the compiled path or through Pyro."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from pyro.infer import MCMC, NUTS

from relgraph.errors import RelgraphError, warn
from relgraph.inference import nutpie_adapter
from relgraph.inference.starts import seeded, starting_point
from relgraph.model.model import Model
from relgraph.progress import progress_bar
from relgraph.tables import Floats
from relgraph.tape.rules import UnrecordableError
from relgraph.tape.tape import Tape


@dataclass(frozen=True)
class Chains:
    raw: Floats
    statistics: dict[str, Floats]
    engine: str


@dataclass(frozen=True)
class Nuts:
    chains: int
    draws: int
    warmup: int
    target_accept: float
    seed: int

    def run(self, model: Model, engine: str, progress: bool | None) -> Chains:
        tape = None if engine == "pyro" else self._tape(model, engine)
        total = self.chains * (self.warmup + self.draws)
        with progress_bar("Sampling", total, "draws", progress) as bar:
            if tape is None:
                return self._pyro(model, bar.update)
            raw, statistics = nutpie_adapter.sample(
                tape,
                lambda seed: starting_point(lambda x: tape(x)[0], model.dimension, seed),
                chains=self.chains,
                warmup=self.warmup,
                report=lambda done: bar.update(done - bar.n),
                draws=self.draws,
                seed=self.seed,
                target_accept=self.target_accept,
            )
        return Chains(raw, statistics, "compiled")

    def _tape(self, model: Model, engine: str) -> Tape | None:
        try:
            tape = Tape(model.log_density, np.zeros(model.dimension))
            tape.verify(starting_point(lambda x: tape(x)[0], model.dimension, s) for s in (0, 1))
        except UnrecordableError as error:
            problem = f"This model cannot run on the compiled path: {error}."
            if engine == "compiled":
                raise RelgraphError(f'{problem} Use engine="pyro".') from None
            warn(f"{problem} Pyro's own NUTS runs instead: as exact, and far slower.")
            return None
        return tape

    def _pyro(self, model: Model, advance: Callable[[], object]) -> Chains:
        """Chains run one after another: other processes would need a main guard and pickling."""

        def log_density(point: Floats) -> float:
            return model.log_density(model.place.floats(point)).item()

        raw, diverging = [], np.zeros((self.chains, self.draws), dtype=bool)
        seeds = np.random.SeedSequence(self.seed).generate_state(self.chains).tolist()
        for chain, seed in enumerate(seeds):
            start = model.place.floats(starting_point(log_density, model.dimension, seed))
            sampler: Any = MCMC(
                NUTS(
                    potential_fn=lambda sites: -model.log_density(sites["raw"]),
                    target_accept_prob=self.target_accept,
                ),
                num_samples=self.draws,
                warmup_steps=self.warmup,
                initial_params={"raw": start},
                hook_fn=lambda *_: advance(),
                disable_progbar=True,
            )
            with seeded(seed, model.place.device), torch.enable_grad():
                sampler.run()
            raw.append(sampler.get_samples()["raw"].to("cpu", torch.float64).numpy())
            diverging[chain, sampler._diagnostics[0]["divergences"]] = True
        return Chains(np.stack(raw), {"diverging": diverging}, "pyro")
