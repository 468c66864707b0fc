"""What the data pin down: a quantity is identified if it is the same at every highest point."""

import numpy as np
from numpy.typing import NDArray

from relgraph.errors import listing
from relgraph.model.tensors import CPU
from relgraph.results.mle.surface import Quantities, Surface
from relgraph.tables import Floats

# The relative difference beyond which two estimates are not the same.
_SAME = 1e-5


def tolerance(value: float) -> float:
    """Log likelihoods that differ by less than this are equal."""
    return 1e-8 + 1e-12 * abs(value)


def level_directions(information: Floats, among: NDArray[np.bool_]) -> int:
    """In how many directions among some coordinates the information is singular."""
    inner = information[np.ix_(among, among)]
    widths = np.maximum(inner.diagonal(), 1e-3) ** -0.5
    return int((np.linalg.eigvalsh(inner * widths * widths[:, None]) < 1e-6).sum())


class Identification:
    """Slopes at one point would miss twin peaks, and a ridge that ends on an edge.

    Attributes
    ----------
    loose
        Which unknowns are not identified.
    rank
        How many numbers the data do identify.
    """

    def __init__(self, surface: Surface, peaks: Floats, information: Floats) -> None:
        self._surface, free = surface, surface.free
        self._top = surface(peaks[0])[0]
        self._points = peaks[[self._is_highest(peak) for peak in peaks]]
        if len(self._points) > 1:
            self._points = np.array([*self._points, *self._far_points(peaks[0])])
        links = free.links(CPU.floats(self._points), exact=True).numpy() / free.unit
        self.loose = ~np.isclose(links, links[0], rtol=_SAME / 100, atol=_SAME).all(axis=0)
        self.names = [name for name, loose in zip(free.names, self.loose, strict=True) if loose]
        self.rank = free.size
        if self.names:
            self.rank -= level_directions(information, peaks[0] != free.edges(peaks[0]))

    def _is_highest(self, x: Floats) -> bool:
        return self._surface(x)[0] >= self._top - tolerance(self._top)

    def _far_points(self, x: Floats) -> list[Floats]:
        """With no data on a part, a late age can find it dead at every point nearby."""
        free, points = self._surface.free, []
        differing = np.flatnonzero(np.ptp(self._points, axis=0) > 1e-3)
        for far in (np.where(free.folded, 0, -10.0), np.where(free.bounded, 1, 10.0)):
            together = x
            for index in differing:
                moving = np.arange(free.size) == index
                if self._is_highest(alone := np.where(moving, far, x)):
                    points.append(alone)
                    if self._is_highest(further := np.where(moving, far, together)):
                        together = further
            points.append(together)
        return points

    @property
    def problem(self) -> str:
        return (
            f"The data do not identify {listing(self.names)}: other values are just as likely. "
            'Add tests that tell them apart, give fixed values, or use method="nuts".'
            if self.names
            else "It has no value at the estimates."
        )

    def agreed(self, quantities: Quantities) -> Floats:
        """The estimates, with NaN for those that differ among the highest points."""
        values = quantities.at(self._points if self.names else self._points[:1])
        first = values[0]
        ends = np.array([quantities.domain(index).high for index in range(len(first))])
        with np.errstate(invalid="ignore"):
            size = np.fmin(np.abs(first), ends - first)
            close = np.abs(values - first) <= _SAME * size + 4 * np.spacing(np.abs(first))
        return np.where((close | (values == first)).all(axis=0), first, np.nan)
