"""Which test of the aircraft is worth most, and how to spend a budget. The costs are made up."""

import relgraph as rg
from relgraph.planning import Test

system = rg.example("aircraft")
fit = rg.fit(system, draws=4000, seed=1)

candidates = [Test(part, 25) for part in system.graph.predecessors("system")]
candidates.append(Test("system", 25, cost=10))

ranking = rg.planning.rank_tests(fit, candidates)
print(ranking[["cost", "narrowing", "narrowing_error", "narrowing_per_cost"]])
print(rg.planning.allocate(fit, candidates, budget=500))
print(rg.planning.assurance(fit, Test("system"), reliability=0.925, probability=0.6))
