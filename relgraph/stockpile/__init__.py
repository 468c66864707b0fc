"""Questions about an ageing stockpile, after Anderson-Cook et al. (2005): `rg.stockpile`."""

from relgraph.stockpile.inventory import working
from relgraph.stockpile.measures import ageing, limits, success_curve

__all__ = ["ageing", "limits", "success_curve", "working"]
