"""The formulas of the component models."""

from collections.abc import Mapping

from relgraph.model.chance import Chance
from relgraph.model.values import Value
from relgraph.system.components import ComponentModel, Logistic


def component_chance(model: ComponentModel, given: Mapping[str, Value]) -> Chance:
    if isinstance(model, Logistic):
        return Chance.from_logit(given["intercept"].natural)
    if "reliability" in given:
        return Chance(lambda: given["reliability"].log, lambda: given["reliability"].log1m)
    return Chance(lambda: given["unreliability"].log1m, lambda: given["unreliability"].log)
