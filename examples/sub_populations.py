"""Three lots learn from each other, and make up one population. The counts are made up."""

import relgraph as rg

lots = {"lot 1": (118, 120), "lot 2": (37, 40), "lot 3": (4, 4)}

system = rg.System("igniters")
for lot, (successes, trials) in lots.items():
    system.component(lot)
    system.add_pass_fail(lot, successes=successes, trials=trials)
system.pool("lots", lots)
system.mixture("stockpile", {"lot 1": 0.5, "lot 2": 0.2, "lot 3": 0.3})

fit = rg.fit(system, seed=1)
print(fit.summary(), fit.parameters(), sep="\n\n")
