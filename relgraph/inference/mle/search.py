"""Climb from several starts, and gather the maxima."""

import math

import numpy as np

from relgraph.errors import RelgraphError, listing
from relgraph.inference.mle.newton import Peak, ascend
from relgraph.results.mle.identification import tolerance
from relgraph.results.mle.surface import Surface
from relgraph.system.components import Role
from relgraph.system.roles import SHIFT_ROLES
from relgraph.system.unknowns import Unknown
from relgraph.tables import Floats

# A local maximum that is lower than this lies outside any confidence region.
_DEEPEST = 25
# If so many starts all run off to infinity, the rest are not tried.
_PATIENCE = 4


def maxima(surface: Surface) -> Floats:
    """The distinct maxima, a row each and the highest first.

    Where the top is a ridge, several of its points are among them. The starts are the same in
    every fit, so no estimate depends on a seed.
    """
    free, random = surface.free, np.random.default_rng(0)
    count = int(np.clip(2000 // free.size, 4, 20)) if surface.compiled else 6
    starts = [free.start, *(free.scattered(random) for _ in range(count))]
    peaks: list[Peak] = []
    for start in starts:
        peaks.append(ascend(surface, _possible(surface, start, random)))
        if len(peaks) == _PATIENCE and all(peak.leaving.any() for peak in peaks):
            break
    if not (top := highest(surface, peaks)).regular:
        for _ in range(4):
            nearby = free.fold(top.x + (free.scattered(random) - free.start) / 2)
            peaks.append(ascend(surface, nearby))
        top = highest(surface, peaks)
    kept = [top]
    for peak in sorted(peaks, key=lambda peak: -peak.value):
        fresh = not any(np.allclose(peak.x, other.x, rtol=1e-7, atol=1e-7) for other in kept)
        if fresh and peak.attained and peak.value > top.value - _DEEPEST:
            kept.append(peak)
    return np.array([peak.x for peak in kept])


def highest(surface: Surface, peaks: list[Peak]) -> Peak:
    """Raises `RelgraphError` unless the greatest likelihood that was seen is a maximum."""
    top = max(peaks, key=lambda peak: peak.value)
    if top.value == -math.inf:
        raise RelgraphError(
            "The data have no chance under any parameter values that were tried. "
            "Check that fixed values are in the units of the data."
        )
    level = [peak for peak in peaks if peak.value >= top.value - tolerance(top.value)]
    decided = [peak for peak in level if peak.attained or peak.leaving.any()]
    # A later start may lie so far out on a slope that it seems level, so the first one decides.
    if found := [
        peak for peak in decided if peak.regular or (peak is decided[0] and peak.attained)
    ]:
        return found[0]
    rivals = max((peak.value for peak in peaks if peak.attained), default=-math.inf)
    rivals -= tolerance(top.value)
    leaving = [peak for peak in peaks if peak.leaving.any() and peak.value > rivals]
    if not leaving:
        raise RelgraphError(
            "Maximum likelihood did not converge from any start. Fix a parameter that the data "
            'say little of, or use method="nuts".'
        )
    which = np.flatnonzero(np.any([peak.leaving for peak in leaving], axis=0))
    raise RelgraphError(_no_finite_estimate([surface.free.unknowns[index] for index in which]))


def _no_finite_estimate(unknowns: list[Unknown]) -> str:
    """To fix only these would often assume the answer, or hand the trouble to the next unknown."""
    remedies = dict.fromkeys(_remedy(use.role) for unknown in unknowns for use in unknown.uses)
    return (
        f"No finite estimate exists for {listing(unknown.name for unknown in unknowns)}: the "
        "likelihood keeps rising toward an infinite or zero value. That happens where a part "
        "never failed, where its failures all come at the first or last age seen, or where a "
        'covariate separates failures from successes. Use method="nuts", with priors that you '
        f"can defend. Or, to keep maximum likelihood, {'; and '.join(remedies)}."
    )


def _remedy(role: Role) -> str:
    if role in SHIFT_ROLES.values():
        return "give the regimes fixed shifts"
    if role.meaning in ("threshold", "softness"):
        return "give every measure a fixed threshold"
    if role.measure:
        return "give fixed values to what the measurements or grades leave open"
    return (
        "make each part with so few failures a PassFail or an Exponential without effects, "
        "which assumes that it does not wear"
    )


def _possible(surface: Surface, start: Floats, random: np.random.Generator) -> Floats:
    """`start`, or else a point further out at which the data have a chance."""
    free = surface.free
    for attempt in range(30):
        if surface(start)[0] > -1e100:
            break
        start = free.fold(free.start + (free.scattered(random) - free.start) * (1 + attempt / 3))
    return start
