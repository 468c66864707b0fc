"""What each kind of `Estimates` keeps in a saved fit. A new kind adds one entry to `KINDS`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from relgraph.domains import OPEN_UNIT, POSITIVE, REAL
from relgraph.errors import RelgraphError, quote, warn
from relgraph.files.saved.container import Arrays
from relgraph.model.model import Model
from relgraph.results.asking import typical_age
from relgraph.results.diagnostics import Diagnostics
from relgraph.results.estimates import Estimates
from relgraph.results.export import posterior_groups
from relgraph.results.fit import Fit
from relgraph.results.posterior import Posterior
from relgraph.system.unknowns import link_domain
from relgraph.tables import Floats

_LINKS = {OPEN_UNIT: "logit", POSITIVE: "log", REAL: "identity"}
_STATISTIC = "statistic_"


class Stored(NamedTuple):
    """Plain data and arrays, from which the estimates are rebuilt; and groups for ArviZ alone."""

    facts: dict[str, Any]
    arrays: Arrays
    groups: Mapping[str, xr.Dataset]


class Kind(NamedTuple):
    estimates: type[Estimates]
    write: Callable[[Any], Stored]
    read: Callable[[Model, Mapping[str, Any], Arrays], Estimates]


def scales(model: Model) -> dict[str, str]:
    """Each unknown's link, in the order in which the model holds them."""
    return {each.name: _LINKS[link_domain(each.prior)] for each in model.parameters.unknowns}


def by_name(model: Model, stored: Mapping[str, str], links: Floats) -> Floats:
    """`links`, whose last dimension has the unknowns of `stored`, in the model's own order."""
    wanted = scales(model)
    if differing := sorted(wanted.items() ^ stored.items()):
        raise RelgraphError(
            f"the parameter {quote(differing[0][0])} is no longer what it was when this fit was "
            "saved. Load it with the version of relgraph, and any families, that made it."
        )
    position = {name: index for index, name in enumerate(stored)}
    return np.ascontiguousarray(links[..., [position[name] for name in wanted]])


def _write_posterior(posterior: Posterior) -> Stored:
    facts = {"parameters": scales(posterior.model), "statistics": {}}
    arrays = {"links": posterior.links} if posterior.names else {}
    for name, values in posterior.statistics.items():
        facts["statistics"][name] = values.dtype.name
        arrays[_STATISTIC + name] = values.astype(float)
    age = typical_age(posterior.model.basis)
    witness = {"time": age, "reliability": _first_draw(posterior, age)}
    return Stored({**facts, "first_draw": witness}, arrays, posterior_groups(posterior))


def _read_posterior(model: Model, facts: Mapping[str, Any], arrays: Arrays) -> Posterior:
    links = by_name(model, facts["parameters"], arrays.get("links", np.empty((1, 1, 0))))
    statistics = {n: arrays[_STATISTIC + n].astype(kind) for n, kind in facts["statistics"].items()}
    posterior, witness = Posterior(model, links, statistics), facts["first_draw"]
    now = _first_draw(posterior, witness["time"])
    for node, then in witness["reliability"].items():
        if not np.isclose(now.get(node, np.nan), then, rtol=1e-9, atol=1e-12):
            warn(
                f"The first draw gave {quote(node)} the reliability {then:.12g} when this fit was "
                f"saved, and gives {now.get(node, np.nan):.12g} now. A formula has changed, in "
                "relgraph or in a family of your own. Fit again."
            )
            break
    return posterior


def _first_draw(posterior: Posterior, time: float | None) -> dict[str, float]:
    first = Posterior(posterior.model, posterior.links[:1, :1])
    estimates = Fit(first, Diagnostics(), "", "", 0).summary(time)["estimate"].dropna()
    return dict(zip(estimates.index, estimates.tolist(), strict=True))


KINDS = {"posterior": Kind(Posterior, _write_posterior, _read_posterior)}
