"""Which measures age, and are their limits right? The mini-missile's data are simulated."""

from matplotlib import pyplot

import relgraph as rg

fit = rg.fit(rg.example("mini-missile"), seed=1)
ageing = rg.stockpile.ageing(fit, reliability=0.99)
print(ageing, rg.stockpile.limits(fit), sep="\n\n")

for plot in (rg.plots.ageing, rg.plots.success_curve):
    figure, grid = pyplot.subplots(3, 3, figsize=(14, 10), layout="constrained")
    for (component, measure, _), ax in zip(ageing.index, grid.flat, strict=True):
        plot(fit, component, measure, ax=ax)
    figure.savefig(f"{plot.__name__}.png")
