"""What do diagnosis and measurements add to system flights? A small study on simulated data.

The four analyses are those of Anderson-Cook et al.: system flights (SF), with the component
results of those flights (CF), and with component measurements against specifications (CS).
"""

import relgraph as rg
from relgraph.planning import Analysis, Scenario, Test

system = rg.System("missile")
system.component("motor", rg.Margins({"thrust": rg.Measure(lower=10, threshold=0, softness=0.5)}))
system.component("seeker")
system.series("missile", ["motor", "seeker"])

truth = {
    "motor.thrust.intercept": 3,
    "motor.thrust.time": -0.1,
    "motor.thrust.spread": 1,
    "seeker.reliability": 0.95,
}
design = [
    Test("missile", 15, kind="outcomes", time=[2, 6, 10]),
    Test("motor", 10, kind="measurements", measure="thrust", time=[2, 6, 10]),
]
analyses = {
    "SF": Analysis(kinds=["outcomes"], diagnosis=False),
    "SF CF": Analysis(kinds=["outcomes"]),
    "SF CS": Analysis(diagnosis=False),
    "SF CF CS": Analysis(),
}

scenario = Scenario(system, truth, tests=design)
study = rg.planning.simulation_study(scenario, analyses, replicates=4, time=15, seed=1)
print(study.summary[["analysis", "bias", "bias_error", "coverage", "width", "warned", "failed"]])
