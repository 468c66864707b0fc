"""Keep the default priors that were in force, whatever a later version would choose."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relgraph.errors import listing, warn
from relgraph.system.freezing import freeze
from relgraph.system.system import System
from relgraph.system.unknowns import Unknowns

Priors = Mapping[str, Mapping[str, Any]]


def default_priors(system: System, unknowns: Unknowns) -> Priors:
    freeze(frozen := system.copy(), unknowns)
    priors, centres = (frozen.graph.graph[key] for key in ("frozen_priors", "frozen_centres"))
    return {
        name: {
            "family": type(unknowns.by_name[name].prior).__name__,
            "arguments": priors.get(name, {}),
            "centre": centres.get(name, {}),
        }
        for name in {**priors, **centres}
    }


def restore_priors(system: System, stored: Priors, *, frozen: bool) -> None:
    """Freeze only where today's differ, so that defaults can still follow data that are added."""
    now = default_priors(system, Unknowns(system.graph))
    kept = {n: p for n, p in stored.items() if n in now and now[n]["family"] == p["family"]}
    if frozen or not all(_same(prior, now[name]) for name, prior in kept.items()):
        system.graph.graph["frozen_priors"] = {name: p["arguments"] for name, p in kept.items()}
        system.graph.graph["frozen_centres"] = {name: p["centre"] for name, p in kept.items()}
    if lost := [name for name in stored if name not in kept]:
        warn(
            f"The default priors of {listing(lost)} are no longer of the family that they had "
            f"when this fit was saved ({stored[lost[0]]['family']} for the first). Its answers "
            "stand, but its system shows today's. Fit again to bring the two together."
        )


def _same(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    old, new = ([*each["arguments"].values(), *each["centre"].values()] for each in (then, now))
    return len(old) == len(new) and np.allclose(old, new, rtol=1e-9, atol=0)
