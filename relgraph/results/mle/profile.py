"""Profile likelihood limits.

The limits of a quantity are its least and greatest values over the region in which the log
likelihood is within z²/2 of its maximum. That region can have several corners, one for each way
to share the blame for a failure, so each limit is sought from several starts.
"""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import connected_components

from relgraph.domains import Domain
from relgraph.results.mle.surface import Quantities, Surface
from relgraph.tables import Floats, Ints

# A region that goes this far beyond the estimate, and beyond its errors, is taken to have no end.
_REACH = 25
# The share of the allowed fall in the likelihood by which a point may lie outside the region.
_SLACK = 1e-7


class Region:
    """The points that the data do not reject at `z` standard errors. `peaks` has the maxima."""

    def __init__(self, surface: Surface, peaks: Floats, information: Floats, z: float) -> None:
        self.surface, self.centre, self._fall = surface, peaks[0], z * z / 2
        self._top, free = surface(self.centre)[0], surface.free
        floor = (z / np.where(free.bounded, 0.4, 3)) ** 2
        self.widths = z / np.sqrt(np.maximum(information.diagonal(), floor))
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

    def limits(self, quantities: Quantities, estimates: Floats, which: Ints, sign: int) -> Floats:
        """The upper limits of some quantities if `sign` is 1, and the lower if it is -1.

        A limit is NaN if no search for it converged.
        """
        limits, at_ends = [], quantities.at(self._ends)
        for index in which:
            function, (base, *ends) = quantities.one(index), at_ends[:, index]
            slope = np.nan_to_num(function(self._base)[1])
            with np.errstate(invalid="ignore"):
                gains = np.nan_to_num(sign * (np.array(ends) - base))
            moving = (slope != 0) | (gains != 0).reshape(-1, 2).any(axis=1)
            own = np.flatnonzero(np.isin(self._blocks, self._blocks[moving]))
            search = _Search(self, own, function, quantities.domain(index), sign, estimates[index])
            if own.size and search.best != search.end:
                count = int(np.clip(400 // own.size, 3, 10)) if quantities.quick else 2
                starts = [self._ends[1 + i] for i in np.argsort(-gains)[:count] if gains[i] > 0]
                if (
                    steepest := sign * self._covariance @ (slope / (np.abs(slope).max() or 1))
                ).any():
                    starts.insert(0, self._contour(steepest))
                search.run([*(starts or [self._base]), *self._others])
            limits.append(search.best)
        return np.array(limits, dtype=float)


class _Finished(Exception):  # noqa: N818 (it is no error)
    """Ends a search early."""


class _Search:
    """For one limit of one quantity, moving only the coordinates `own`."""

    def __init__(
        self,
        region: Region,
        own: Ints,
        function: Callable[[Floats], tuple[float, Floats]],
        domain: Domain,
        sign: int,
        estimate: float,
    ) -> None:
        self._region, self._own, self._function, self._sign = region, own, function, sign
        self._origin, self.end = (domain.low, domain.high)[::sign]
        self.best, self._best_point = estimate, region.centre
        self._solutions: list[Floats] = []

    def run(self, starts: list[Floats]) -> None:
        region, own = self._region, self._own
        self._axes = np.zeros((len(region.centre), len(own)))
        self._axes[own] = region.axes(own)
        inverse = np.linalg.inv(self._axes[own])
        for start in starts:
            with suppress(_Finished):
                self._from(inverse @ (start - region.centre)[own])
            if self.best == self.end:
                return
        if not self._solutions:
            self.best = math.nan
        elif np.abs(region.beyond(self._best_point)).max() > 0.02:
            self.best = self.end if math.isinf(self.end) or self.end == 0 else self.best

    def _from(self, y: Floats) -> None:
        """Start anew from where each attempt ends, until the scale of the objective has settled."""
        for _ in range(8):
            before = self._function(self._point(y))[0]
            y, converged = self._attempt(y, before)
            self._try_edges(self._point(y))
            after = self._function(self._point(y))[0]
            inside = self._region.depth(self._point(y))[0] <= 1 + _SLACK
            settled = abs(self.end - after) >= 1e-3 * abs(self.end - before)
            still = abs(after - before) <= 1e-9 * self._gap(after) + 8 * np.spacing(abs(after))
            if inside and ((converged and settled) or still):
                self._solutions.append(y)
                return

    def _point(self, y: Floats) -> Floats:
        return np.asarray(self._region.centre + self._axes @ y)

    def _gap(self, value: float) -> float:
        gap = min(abs(value - self._origin), abs(self.end - value))
        return gap if gap < math.inf else abs(value)

    def _attempt(self, y: Floats, first: float) -> tuple[Floats, bool]:
        """Sequential quadratic programming, on a scale like the logit that is finite at the ends."""
        ends = [(e, s) for e, s in ((self._origin, 1), (self.end, -1)) if math.isfinite(e)]
        cushions = [(e, s, 0.01 * abs(first - e) + 1e-9 * abs(e) + 1e-300) for e, s in ends]

        def link(value: float) -> tuple[float, float]:
            if not cushions:
                return self._sign * value, self._sign
            rooms = [(s, abs(value - e) + cushion) for e, s, cushion in cushions]
            slope = self._sign * sum(1 / room for _, room in rooms)
            return sum(s * math.log(room) for s, room in rooms), slope

        seen: dict[bytes, tuple[float, Floats, float, Floats]] = {}

        def look(y: Floats) -> tuple[float, Floats, float, Floats]:
            if (key := y.tobytes()) not in seen:
                if any(np.abs(y - solution).max() < 0.01 for solution in self._solutions):
                    raise _Finished
                x = self._point(y)
                depth, inward = self._region.depth(x)
                value, gradient = self._function(x)
                self._note(x, value, depth)
                height, slope = link(value)
                if not math.isfinite(height + gradient.sum()):
                    height, depth, gradient = 0, 1e12, np.zeros(len(x))
                seen[key] = height, slope * gradient @ self._axes, 1 - depth, -inward @ self._axes
            return seen[key]

        origin, steepness = look(y)[0], float(np.linalg.norm(look(y)[1]))
        scale = max(steepness, 1e-9) if cushions else steepness or 1
        rounding = 4 * np.spacing(abs(first)) * abs(link(first)[1]) / scale
        result = minimize(
            lambda y: (origin - look(y)[0]) / scale,
            y,
            jac=lambda y: look(y)[1] / -scale,
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda y: look(y)[2], "jac": lambda y: look(y)[3]},
            options={"ftol": min(1e-10 + rounding, _SLACK), "maxiter": 100},
        )
        if look(result.x)[2] >= -_SLACK:
            return result.x, bool(result.success)
        inside = [(found[0], key) for key, found in seen.items() if found[2] >= -_SLACK]
        return np.frombuffer(max(inside)[1]).copy() if inside else y / 2, False

    def _note(self, x: Floats, value: float, depth: float) -> None:
        if depth <= 1 + _SLACK and self._sign * value > self._sign * self.best:
            self.best, self._best_point = value, x
            if value == self.end or self._sign * value > 1e100:
                self.best = self.end
                raise _Finished

    def _try_edges(self, x: Floats) -> None:
        """A search only nears an edge. If the quantity ends there, so does its interval."""
        free = self._region.surface.free
        edges = free.edges(x := free.fold(x))
        there = np.where(np.abs(x - edges) < 1e-3 * self._region.widths, edges, x)
        value, before = self._function(there)[0], self._function(x)[0]
        if abs(value - self.end) < 1e-12 * abs(before - self.end):
            value = self.end
        self._note(there, value, self._region.depth(there)[0])
