"""`save` and `load`."""

import os
import platform
from collections.abc import Mapping
from dataclasses import asdict, fields
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np

from relgraph.errors import RelgraphError, listing, located, quote, warn
from relgraph.files.saved import container, estimates
from relgraph.files.saved.records import read_record, write_record
from relgraph.files.saved.spelling import SAVED_MODELS, Spelling
from relgraph.files.study.expressions import MODELS, Families, model_constructors
from relgraph.files.study.section import Section
from relgraph.files.study.structure import read_system
from relgraph.model.model import Model
from relgraph.results.diagnostics import Diagnostics
from relgraph.results.fit import Fit, estimates_of
from relgraph.system.evidence.rows import Evidence
from relgraph.system.graph import evidence
from relgraph.system.system import System

_LIBRARIES = ("relgraph", "arviz", "numba", "numpy", "nutpie", "pyro-ppl", "scipy", "torch")


def save(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Write a fit with its system and data, as one NetCDF file that ArviZ opens too.

    An existing file is replaced whole, or not at all.
    """
    found, file = estimates_of(fit), _path("save", path)
    graph = found.model.graph
    name = next((n for n, k in estimates.KINDS.items() if isinstance(found, k.estimates)), None)
    if name is None:
        raise RelgraphError(f"A fit by {quote(fit.method)} cannot be saved. Keep its seed instead.")
    with located(str(file)):
        spelling, stored = Spelling(graph), estimates.KINDS[name].write(found)
    document = {
        "versions": versions(),
        "method": fit.method,
        "engine": fit.engine,
        "seed": fit.seed,
        "diagnostics": asdict(fit.diagnostics),
        "system": spelling.document,
        "families": spelling.families,
        "nodes": list(graph),
        "evidence": [{"node": node, **write_record(r)} for node, r in evidence(graph, Evidence)],
        "default_priors": _default_priors(found.model),
        "estimates": {"kind": name, **stored.facts},
    }
    container.write(file, document, stored.arrays, stored.groups)


def load(path: str | os.PathLike[str], *, families: Families = ()) -> Fit:
    """A saved fit, which answers any question without being fitted again. No code is run.

    A fit that failed its checks warns again.

    Parameters
    ----------
    families
        Your own subclasses of `rg.Lifetime`, if the system has any.
    """
    file = _path("load", path)
    document, arrays = container.read(file)
    with container.intact(file):
        system = _system(file, document, families)
        with located(str(file)):
            model, stored = Model(system), document["estimates"]
            if stored["kind"] not in estimates.KINDS:
                raise RelgraphError(f"a fit by {document['method']} is unknown. Upgrade relgraph.")
            found = estimates.KINDS[stored["kind"]].read(model, stored, arrays)
        _compare_defaults(file, document, model)
        diagnostics = _diagnostics(document["diagnostics"])
        fit = Fit(found, diagnostics, document["method"], document["engine"], document["seed"])
    for problem in diagnostics.problems:
        warn(f"{file}: {problem}")
    return fit


def _path(call: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not Path(path).name:
        raise RelgraphError(f'{call} needs the path of a file, such as "fit.nc".')
    return Path(path)


def versions() -> dict[str, str | None]:
    return {name: _version(name) for name in _LIBRARIES} | {"python": platform.python_version()}


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def _system(file: Path, document: Mapping[str, Any], families: Families) -> System:
    needed = document["families"]
    own = {
        name: family
        for name, family in model_constructors(families).items()
        if name in needed and family is not MODELS.get(name)
    }
    if missing := [name for name in needed if name not in own]:
        raise RelgraphError(
            f"{file} uses {listing(missing)}, which relgraph does not have. A saved fit holds no "
            f"code: load it with families=[{', '.join(needed)}]."
        )
    section = Section(str(file), document["system"])
    system = read_system(section, {**SAVED_MODELS, **own}, order=document["nodes"])
    for stored in document["evidence"]:
        attributes = system.graph.nodes[stored["node"]]
        attributes["evidence"] = (*attributes.get("evidence", ()), read_record(stored))
    return system


def _diagnostics(stored: Mapping[str, Any]) -> Diagnostics:
    known = {each.name: stored[each.name] for each in fields(Diagnostics) if each.name in stored}
    known["problems"] = tuple(stored["problems"])
    return Diagnostics(**known)


def _default_priors(model: Model) -> dict[str, dict[str, Any]]:
    return {
        name: {
            "family": type(unknown.prior).__name__,
            "arguments": unknown.arguments,
            "centred": unknown.centred,
        }
        for name, unknown in model.basis.unknowns.by_name.items()
        if unknown.default
    }


def _compare_defaults(file: Path, document: Mapping[str, Any], model: Model) -> None:
    """The answers rest on the draws alone, but `system.priors()` works the defaults out anew."""
    then, now = document["default_priors"], _default_priors(model)
    if changed := [name for name in then if not _same_prior(then[name], now.get(name))]:
        first = then[changed[0]]
        numbers = ", ".join(f"{value:.6g}" for value in first["arguments"].values())
        warn(
            f"{file} was fitted by relgraph {document['versions']['relgraph']}, which had other "
            f"default priors for {listing(changed)}: {first['family']}({numbers}) for "
            f"{quote(changed[0])}. Its answers stand, but its system now shows today's defaults. "
            "Fit again to bring the two together."
        )


def _same_prior(then: Mapping[str, Any], now: Mapping[str, Any] | None) -> bool:
    if now is None or any(then[key] != now[key] for key in ("family", "centred")):
        return False
    old, new = (np.array(list(prior["arguments"].values())) for prior in (then, now))
    return bool(np.abs(new - old).max() <= 1e-9 * np.abs(old).max())
