"""Assurance: the chance that tests will show a requirement, and how many that takes."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import rankdata

from relgraph.domains import OPEN_UNIT, whole_number
from relgraph.errors import RelgraphError, quote, warn
from relgraph.planning.designs import Test, Tests, label, units
from relgraph.planning.expectation import Expectation
from relgraph.planning.preposterior import Method, Preposterior, Target
from relgraph.progress import progress_bar
from relgraph.results.fit import Fit
from relgraph.system.evidence.rows import At, counted
from relgraph.tables import Floats

_USUAL_MOST = 1000


@dataclass(frozen=True, eq=False)
class Assurance:
    """What `assurance` found.

    Attributes
    ----------
    trials, cost
        The fewest trials that were found to suffice: 0 if the fit already shows the requirement,
        and None if no number tried is enough.
    max_failures
        The most failures among them that still show it, where one count decides that.
    probability, probability_error, method
        The chance that they show it (with None, the best chance found), its Monte Carlo error,
        and how it was computed, as in `rank_tests`.
    chance_of_meeting
        The probability, by today's fit, that the requirement is truly met.
    curve
        The `probability` and `method` for each number of trials that was tried.
    """

    trials: int | None
    cost: float | None
    max_failures: int | None
    probability: float
    probability_error: float
    method: str
    chance_of_meeting: float
    curve: pd.DataFrame

    def __repr__(self) -> str:
        chance = f"{self.probability:.3f} ± {self.probability_error:.3f} (method: {self.method})"
        if self.trials is None:
            return f"No number of trials tried is enough. The best has probability {chance}."
        if not self.trials:
            return (
                f"The requirement is already shown, with confidence {self.chance_of_meeting:.3f}."
            )
        shown = f"{counted(self.trials, 'trial')} should show it, with probability {chance}."
        if self.max_failures is not None:
            shown += f" The most that may fail is {self.max_failures}."
        return shown + caution(self)


def caution(answer: Assurance) -> str:
    """The fewest trials are those at which some result first passes, so it only just does."""
    text = " The worst result that passes may do so by Monte Carlo error, so leave a margin."
    return text if answer.max_failures is not None or answer.probability_error > 0.05 else ""


def assurance(
    fit: Fit,
    test: Tests,
    *,
    reliability: float,
    confidence: float = 0.9,
    probability: float = 0.8,
    node: str | None = None,
    time: float | None = None,
    at: At = None,
    method: Method = "auto",
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Assurance:
    """How many trials of one test show a requirement with a given `probability`.

    The requirement is shown once the posterior gives at least `confidence` to the node's
    reliability being at least `reliability`. Multiples of the test's `trials` are tried, up to
    its `max_trials`, or 1,000. The other arguments are those of `rank_tests`.
    """
    reliability = OPEN_UNIT.number("reliability", reliability)
    confidence = OPEN_UNIT.number("confidence", confidence)
    probability = OPEN_UNIT.number("probability", probability)
    running = {"workers": workers, "client": client, "progress": progress}
    ahead = Preposterior(fit, Target("assurance", node, time, at), method, seed, **running)
    one, *others = ahead.candidates(test)
    if others:
        raise RelgraphError("assurance takes one test. Call it once for each.")
    size = units(one)
    most = max(_USUAL_MOST, size) if one.max_trials is None else one.max_trials
    most = whole_number("assurance: max_trials", most, size)
    met = float(fit.meets(node, time, reliability=reliability, at=at)["estimate"].item())
    if met >= confidence:
        return Assurance(0, 0.0, None, 1.0, 0.0, "reweight", met, _table({0: (1.0, "reweight")}))

    with progress_bar("Assurance", None, "plans", progress) as bar:
        search = _Search(
            ahead, one, _Verdict(ahead.draws, reliability, confidence), probability, bar
        )
        # By Markov's inequality, no test shows it with a chance above met / confidence.
        multiple, result = search.fewest(most // size, hopeless=met < probability * confidence)
    ahead.warn_if_rough(result, search.tests(multiple))
    trials, curve = multiple * size, _table(search.curve)
    figures = search.curve[trials][0], result.error(of_change=False), result.method
    if result.value >= probability:
        return Assurance(trials, trials * float(one.cost), _failures(result), *figures, met, curve)
    remedy = "raise its max_trials" if met > probability else "ask for a lower probability"
    warn(
        f"No number of trials of {quote(label(one))} up to {most} shows the requirement with "
        f"probability {probability:g}. By this fit it is truly met with probability {met:.3g}. "
        f"Try another test, or {remedy}."
    )
    return Assurance(None, None, None, *figures, met, curve)


class _Verdict:
    """Whether the draws, as a result weights them, show the requirement."""

    def __init__(self, draws: Floats, reliability: float, confidence: float) -> None:
        self._allowed, self._confidence = 1 - reliability, confidence
        self._meeting = draws <= self._allowed
        # As normal scores of their ranks, the draws have no long tail.
        self._normal = ndtri((rankdata(draws) - 0.5) / len(draws))

    def __call__(self, draws: Floats, weights: Floats) -> Floats:
        return (weights @ (draws <= self._allowed) >= self._confidence).astype(float)

    def plain(self, weights: Floats, worth: Floats) -> NDArray[np.bool_]:
        """Results so far from the line that a few draws tell on which side they fall.

        The line lies z standard deviations from their mean, and must lie at the confidence's
        normal score. That may be off by four standard errors, and by 1 more for their shape.
        """
        mean, needed = weights @ self._normal, ndtri(self._confidence)
        sd = np.sqrt(np.maximum(weights @ self._normal**2 - mean**2, 1e-12))
        lead = (ndtri(self._meeting.mean()) - mean) / sd - needed
        side = np.where(weights @ self._meeting >= self._confidence, 1, -1)
        return np.asarray(
            (worth >= 10) & (side * lead > 1 + 4 * np.sqrt((1 + needed**2 / 2) / worth))
        )


@dataclass
class _Search:
    """For the least multiple of a test whose chance of a good verdict is the `wanted` one.

    Only a multiple that seems enough is refitted. Weights on too few draws make a result look
    more decisive than it is, so they overstate the chance, and one that seems short is short.
    """

    ahead: Preposterior
    test: Test
    verdict: _Verdict
    wanted: float
    bar: Any
    curve: dict[int, tuple[float, str]] = field(default_factory=dict)

    def tests(self, multiple: int) -> list[Test]:
        return [replace(self.test, trials=self.test.trials * multiple)]

    def fewest(self, most: int, *, hopeless: bool) -> tuple[int, Expectation]:
        """The first multiple that is enough, or else the best. The last step is then halved."""
        short, multiple, best = 0, 1, None
        while (result := self._attempt(multiple)).value < self.wanted:
            if best is None or result.value > best[1].value:
                best = multiple, result
            if multiple == most:
                if not _refitted(best[1]):
                    self._settle(*best)
                return best
            growth = 2 if hopeless else self._growth(result)
            short, multiple = multiple, min(math.ceil(multiple * growth), most)
        while multiple - short > (1 if _cheap(result) else max(1, multiple // 10)):
            middle = (short + multiple) // 2
            if (trial := self._attempt(middle)).value >= self.wanted:
                multiple, result = middle, trial
            else:
                short = middle
        return multiple, result

    def _growth(self, result: Expectation) -> float:
        """The chance jumps whenever one more failure is allowed, and sinks between.

        So steps are small where they are cheap and one such jump could be enough.
        """
        if not _cheap(result):
            return 2 if result.value < self.wanted - 0.05 else 1.5
        jump = np.max(result.futures.chance * (1 - result.scores))
        return 1.02 if result.value + jump > self.wanted - 0.02 else 1.1

    def _attempt(self, multiple: int) -> Expectation:
        result = self.ahead.reweighted(self.tests(multiple), self.verdict, self.verdict.plain)
        self._note(multiple, result)
        if result.value >= self.wanted or self.ahead.method == "refit":
            self._settle(multiple, result)
        self.bar.update()
        return result

    def _settle(self, multiple: int, result: Expectation) -> None:
        self.ahead.settle(result, self.tests(multiple), self.verdict.plain)
        self._note(multiple, result)

    def _note(self, multiple: int, result: Expectation) -> None:
        self.curve[multiple * units(self.test)] = float(np.clip(result.value, 0, 1)), result.method


def _refitted(result: Expectation) -> bool:
    return result.method in ("refit", "both")


def _cheap(result: Expectation) -> bool:
    return not (_refitted(result) or result.futures.simulated)


def _failures(result: Expectation) -> int | None:
    """The largest count that passes, if all below it do and the next does not."""
    counts, passing = result.futures.failures, int(np.cumprod(result.scores == 1).sum())
    if counts is None or counts.shape[1] > 1 or not passing or result.scores[passing:][:1].any():
        return None
    return int(counts[passing - 1, 0])


def _table(curve: dict[int, tuple[float, str]]) -> pd.DataFrame:
    table = pd.DataFrame(list(curve.values()), list(curve), ["probability", "method"])
    return table.sort_index().rename_axis("trials")
