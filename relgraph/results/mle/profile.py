"""Profile likelihood limits.

The limits of a quantity are its least and greatest values over the region in which the log
likelihood is within z²/2 of its maximum. That region can have several corners, one for each way
to share the blame for a failure, so each limit is sought from several starts.
"""

import math
from functools import cached_property, partial
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from relgraph.domains import REAL
from relgraph.model.free import FreeParameters
from relgraph.results.mle.limit import LimitSearch
from relgraph.results.mle.surface import Quantities, Surface
from relgraph.tables import Floats, Ints

# A region that goes this far beyond the estimate, and beyond its errors, is taken to have no end.
_REACH = 25
_MOST_TIPS, _MOST_VALLEYS = 12, 400


def widths_at(free: FreeParameters, information: Floats, z: float) -> Floats:
    """About how far each coordinate can go within the region, while the others are held."""
    floor = (z / np.where(free.bounded, 0.4, 3)) ** 2
    return np.asarray(z / np.sqrt(np.maximum(information.diagonal(), floor)))


class Region:
    """The points that the data do not reject at `z` standard errors. `peaks` has the maxima.

    `loose` says which unknowns are not identified.
    """

    def __init__(
        self,
        surface: Surface,
        peaks: Floats,
        information: Floats,
        z: float,
        loose: NDArray[np.bool_],
    ) -> None:
        self.ridged = bool(loose.any())
        self.surface, self.centre, self._fall = surface, peaks[0], z * z / 2
        self._top, free = surface(self.centre)[0], surface.free
        self.widths = widths_at(free, information, z)
        self._shape = information / z**2 * self.widths * self.widths[:, None]
        np.fill_diagonal(self._shape, 1)
        axes = self.axes(np.arange(free.size))
        self._covariance = axes @ axes.T
        errors = np.sqrt(self._covariance.diagonal())
        self._reach = np.where(free.bounded, np.inf, _REACH + 3 * errors)
        self._base = self._off_edges(self.centre)
        # Away from the edges, a second derivative is exactly 0 only between unrelated unknowns.
        related = surface.curvature(self._base, self.widths) != 0
        self._blocks = connected_components(related, directed=False)[1]
        ends = [self._contour(sign * row) for row in self._covariance for sign in (1, -1)]
        self._ends = np.array([self._base, *ends])
        self._others = [self._off_edges(peak) for peak in peaks[1:] if self.depth(peak)[0] < 1][:5]
        pairs = (
            related & (self.centre == free.edges(self.centre)) & (loose & ~free.bounded)[:, None]
        )
        valleys = [
            self._valley(rising, sinking, sign)
            for rising, sinking in np.argwhere(pairs)[:_MOST_VALLEYS]
            for sign in ((1,) if free.folded[rising] else (1, -1))
            if rising != sinking
        ]
        self._valleys = [x for x in valleys if self.depth(x)[0] <= 1]

    def _valley(self, rising: int, sinking: int, sign: int) -> Floats:
        """A point on the rim, with a loose coordinate far out and another just off its edge.

        With no failure, the least tested condition can take all the risk that the data allow.
        """
        x, inside, outside = np.array(self.centre), -60.0, -1.0
        x[rising] += sign * 0.8 * _REACH
        for _ in range(16):
            middle = (inside + outside) / 2
            x[sinking] = abs(self.centre[sinking] - math.exp(middle))
            inside, outside = (middle, outside) if self.depth(x)[0] <= 1 else (inside, middle)
        x[sinking] = abs(self.centre[sinking] - math.exp(inside))
        return x

    def add_ends_of_ridges(self, unknowns: Quantities, loose: Ints) -> None:
        """A limit may lie where an unknown that is not identified takes an extreme value."""
        estimates = unknowns.at(self.centre[None])[0]
        self._others += [
            self._off_edges(self.surface.free.fold(search.best_point))
            for sign in (1, -1)
            for search in self.searches(unknowns, estimates, loose[:6], sign)
        ]

    def axes(self, own: Ints) -> Floats:
        """Steps in some coordinates, under which the region is roughly a unit ball."""
        bends, axes = np.linalg.eigh(self._shape[np.ix_(own, own)])
        return np.asarray(self.widths[own, None] * axes / np.sqrt(np.where(bends < 1e-7, 1, bends)))

    def depth(self, x: Floats) -> tuple[float, Floats]:
        """0 at the maximum and 1 at the rim of the region, with its gradient."""
        value, gradient = self.surface(x)
        depth, gradient = (self._top - value) / self._fall, gradient / -self._fall
        if not depth < 1e12:
            return 1e12, np.zeros(len(x))
        if (beyond := self.beyond(x)).any():
            return depth + float(beyond @ beyond), gradient + 2 * beyond
        return depth, gradient

    def beyond(self, x: Floats) -> Floats:
        away = x - self.centre
        return np.asarray(away - np.minimum(np.maximum(away, -self._reach), self._reach))

    def _off_edges(self, x: Floats) -> Floats:
        """Every slope is 0 on an edge, so no search could leave it."""
        edges = self.surface.free.edges(x)
        on = np.abs(x - edges) < 0.02 * self.widths
        uneven = 1 + 0.1 * np.sin(np.arange(len(x)))  # or equal parts would move alike for ever
        inward = np.where(edges == 1, -1, 1) * self.widths * uneven
        return np.where(on, edges + 0.25 * inward / math.sqrt(max(on.sum(), 1)), x)

    def _contour(self, direction: Floats) -> Floats:
        """A point inside the region and near its rim, in some direction from the maximum."""
        free, inside, outside = self.surface.free, 0.0, math.inf
        direction = direction / np.abs(direction / self.widths).max()
        length, most = 1.0, 1 / np.abs(direction / free.strides(self.centre)).max()
        for _ in range(12):
            length = min(length, most)
            depth = self.depth(self._base + length * direction)[0]
            inside, outside = (length, outside) if depth <= 1 else (inside, length)
            if 0.8 < depth <= 1 or inside == most:
                break
            length *= min(max(math.sqrt(0.9 / max(depth, 1e-9)), 0.2), 5)
            length = length if inside < length < outside else (inside + outside) / 2
        return np.asarray(self._base + inside * direction)

    def _related(self, moving: NDArray[np.bool_]) -> Ints:
        return np.flatnonzero(np.isin(self._blocks, self._blocks[moving]))

    @cached_property
    def _tips(self) -> Floats:
        """Where each of the first few shapes and spreads is least and greatest."""
        free, tips = self.surface.free, [self._base]
        for index, sign in product(np.flatnonzero(free.sharpness)[:_MOST_TIPS], (1, -1)):
            moving = np.arange(free.size) == index
            function = partial(_coordinate, 1.0 * moving)
            search = LimitSearch(
                self, self._related(moving), function, REAL, sign, self.centre[index]
            )
            search.run([self._contour(sign * self._covariance[index])])
            tips.append(search.best_point)
        return np.array(tips)

    @np.errstate(all="ignore")  # a trial step may overflow, and is then shortened
    def searches(
        self, quantities: Quantities, estimates: Floats, which: Ints, sign: int
    ) -> list[LimitSearch]:
        """For the upper limits of some quantities if `sign` is 1, and the lower if it is -1."""
        searches, at_ends = [], quantities.at(self._ends)
        in_valleys = quantities.at(np.array([self.centre, *self._valleys]))[1:]
        for index in which:
            function, (base, *ends) = quantities.one(index), at_ends[:, index]
            slope = np.nan_to_num(function(self._base)[1])
            gains = np.nan_to_num(sign * (np.array(ends) - base))
            moving = (slope != 0) | (gains != 0).reshape(-1, 2).any(axis=1)
            own = self._related(moving)
            search = LimitSearch(
                self, own, function, quantities.domain(index), sign, estimates[index]
            )
            if own.size and search.best != search.end:
                count = int(np.clip(400 // own.size, 3, 10)) if quantities.quick else 2
                starts = [self._ends[1 + i] for i in np.argsort(-gains)[:count] if gains[i] > 0]
                if (
                    steepest := sign * self._covariance @ (slope / (np.abs(slope).max() or 1))
                ).any():
                    starts.insert(0, self._contour(steepest))
                gains = np.nan_to_num(sign * (in_valleys[:, index] - estimates[index]))
                valleys = [self._valleys[i] for i in np.argsort(-gains)[:2] if gains[i] > 0]
                search.run([*(starts or [self._base]), *self._others], valleys)
            rounded = search.best == estimates[index] or 0 <= 1 - estimates[index] < 1e-9
            if rounded and search.best != search.end:
                # Far from the data, a chance can round to 0 or 1 in all but a corner of the region.
                gains = np.nan_to_num(sign * (quantities.at(self._tips)[:, index] - search.best))
                if gains.max() > 0:
                    domain, every = quantities.domain(index), np.arange(len(self.centre))
                    search = LimitSearch(self, every, function, domain, sign, estimates[index])
                    search.run([self._tips[gains.argmax()]])
            searches.append(search)
        return searches


def _coordinate(unit: Floats, x: Floats) -> tuple[float, Floats]:
    return float(unit @ x), unit
