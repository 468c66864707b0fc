"""What a posterior is expected to look like after more tests.

Bayes' rule turns today's draws into those after a result, by weighting each with the result's
likelihood. Where too few draws keep any weight, the system is fitted again with that result.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import hadamard

from relgraph.errors import RelgraphError, quote, require_choice, warn
from relgraph.inference.fitting import fit as fit_again
from relgraph.model import questions
from relgraph.planning.designs import Test, label
from relgraph.planning.freezing import freeze
from relgraph.planning.futures import Futures, futures
from relgraph.planning.replicates import described, noting
from relgraph.planning.simulating import chosen_seed, with_records
from relgraph.results import arviz_adapter
from relgraph.results.asking import Asked
from relgraph.results.diagnostics import LEAST_ESS, MOST_PARETO_K
from relgraph.results.fit import Fit, posterior_of
from relgraph.results.posterior import Posterior
from relgraph.system.evidence.rows import At
from relgraph.system.system import System
from relgraph.tables import Floats, Ints
from relgraph.workers import run_tasks

Method = Literal["auto", "reweight", "refit"]
#: From sorted draws of the unreliability, and rows of weights for them, to a number for each row.
Score: TypeAlias = Callable[[Floats, Floats], Floats]

# Weights must be worth this many independent draws.
_LEAST_WORTH = 100
# Results whose weights fall short are refitted if together they have more than this chance.
_TOLERATED = 0.02
_MOST_REFITS = 40
_BLOCKS = 16


@dataclass(frozen=True)
class Target:
    """The one reliability that the tests are meant to tell more about."""

    call: str
    node: str | None
    time: ArrayLike | None
    at: At

    def draws(self, posterior: Posterior) -> Floats:
        """Of the unreliability, which keeps its digits where the reliability is near 1."""
        basis = posterior.model.basis
        asked = Asked.of(self.call, basis, self.at, time=self.time)
        if len(asked.table) > 1:
            raise RelgraphError(f"{self.call} takes one time and one value for each covariate.")
        question = questions.chance(basis, asked.points(asked.node(self.node)), "log_f")
        return posterior.draws(question)[:, 0]


class Preposterior:
    """A fit and a target, of which the future is asked. `running` is for `run_tasks`."""

    def __init__(
        self, fit: Fit, target: Target, method: Method, seed: int | None, **running: Any
    ) -> None:
        require_choice("method", method, ["auto", "reweight", "refit"])
        self.fit, self.target, self.method, self.running = fit, target, method, running
        self.posterior = posterior_of(fit, target.call)
        self.seed, self.draws = (
            chosen_seed(fit.seed if seed is None else seed),
            target.draws(self.posterior),
        )
        run_tasks(abs, [], **running).close()  # refuses bad options, even if no refit is needed
        if np.ptp(self.draws) == 0:
            raise RelgraphError(
                f"{target.call}: this reliability is known exactly, so no test can tell more of "
                "it. Ask about another node or age, or give priors in place of fixed values."
            )
        if not fit.diagnostics.ok:
            warn(f"{target.call} rests on a fit whose checks failed. {fit.diagnostics.problems[0]}")
        self.order = np.argsort(self.draws)
        worth = self.posterior.effective_size(self.draws[:, None])[0]
        self._efficiency = min(float(worth) / self.posterior.size, 1)

    def futures(self, tests: Sequence[Test]) -> Futures:
        return futures(self.posterior, tests, np.random.default_rng(self.seed))

    def expect(self, tests: Sequence[Test], score: Score) -> "Expectation":
        ahead = self.futures(tests)
        expectation = Expectation(self, ahead, score)
        doubtful = np.flatnonzero(~self._sound(ahead.weights) | (self.method == "refit"))
        if (share := ahead.chance[doubtful].sum()) <= _TOLERATED:
            return expectation
        if self.method == "reweight":
            warn(
                f"{quote(', '.join(map(label, tests)))} tells so much that the draws cannot follow "
                f'{share:.0%} of its results. Use method="auto", or fit with more draws.'
            )
        else:
            self._refit(expectation, doubtful)
        return expectation

    def _sound(self, weights: Floats) -> NDArray[np.bool_]:
        """Enough effective draws; and if only just enough, a Pareto k that can be trusted."""
        worth = self._efficiency / np.einsum("ij,ij->i", weights, weights)
        sound = np.asarray(worth >= _LEAST_WORTH)
        if (thin := sound & (worth < LEAST_ESS)).any():
            # Leaving an observation out weights by the inverse of its likelihood.
            logs = self.posterior.by_chain(-np.log(weights[thin].T + 1e-300))
            sound[thin] = arviz_adapter.leave_one_out(logs)[1] <= MOST_PARETO_K
        return sound

    def _refit(self, expectation: "Expectation", doubtful: Ints) -> None:
        """Refit each doubtful result, or a systematic sample of them by their chance."""
        ahead, random = expectation.futures, np.random.default_rng([self.seed, 1])
        doubtful = doubtful[np.argsort(ahead.weights[doubtful] @ self.draws)]
        picked, shares = doubtful, ahead.chance[doubtful] / ahead.chance[doubtful].sum()
        if sampled := len(doubtful) > _MOST_REFITS:
            marks = (random.random() + np.arange(_MOST_REFITS)) / _MOST_REFITS
            picked, times = np.unique(
                doubtful[shares.cumsum().searchsorted(marks)], return_counts=True
            )
            shares = times / _MOST_REFITS
        system = self.fit.system
        freeze(system, self.posterior.model.basis.unknowns)
        method = "svi" if self.fit.method == "svi" else "nuts"
        tasks = [
            _Refit(with_records(system, ahead.records(result)), self.target, method, seed)
            for result, seed in zip(
                picked, random.integers(2**62, size=len(picked)).tolist(), strict=True
            )
        ]
        scores, noise = np.transpose([_scored(expectation.score, d) for d in self._run(tasks)])
        variance = shares**2 @ noise**2
        if sampled:  # neighbours in a systematic sample show its scatter
            variance += np.sum(np.diff(scores) ** 2) / (2 * _MOST_REFITS * (_MOST_REFITS - 1))
        expectation.replace(doubtful, shares @ scores if sampled else scores, variance)

    def _run(self, tasks: "list[_Refit]") -> list[Floats]:
        results = dict(run_tasks(_refitted, tasks, label="Refitting", **self.running))
        draws, troubles = [], []
        for _, result in sorted(results.items()):
            if isinstance(result, Exception):
                failed = sum(isinstance(other, Exception) for other in results.values())
                raise RelgraphError(
                    f"{self.target.call}: {failed} of {len(tasks)} refits failed, and leaving them "
                    f"out would bias the answer. The first: {described(result)}"
                )
            draws.append(result[0])
            troubles += result[1][:1]
        if troubles:
            warn(f"{len(troubles)} of {len(tasks)} refits failed a check. The first: {troubles[0]}")
        return draws


@dataclass(frozen=True)
class _Refit:
    system: System
    target: Target
    method: Any
    seed: int


def _refitted(task: _Refit) -> tuple[Floats, list[str]]:
    with noting() as notes:
        result = fit_again(task.system, task.method, seed=task.seed, progress=False)
    if notes.error:
        raise RelgraphError(notes.error)
    return task.target.draws(posterior_of(result, task.target.call)), notes.warnings


def unweighted(score: Score, draws: Floats) -> float:
    return float(score(np.sort(draws), np.full((1, len(draws)), 1 / len(draws)))[0])


def _halves(size: int) -> NDArray[np.bool_]:
    """Balanced halves of the draws, in blocks, since neighbours in a chain are alike.

    An estimate from a half differs from the whole's by about the whole's standard error.
    """
    return np.asarray(hadamard(_BLOCKS)[1:, np.arange(size) * _BLOCKS // size] > 0)


def _scored(score: Score, draws: Floats) -> tuple[float, float]:
    """A score of some draws, and its Monte Carlo error."""
    whole = unweighted(score, draws)
    misses = [unweighted(score, draws[half]) - whole for half in _halves(len(draws))]
    return whole, float(np.sqrt(np.mean(np.square(misses))))


class Expectation:
    """The mean of a score over the possible results: `value`, beside today's `before`."""

    def __init__(self, source: Preposterior, ahead: Futures, score: Score) -> None:
        self.futures, self.score, self._order = ahead, score, source.order
        self._draws, self._weights = source.draws[source.order], ahead.weights[:, source.order]
        self.before = unweighted(score, self._draws)
        #: The score after each result.
        self.scores = score(self._draws, self._weights)
        self._refitted, self._refit_variance = np.zeros(len(self.scores), dtype=bool), 0.0

    def replace(self, results: Ints, scores: Floats | float, variance: float) -> None:
        """Take these results' scores from refits, whose mean has this variance."""
        self.scores[results], self._refitted[results] = scores, True
        self._refit_variance = variance * self.futures.chance[results].sum() ** 2

    @property
    def method(self) -> str:
        return "refit" if self._refitted.all() else "both" if self._refitted.any() else "reweight"

    @cached_property
    def _whole(self) -> tuple[float, float]:
        return self._mean(self._draws, self._weights, self.futures.chance, self.scores)

    @property
    def value(self) -> float:
        return self._whole[0]

    def error(self, *, of_change: bool) -> float:
        """The Monte Carlo error of `value`, or of its difference from `before`."""
        misses = []
        for half in _halves(len(self._draws))[:, self._order]:
            draws, weights = self._draws[half], self._weights.compress(half, axis=1)
            mass = weights.sum(axis=1)
            weights /= np.maximum(mass, 1e-300)[:, None]
            scores = np.where(self._refitted, self.scores, self.score(draws, weights))
            miss = self._mean(draws, weights, self.futures.chance * mass, scores)[0] - self.value
            misses.append(miss - of_change * (unweighted(self.score, draws) - self.before))
        return float(np.sqrt(np.mean(np.square(misses)) + self._whole[1] + self._refit_variance))

    def _mean(
        self, draws: Floats, weights: Floats, chance: Floats, scores: Floats
    ) -> tuple[float, float]:
        """The mean score, and the variance that it has from simulating the results.

        On average, tests leave the posterior's mean and its tails as they are. So what a sample
        of results does to those is noise, and is regressed out: they are control variates.
        """
        chance = chance / chance.sum()
        mean = float(chance @ scores)
        if self.futures.failures is not None:
            return mean, 0.0
        rank = (np.arange(len(draws)) + 0.5) / len(draws)
        features = np.transpose(
            [rank < 0.05, rank > 0.95, rank, (draws - draws.mean()) / draws.std()]
        )
        controls = weights @ (features - features.mean(axis=0))
        drift, root = chance @ controls, np.sqrt(chance)
        design, centred = root[:, None] * (controls - drift), root * (scores - mean)
        slopes = np.linalg.lstsq(design, centred, rcond=1e-8)[0]
        variance = np.sum((centred - design @ slopes) ** 2) / (len(scores) - len(slopes) - 1)
        return mean - float(slopes @ drift), float(variance)
