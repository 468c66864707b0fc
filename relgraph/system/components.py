"""What a component's model is made of. The formulas are in `relgraph.model`."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal, NamedTuple

from relgraph.domains import REAL, UNIT, Domain
from relgraph.errors import RelgraphError
from relgraph.priors import Quantity, checked, show

Meaning = Literal["reliability", "unreliability", "logit", "shift", "signed shift"]


class Role(NamedTuple):
    """An argument's range, and its meaning, from which its default prior follows."""

    domain: Domain
    meaning: Meaning


@dataclass(frozen=True, repr=False)
class ComponentModel:
    """How likely a component is to work. An argument left out gets a default prior."""

    roles: ClassVar[dict[str, Role]]

    def __post_init__(self) -> None:
        for name, role in self.roles.items():
            if (value := getattr(self, name)) is not None:
                what = f"{type(self).__name__}'s {name}"
                object.__setattr__(self, name, checked(what, value, role.domain))

    @property
    def arguments(self) -> "dict[str, tuple[Role, Quantity | None]]":
        return {name: (role, getattr(self, name)) for name, role in self.roles.items()}

    def __repr__(self) -> str:
        given = [f"{name}={show(v)}" for name, (_, v) in self.arguments.items() if v is not None]
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class PassFail(ComponentModel):
    """A constant chance of working.

    Parameters
    ----------
    reliability
        The chance of working.
    unreliability
        The chance of failing, in place of `reliability`. A float cannot hold 1 - 1e-20.
    """

    reliability: "Quantity | None" = None
    unreliability: "Quantity | None" = field(default=None, kw_only=True)
    roles: ClassVar = {
        "reliability": Role(UNIT, "reliability"),
        "unreliability": Role(UNIT, "unreliability"),
    }

    def __post_init__(self) -> None:
        if self.reliability is not None and self.unreliability is not None:
            raise RelgraphError("PassFail takes reliability or unreliability. Give only one.")
        super().__post_init__()

    @property
    def arguments(self) -> "dict[str, tuple[Role, Quantity | None]]":
        name = "reliability" if self.unreliability is None else "unreliability"
        return {name: super().arguments[name]}


@dataclass(frozen=True, repr=False)
class Logistic(ComponentModel):
    """A chance of working R with log(R / (1 - R)) = intercept."""

    intercept: "Quantity | None" = None
    roles: ClassVar = {"intercept": Role(REAL, "logit")}


MODELS: dict[str, type[ComponentModel]] = {"pass_fail": PassFail, "logistic": Logistic}
