"""How many system tests are still needed when the block diagram may be wrong."""

import relgraph as rg

planned = {"motor": 0.97, "seeker": 0.95, "fuze": 0.99}
system = rg.System("missile")
for part, reliability in planned.items():
    system.component(part, rg.PassFail(reliability))
system.series("missile", planned)

costs = {"missile": 100, "motor": 12, "seeker": 5, "fuze": 1}
for error in (0, 0.03, 0.06):
    print(f"With a model error of {error}:")
    print(rg.planning.cheapest_plan(system, costs, mse=0.04**2, model_error=error), end="\n\n")
