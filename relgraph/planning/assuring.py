"""Assurance: the chance that tests will show a requirement, and how many that takes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from relgraph.domains import OPEN_UNIT, whole_number
from relgraph.errors import RelgraphError, warn
from relgraph.planning.designs import Tests, as_tests, simulator_of, units
from relgraph.planning.preposterior import Expectation, Method, Preposterior, Target, unweighted
from relgraph.results.fit import Fit
from relgraph.system.evidence.rows import At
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
    failures
        The most failures among them that still show it, where one count decides that.
    probability, error, method
        The chance that they show it (with None, the best chance found), its Monte Carlo error,
        and "reweight", "refit" or "both".
    met
        The probability, by today's fit, that the requirement is truly met.
    curve
        The `probability` and `method` for each number of trials that was tried.
    """

    trials: int | None
    cost: float | None
    failures: int | None
    probability: float
    error: float
    method: str
    met: float
    curve: pd.DataFrame

    def __repr__(self) -> str:
        chance = f"{self.probability:.3f} ± {self.error:.3f} (method: {self.method})"
        if self.trials is None:
            return f"No number of trials tried is enough. The best has probability {chance}."
        if not self.trials:
            return f"The requirement is already shown, with confidence {self.met:.3f}."
        allowed = "" if self.failures is None else f" The most that may fail is {self.failures}."
        doubt = " A likely result is on the line: fit with more draws." * (self.error > 0.05)
        shown = f"{self.trials} trials show the requirement with probability {chance}."
        return shown + allowed + doubt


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
    its `most`, or 1,000. The other arguments are those of `rank_tests`.
    """
    one, *others = as_tests(test)
    if others:
        raise RelgraphError("assurance takes one test. Call it once for each.")
    allowed = 1 - OPEN_UNIT.number("reliability", reliability)
    confidence = OPEN_UNIT.number("confidence", confidence)
    probability = OPEN_UNIT.number("probability", probability)
    size = units(one)
    most = whole_number("most", max(_USUAL_MOST, size) if one.most is None else one.most, size)
    running = {"workers": workers, "client": client, "progress": progress}
    ahead = Preposterior(fit, Target("assurance", node, time, at), method, seed, **running)

    def meets(draws: Floats, weights: Floats) -> Floats:
        return weights @ (draws <= allowed)

    met, curve = unweighted(meets, ahead.draws), dict[int, tuple[float, str]]()
    if met >= confidence:
        simulator_of(one, ahead.posterior.model.basis)  # a mistake in the test is still refused
        return Assurance(0, 0.0, None, 1.0, 0.0, "reweight", met, _table({0: (1.0, "reweight")}))

    def attempt(multiple: int) -> Expectation:
        tests = [replace(one, trials=one.trials * multiple)]
        result = ahead.expect(tests, lambda *given: (meets(*given) >= confidence).astype(float))
        curve[multiple * size] = float(np.clip(result.value, 0, 1)), result.method
        return result

    # By Markov's inequality, no test shows it with a chance above met / confidence.
    multiple, result = _fewest(attempt, probability, most // size, met < probability * confidence)
    figures = curve[multiple * size][0], result.error(of_change=False), result.method
    if result.value >= probability:
        trials = multiple * size
        return Assurance(trials, trials * one.cost, _failures(result), *figures, met, _table(curve))
    remedy = "Raise the test's `most`" if met > probability else "Ask for a lower probability"
    warn(
        f"No number of trials up to {most} shows the requirement with probability {probability:g}. "
        f"By this fit it is truly met with probability {met:.3g}. {remedy}, or try another test."
    )
    return Assurance(None, None, None, *figures, met, _table(curve))


def _fewest(
    attempt: Callable[[int], Expectation], wanted: float, most: int, hopeless: bool
) -> tuple[int, Expectation]:
    """The first multiple that is enough, or else the best.

    The chance jumps whenever one more failure is allowed, and sinks between. So steps are small
    wherever they are cheap, and the last step is then halved.
    """
    short, multiple, best = 0, 1, None
    while (result := attempt(multiple)).value < wanted:
        if best is None or result.value > best[1].value:
            best = multiple, result
        if multiple == most:
            return best
        growth = 1.02 if _cheap(result) and not hopeless else 2
        short, multiple = multiple, min(math.ceil(multiple * growth), most)
    while multiple - short > (1 if _cheap(result) else max(1, multiple // 20)):
        middle = (short + multiple) // 2
        if (trial := attempt(middle)).value >= wanted:
            multiple, result = middle, trial
        else:
            short = middle
    return multiple, result


def _cheap(result: Expectation) -> bool:
    return result.method == "reweight" and result.futures.failures is not None


def _failures(result: Expectation) -> int | None:
    """The largest count that passes, if all below it do and the next does not."""
    counts, passing = result.futures.failures, int(np.cumprod(result.scores == 1).sum())
    if counts is None or counts.shape[1] > 1 or not passing or result.scores[passing:][:1].any():
        return None
    return int(counts[passing - 1, 0])


def _table(curve: dict[int, tuple[float, str]]) -> pd.DataFrame:
    table = pd.DataFrame(list(curve.values()), list(curve), ["probability", "method"])
    return table.sort_index().rename_axis("trials")
