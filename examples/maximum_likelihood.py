"""The aircraft of Maranzano and Spall without priors, with each of the three intervals."""

import pandas as pd

import relgraph as rg

system = rg.example("aircraft")
fits = {
    interval: rg.fit(system, "mle", interval=interval, seed=1)
    for interval in ("profile", "wald", "bootstrap")
}

print(pd.concat({interval: fit.reliability() for interval, fit in fits.items()}))
print(f"log likelihood {fits['profile'].log_likelihood:.4f}, AIC {fits['profile'].aic:.4f}")
