"""The unknowns as a few vectorised Pyro sites."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
import pyro
import torch
from pyro.distributions.torch_distribution import TorchDistribution
from torch import Tensor
from torch.distributions import constraints

from relgraph.model.coordinates import Coordinates, coordinates, style
from relgraph.model.densities import Density, density, link_domain
from relgraph.model.hints import Hint, hints
from relgraph.model.tensors import Gather, Placement
from relgraph.model.values import PickedValue, Value, from_link
from relgraph.system.graph import Graph
from relgraph.system.unknowns import Binding, Unknown, Unknowns

Values = Sequence[Value]  # one for each site
Reader = Callable[[Values], Value]

# Up to this many shared parameters of one kind each get a site of their own name.
_MOST_NAMED_SITES = 8


class SiteNames:
    """Hands out names that are unique, and safe in `pyro.render_model`."""

    def __init__(self) -> None:
        self.members: dict[str, list[str]] = {}

    def add(self, wanted: str, members: list[str]) -> str:
        name = stem = wanted.replace(":", "_").replace("\\", "_")
        number = 1
        while name in self.members:
            name = f"{stem} {(number := number + 1)}"
        self.members[name] = members
        return name


class Parameters:
    """Unknowns of one kind share a site. `unknowns` lists all of them, site after site."""

    def __init__(self, graph: Graph, unknowns: Unknowns, place: Placement) -> None:
        self.place, self.bindings = place, unknowns.bindings
        self.names = SiteNames()
        hinted = hints(graph, unknowns.by_name.values())
        groups = _groups(hinted)
        self.unknowns = [unknown for group in groups for unknown in group]
        self.position = {unknown: index for index, unknown in enumerate(self.unknowns)}
        self._starts = np.cumsum([0, *map(len, groups)])
        self.sites = [Site(self, group, [hinted[unknown] for unknown in group]) for group in groups]

    def reader(self, bindings: Sequence[Binding]) -> Reader:
        """A function that picks these numbers and unknowns from the sites' values."""
        known = np.array([not isinstance(binding, Unknown) for binding in bindings])
        numbers = [binding for binding in bindings if not isinstance(binding, Unknown)]
        constants = Value(self.place.floats(numbers))
        if known.all():
            return lambda _: constants
        total = len(self.unknowns)
        elements = np.array([self.position[b] if isinstance(b, Unknown) else 0 for b in bindings])
        elements[known] = total + np.arange(len(numbers))
        gather = Gather(elements, [*self._starts, total + len(numbers)], self.place)

        def read(values: Values) -> Value:
            def pick(form: str) -> Tensor:
                return gather(lambda i: getattr(values[i] if i < len(values) else constants, form))

            return PickedValue(pick)

        return read

    def argument(self, nodes: Sequence[str], name: str) -> Reader:
        return self.reader([self.bindings[node][name] for node in nodes])

    def sample(self) -> list[Value]:
        values: list[Value] = []
        for site in self.sites:
            raw = site.distribution(values)
            values.append(raw.decode(pyro.sample(site.raw_name, raw))[0])
        return values

    def split(self, vector: Tensor) -> list[Tensor]:
        return list(vector.split([len(site.members) for site in self.sites], -1))

    def raw_sites(self, raw: Tensor) -> dict[str, Tensor]:
        return {
            site.raw_name: piece.squeeze(-1) if site.is_scalar else piece
            for site, piece in zip(self.sites, self.split(raw), strict=True)
        }

    def from_links(self, links: Tensor) -> list[Value]:
        pieces = self.split(links) if self.sites else []
        return [from_link(site.domain, piece) for site, piece in zip(self.sites, pieces, strict=True)]


def _groups(hinted: dict[Unknown, Hint]) -> list[list[Unknown]]:
    kinds: dict[tuple[Any, ...], list[Unknown]] = {}
    for unknown in sorted(hinted, key=lambda unknown: unknown.level):
        family = type(unknown.prior), link_domain(unknown.prior), style(unknown, hinted[unknown])
        kinds.setdefault((unknown.level, unknown.shared, unknown.argument, family), []).append(unknown)
    groups = []
    for group in kinds.values():
        apart = group[0].shared and len(group) <= _MOST_NAMED_SITES
        groups += [[unknown] for unknown in group] if apart else [group]
    return groups


class Site:
    def __init__(self, parameters: Parameters, members: list[Unknown], hinted: list[Hint]) -> None:
        first, names = members[0], [member.name for member in members]
        self.members, self.is_scalar = members, len(members) == 1
        self.domain = link_domain(first.prior)
        wanted = first.name if self.is_scalar else f"{first.argument} ~ {type(first.prior).__name__}"
        self.name = parameters.names.add(wanted, names)
        self.raw_name = parameters.names.add(f"{self.name} (raw)", names)
        self._style = style(first, hinted[0])
        columns = parameters.place.floats(hinted).unbind(-1)
        self._hint = dict(zip(Hint._fields, columns, strict=True))
        self._arguments = {
            name: parameters.reader([member.arguments[name] for member in members])
            for name in first.arguments
        }

    def distribution(self, earlier: Values) -> "RawDistribution":
        given = {name: read(earlier) for name, read in self._arguments.items()}
        prior = density(self.members[0].prior, given)
        shape = np.broadcast_shapes(*(value.natural.shape for value in given.values()))
        return RawDistribution(prior, coordinates(self._style, prior, self.domain, self._hint), shape)


class RawDistribution(TorchDistribution):
    """A prior, as the distribution of the raw numbers that `mapping` turns into its values."""

    arg_constraints: ClassVar[dict[str, constraints.Constraint]] = {}  # type: ignore[misc]

    def __init__(self, prior: Density, mapping: Coordinates, shape: tuple[int, ...]) -> None:
        self._prior, self._mapping, self._shape = prior, mapping, shape
        self._scalar = shape[-1] == 1
        self._decoded: tuple[Tensor, tuple[Value, Tensor]] | None = None
        event = torch.Size(() if self._scalar else shape[-1:])
        super().__init__(torch.Size(shape[:-1]), event, validate_args=False)

    @property
    def support(self) -> constraints.Constraint:
        return constraints.real if self._scalar else constraints.real_vector

    def decode(self, raw: Tensor) -> tuple[Value, Tensor]:
        if self._decoded is None or self._decoded[0] is not raw:
            self._decoded = raw, self._mapping.forward(raw.unsqueeze(-1) if self._scalar else raw)
        return self._decoded[1]

    def log_prob(self, value: Tensor) -> Tensor:  # type: ignore[override]
        decoded, log_slope = self.decode(value)
        return (self._prior.log_prob(decoded) + log_slope).sum(-1)

    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:  # type: ignore[override]
        with torch.no_grad():
            raw = self._mapping.inverse(self._prior.sample(torch.Size([*sample_shape, *self._shape])))
        return raw.squeeze(-1) if self._scalar else raw
