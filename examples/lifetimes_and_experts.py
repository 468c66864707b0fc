"""Lifetimes at two levels, two experts, and the checks on the model (Reese et al. 2005)."""

import relgraph as rg

fit = rg.fit(rg.example("anti-aircraft"), seed=1)

print(fit.reliability("system", [10, 20, 30]))
print(fit.life("system", reliability=0.9))
print(fit.meets("system", 10, reliability=0.8))
print(fit.parameters().loc[["E1.weight", "E2.weight"]])

print(rg.checks.chi_squared(fit))
print(rg.checks.conflicts(fit))
rg.plots.reliability(fit, "system").figure.savefig("reliability.png")
