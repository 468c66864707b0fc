"""Does the model fit the data? `rg.checks` asks in four ways."""

from relgraph.checks.comparison import compare
from relgraph.checks.goodness import chi_squared
from relgraph.checks.replication import conflicts, predictive

__all__ = ["chi_squared", "compare", "conflicts", "predictive"]
