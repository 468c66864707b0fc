"""Tests of components, of a regime and of the whole system, in one fit. The counts are made up."""

import relgraph as rg
from relgraph import priors

system = rg.System("cooling")
system.component("pump A", rg.PassFail(priors.Beta.from_guess(0.97, low=0.85)))
system.component("pump B", like="pump A")
system.component("valve")
system.parallel("pumps", ["pump A", "pump B"])
system.series("cooling", ["pumps", "valve"])
system.regime("valve, bench", of="valve", shift=priors.Gamma(2, 2))

system.add_pass_fail("pump A", successes=236, trials=240)
system.add_pass_fail("valve, bench", successes=469, trials=470)
system.add_pass_fail("cooling", successes=20, trials=20)

fit = rg.fit(system, seed=1)
print(system, fit.diagnostics, fit.summary(), sep="\n\n")
print(fit.reliability("cooling", bound="lower"))
rg.draw(system, "cooling.svg", fit=fit)
