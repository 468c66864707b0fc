"""Newton's method, from one start to a maximum or to the finding that there is none."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relgraph.results.mle.identification import tolerance
from relgraph.results.mle.surface import Surface
from relgraph.tables import Floats

_MOST_STEPS = 150
# A step that promises to gain less than this is the last. The error after it is about as small.
_SMALL_GAIN = 1e-12
# A shape or spread that has moved by a factor of e to this power is on its way to a spike.
_SHARPEST = 16
# The weight of the penalty that draws a point back from infinity.
_PULL = 1e-4


class Peak(NamedTuple):
    """Where a climb ended.

    At a `regular` peak the likelihood falls in every direction. `leaving` has the coordinates
    that head for infinity.
    """

    x: Floats
    value: float
    converged: bool
    regular: bool
    leaving: NDArray[np.bool_]

    @property
    def attained(self) -> bool:
        return self.converged and not self.leaving.any()


@np.errstate(all="ignore")  # a trial step may overflow, and is then shortened
def ascend(surface: Surface, start: Floats, nearer: Floats | None = None) -> Peak:
    """The peak above `start`, with exact edges. The climb may begin at a point `nearer` to it.

    A level ridge and a slope that levels off toward infinity look alike from close by. So a
    point that is not regular is drawn gently toward the start, and let go. On a ridge it stays
    where it was put. On a slope it runs away again.
    """
    free, first = surface.free, _climb(surface, start if nearer is None else nearer)
    if first.regular:
        return _snapped(surface, first)
    if first.leaving.any() or first.value == -math.inf:
        return first
    held = _climb(surface, first.x, start)
    last = _climb(surface, held.x)
    if last.regular and last.value >= first.value - tolerance(first.value):
        return _snapped(surface, last)
    if last.leaving.any():
        return last
    returned = first.converged and np.allclose(first.x, last.x, rtol=1e-6, atol=1e-6)
    if last.value < first.value - tolerance(first.value):
        last = first
    moved = np.abs(last.x - held.x) * ~free.bounded * (not returned)
    if (leaving := moved > max(0.5, 0.02 * moved.max())).any():
        return _recalled(surface, last._replace(leaving=leaving), held.x)
    return _snapped(surface, last)


def _recalled(surface: Surface, peak: Peak, home: Floats) -> Peak:
    """Bring back to `home` each leaving coordinate that only drifted. That may leave a maximum.

    While a rate sinks to 0, its effects move off too. Once it is there, they no longer matter.
    """
    x, edges, floor = peak.x, surface.free.edges(peak.x), _floor(peak.value)
    leaving = peak.leaving.copy()
    for index in np.flatnonzero(np.abs(x - edges) < 0.3):
        if surface(on := np.where(np.arange(len(x)) == index, edges, x))[0] >= floor:
            x = on
    for index in np.flatnonzero(leaving):
        if surface(back := np.where(np.arange(len(x)) == index, home, x))[0] >= floor:
            x, leaving[index] = back, False
    if leaving.any():
        return peak._replace(leaving=leaving)
    if peak.converged and (x == edges).any():
        return Peak(x, surface(x)[0], True, False, leaving)
    return peak


def _floor(value: float) -> float:
    """The least log likelihood that differs from `value` by rounding alone."""
    return value - 1e-11 - 1e-14 * abs(value)


@np.errstate(all="ignore")
def approach(surface: Surface, x: Floats, inverse: Floats) -> Floats:
    """A point near a peak, by BFGS from a guess of the `inverse` curvature.

    A step takes one gradient, where one of Newton's takes two for each coordinate.
    """
    (value, gradient), strides = surface(x), surface.free.strides(x)
    for _ in range(30):
        step = inverse @ gradient
        if not gradient @ step > _SMALL_GAIN / 10:
            break
        step /= max(1, (np.abs(step) / strides).max())
        for _ in range(8):
            if (higher := surface(x + step))[0] >= value:
                break
            step /= 2
        else:
            break
        if (bend := step @ (change := gradient - higher[1])) > 0:
            image = inverse @ change
            update = step[:, None] * ((1 + change @ image / bend) / 2 * step - image) / bend
            inverse = inverse + update + update.T
        x, (value, gradient) = x + step, higher
    return surface.free.fold(x)


def _climb(surface: Surface, x: Floats, home: Floats | None = None) -> Peak:
    """With `home`, a penalty on the squared distance from it is taken off the likelihood."""
    free, staying = surface.free, np.zeros(len(x), dtype=bool)

    def height(point: Floats) -> tuple[float, Floats]:
        value, gradient = surface(point)
        if home is None:
            return value, gradient
        away = point - home
        return value - _PULL * float(away @ away) / 2, gradient - _PULL * away

    (value, gradient), widths = height(x), np.full(len(x), 0.01)
    for _ in range(_MOST_STEPS):
        curvature = surface.curvature(x, widths)
        if not math.isfinite(value + curvature.sum()):
            break
        strides = free.strides(x)
        # The slope damps a step that would be too long, and vanishes at the top.
        damping = np.abs(gradient) / strides + _PULL * (home is not None)
        widths = np.maximum(np.abs(curvature.diagonal()) + damping, 1e-12) ** -0.5
        scaled = (curvature + np.diag(damping)) * widths * widths[:, None]
        bends, axes = np.linalg.eigh(scaled)
        step = widths * (axes @ ((gradient * widths) @ axes / np.maximum(np.abs(bends), 1e-9)))
        gain, noise = float(gradient @ step), 1e-14 * (1 + abs(value))
        if gain < 1e-6 and bends[0] < -1e-3:  # a saddle, such as an edge that must be left
            across = widths * axes[:, 0]
            across *= math.copysign(0.1 / max(1, np.abs(across / strides).max()), gradient @ across)
            for _ in range(4):
                if height(x + across)[0] > value + 1e-10 + noise:
                    step, gain = across, 1e-6
                    break
                across /= 4
        step /= max(1, np.abs(step / strides).max())
        short = np.abs(step).max() < 1e-4
        for _ in range(40):
            if (higher := height(there := free.fold(x + step)))[0] >= value - noise:
                break
            step /= 2
        else:
            return Peak(x, value, gain < tolerance(value), False, staying)
        stalled = higher[0] <= value + noise and gain < 1e-10
        x, (value, gradient) = there, higher
        if gain < _SMALL_GAIN or stalled:
            regular = short and bends[0] > 1e-4 and widths.max() < 3e3
            return Peak(x, value, True, bool(regular), staying)
        if (spiking := free.sharpness & (np.abs(x) > _SHARPEST)).any():
            return Peak(x, surface(x)[0], False, False, spiking)
    return Peak(x, value, False, False, staying)


def _snapped(surface: Surface, peak: Peak) -> Peak:
    """Put each coordinate on its edge if that costs no likelihood, and leaving the edge does."""
    x, value, edges = peak.x.copy(), peak.value, surface.free.edges(peak.x)
    distances = np.abs(x - edges)
    near = np.flatnonzero(distances < (5e-3 if peak.regular else 0.3))
    floor = _floor(value)
    if peak.regular:  # most often all that are near belong there
        on = np.where(distances < 5e-3, edges, x)
        if not near.size or surface(on)[0] >= floor:
            return peak._replace(x=on)
    for index in near[np.argsort(distances[near])]:
        on, off = x.copy(), x.copy()
        on[index], off[index] = edges[index], 0.4
        there = surface(on)[0]
        if there >= floor and surface(off)[0] < value - 1e-6:
            x, value = on, there
    return peak._replace(x=x, value=value)
