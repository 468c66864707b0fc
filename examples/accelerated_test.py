"""A simulated test at three temperatures, two rival families, and life at the use temperature."""

import numpy as np
import pandas as pd

import relgraph as rg

celsius = np.repeat([85, 105, 125], 25)
scale = 9000 * np.exp(0.7 * 11604.5 * (1 / (celsius + 273.15) - 1 / 358.15))
lives = scale * np.random.default_rng(1).weibull(2.5, len(celsius))
test = pd.DataFrame({"time": lives.clip(max=6000), "failed": lives < 6000, "celsius": celsius})

fits = {}
for family in (rg.Weibull, rg.Exponential):
    system = rg.System("capacitor")
    system.component("capacitor", family(effects={"celsius": rg.Arrhenius(reference=55)}))
    system.add_lifetimes("capacitor", test)
    fits[family.__name__] = rg.fit(system, seed=1)

print(rg.checks.compare(fits))
print(fits["Weibull"].parameters())
print(fits["Weibull"].life(reliability=0.99, at={"celsius": [40, 55]}, bound="lower"))
