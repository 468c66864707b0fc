"""`Maximum`: the maximum likelihood estimate, with one of three kinds of interval."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtri
from torch import Tensor

from relgraph.domains import REAL
from relgraph.errors import RelgraphError, listing, warn
from relgraph.model.free import FreeParameters
from relgraph.model.model import Model
from relgraph.model.questions import Question
from relgraph.model.tensors import CPU
from relgraph.results.estimates import Estimates
from relgraph.results.intervals import Coverage
from relgraph.results.mle.identification import Identification, level_directions
from relgraph.results.mle.profile import Region
from relgraph.results.mle.surface import Quantities, Surface
from relgraph.tables import Floats, Ints

Interval = Literal["profile", "wald", "bootstrap"]
INTERVALS = ("profile", "wald", "bootstrap")


@dataclass(frozen=True)
class State:
    """All that a `Maximum` holds beside its model.

    The arrays have a column for each of `names`, on its link scale: the logit of a chance, the
    logarithm of a positive number, or the number itself. A link is infinite at an edge.

    Attributes
    ----------
    maxima
        The estimate, then any other maxima of the likelihood.
    replicates
        The bootstrap's estimates, if any. The row of a failed replicate is NaN.
    """

    names: tuple[str, ...]
    interval: Interval
    maxima: Floats
    replicates: Floats


class Maximum(Estimates):
    """`peaks` and `replicates` are as in `State`, in the coordinates of `surface`."""

    def __init__(
        self, model: Model, surface: Surface, peaks: Floats, interval: Interval, replicates: Floats
    ) -> None:
        self.model, self.surface, self.free = model, surface, surface.free
        self.peaks, self.interval, self.replicates = peaks, interval, replicates
        self._regions: dict[float, Region] = {}

    @property
    def state(self) -> State:
        maxima, replicates = (
            self.free.links(CPU.floats(x), exact=True).numpy()
            for x in (self.peaks, self.replicates)
        )
        return State(tuple(self.free.names), self.interval, maxima, replicates)

    @classmethod
    def restored(cls, model: Model, state: State, *, compiled: bool = True) -> Self:
        free = FreeParameters(model.basis)
        if sorted(state.names) != sorted(free.names):
            raise RelgraphError("The estimates are not those of this system. Fit it again.")
        order = [state.names.index(name) for name in free.names]
        peaks, replicates = (
            free.coordinates(x[:, order]) for x in (state.maxima, state.replicates)
        )
        surface = Surface(free, model.likelihoods, compiled and free.size > 0)
        return cls(model, surface, peaks, state.interval, replicates)

    @cached_property
    def _observed(self) -> Floats:
        return self.surface.information(self.peaks[0]) if self.free.size else np.empty((0, 0))

    @cached_property
    def identification(self) -> Identification:
        return Identification(self.surface, self.peaks, self._observed)

    @cached_property
    def log_likelihood(self) -> float:
        values = self.free.values(CPU.floats(self.peaks[0]), exact=True)
        return float(sum(each.total(values).item() for each in self.model.likelihoods))

    @property
    def aic(self) -> float:
        return 2 * (self.identification.rank - self.log_likelihood)

    @cached_property
    def _covariance(self) -> Floats:
        """The inverse information: the expected where all evidence is pass/fail (equation 5).

        An unknown on an edge has infinite information, and so no variance.
        """
        surface, x, information = self.surface, self.peaks[0], self._observed
        off_edges = x != self.free.edges(x)
        if surface.tests is not None:
            # The likelihood is linear in the counts, so its mean is that of the mean counts.
            surface.bind(surface.expected_counts(x))
            try:
                expected = surface.information(x)
            finally:
                surface.bind(surface.counts)
            # If it misses a ridge of the real data, it depends on an arbitrary point of that ridge.
            if level_directions(expected, off_edges) >= self.free.size - self.identification.rank:
                information = expected
        inner = np.ix_(off_edges, off_edges)
        widths = np.maximum(information[inner].diagonal(), 1e-12) ** -0.5
        bends, axes = np.linalg.eigh(information[inner] * widths * widths[:, None])
        # Along a ridge this is large and not infinite. What is identified has no slope there.
        axes = widths[:, None] * axes / np.sqrt(np.maximum(bends, 1e-9))
        covariance = np.zeros_like(information)
        covariance[inner] = axes @ axes.T
        return covariance

    def _quantities(self, question: Question) -> Quantities:
        return Quantities(
            self.free,
            lambda x, exact: question.function(self.free.values(x, exact=exact)),
            question.domain,
            question.width,
            self.surface.compiled,
        )

    @cached_property
    def _unknowns(self) -> Quantities:
        def natural(x: Tensor, exact: bool) -> Tensor:
            return self.free.natural(x, exact=exact)

        return Quantities(self.free, natural, self.free.domains, 0, self.surface.compiled)

    def _region(self, z: float) -> Region:
        if z not in self._regions:
            region = Region(self.surface, self.peaks, self._observed, z)
            if (loose := np.flatnonzero(self.identification.loose & self.free.folded)).size:
                region.add_ends_of_ridges(self._unknowns, loose)
            self._regions[z] = region
        return self._regions[z]

    def estimate(self, question: Question) -> Floats:
        """The estimates alone, NaN where they are not identified."""
        return self.identification.agreed(self._quantities(question))

    def replicated(self, question: Question) -> Floats:
        """The estimates from each bootstrap replicate that did not fail."""
        return self._quantities(question).at(self._fitted_replicates)

    def wald_sd(self, question: Question) -> Floats:
        estimates = self.estimate(question)
        return self._wald_sd(self._quantities(question), np.flatnonzero(~np.isnan(estimates)))

    @property
    def _fitted_replicates(self) -> Floats:
        return np.asarray(self.replicates[~np.isnan(self.replicates).any(axis=1)])

    def answer(self, question: Question, coverage: Coverage) -> dict[str, Floats]:
        quantities = self._quantities(question)
        estimates = self.identification.agreed(quantities)

        def name(which: Ints) -> str:
            return (
                "what was asked"
                if len(estimates) == 1
                else f"{len(which)} of these {len(estimates)} rows"
            )

        return self._columns(quantities, estimates, coverage, name)

    def parameters(self, coverage: Coverage) -> pd.DataFrame:
        free = self.free
        if not free.size:
            return pd.DataFrame(columns=["estimate", "sd", "lower", "upper"], dtype=float)
        quantities = self._unknowns
        estimates = np.where(self.identification.loose, np.nan, quantities.at(self.peaks[:1])[0])
        columns = self._columns(
            quantities, estimates, coverage, lambda which: listing(free.names[i] for i in which)
        )
        return pd.DataFrame(columns, free.names)

    def _columns(
        self,
        quantities: Quantities,
        estimates: Floats,
        coverage: Coverage,
        name: Callable[[Ints], str],
    ) -> dict[str, Floats]:
        def tell(flags: NDArray[np.bool_], message: str) -> None:
            if flags.any():
                warn(message.replace("{}", name(np.flatnonzero(flags)), 1))

        loose = np.isnan(estimates)
        tell(loose, f"There is no estimate for {{}}. {self.identification.problem}")
        which, domains = np.flatnonzero(~loose), map(quantities.domain, range(len(estimates)))
        low, high = np.array([(domain.low, domain.high) for domain in domains], dtype=float).T
        sd, lower, upper = np.full((3, len(estimates)), np.nan)
        sd[which], lower[which], upper[which] = self._spread(quantities, estimates, which, coverage)
        lower = np.where(~loose & (coverage.bound == "upper"), low, lower)
        upper = np.where(~loose & (coverage.bound == "lower"), high, upper)
        if self.interval == "profile":
            tell(
                ~loose & (np.isnan(lower) | np.isnan(upper)),
                "The search for a profile limit of {} did not converge, so that limit is NaN. "
                'Use interval="bootstrap", or method="nuts".',
            )
        elif self.free.size:
            kind, remedy = {"wald": "Wald"}.get(self.interval, "bootstrap"), 'interval="profile"'
            limit = upper if coverage.bound == "upper" else lower
            pinned = (limit == estimates) & ((sd == 0) | (estimates == low) | (estimates == high))
            tell(
                (pinned if coverage.bound else lower == upper) & self._varying(quantities),
                f"The {kind} interval of {{}} collapses to a point, since an estimate lies on a "
                f"boundary. It claims a certainty that the data do not give. Use {remedy}.",
            )
            tell(
                (lower < low) | (upper > high),
                "The Wald interval of {} leaves the possible range, which is [0, 1] for a "
                f"chance, so the normal approximation is poor. It is not clipped. Use {remedy}.",
            )
        return {"estimate": estimates, "sd": sd, "lower": lower, "upper": upper}

    def _spread(
        self, quantities: Quantities, estimates: Floats, which: Ints, coverage: Coverage
    ) -> tuple[Floats, Floats, Floats]:
        """The sd and the limits of some quantities. A limit that is not asked for is arbitrary."""
        middle, z = estimates[which], -float(ndtri(coverage.tail))
        if not (self.free.size and which.size):
            return np.zeros(len(which)), middle, middle
        if self.interval == "bootstrap":
            draws = quantities.at(self._fitted_replicates)[:, which]
            columns = coverage.columns(draws, REAL)
            return columns["sd"], columns["lower"], columns["upper"]
        sd = self._wald_sd(quantities, which)
        sd[(sd < 1e-30) & np.isin(middle, (0, 1))] = 0  # slopes are taken just off an edge
        if self.interval == "wald" or abs(z) < 1e-3:
            return sd, middle - z * sd, middle + z * sd
        lower, upper = (
            self._region(abs(z)).limits(quantities, estimates, which, sign if z > 0 else -sign)
            if coverage.bound in (None, side)
            else middle
            for side, sign in (("lower", -1), ("upper", 1))
        )
        return sd, lower, upper

    def _wald_sd(self, quantities: Quantities, which: Ints) -> Floats:
        x = self.peaks[0]
        slopes = np.array([quantities.one(index)(x)[1] for index in which]).reshape(-1, len(x))
        slopes[:, x == self.free.edges(x)] = 0
        largest = np.maximum(np.abs(slopes).max(axis=1), 1e-300)  # or a square could underflow
        slopes /= largest[:, None]
        return np.asarray(largest * np.sqrt(np.abs((slopes @ self._covariance * slopes).sum(1))))

    def _varying(self, quantities: Quantities) -> NDArray[np.bool_]:
        """Which quantities would change if the estimates left their edges."""
        x = self.peaks[0]
        here, there = quantities.at(np.array([x, np.where(x == self.free.edges(x), 0.4, x)]))
        return np.asarray(here != there)
