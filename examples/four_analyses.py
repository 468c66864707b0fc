"""The four analyses of Anderson-Cook et al. (2005, section 4.1), on simulated mini-missile data.

Run it where `relgraph new mini-missile --from mini-missile` has made that folder.
"""

import pandas as pd
from matplotlib import pyplot

import relgraph as rg

VARIANTS = {"variant 1": ["LM", "FM1"], "variant 2": ["LM", "FM2"]}
flights = pd.read_csv("mini-missile/flights.csv")


def system_level():
    system = rg.System()
    for variant in VARIANTS:
        system.component(variant, rg.Logistic(effects=["time"]))
    passed = flights[["LM", "FM1", "FM2"]].isin(["S", "?"]).all(axis=1)
    system.add_pass_fail(data=flights.rename(columns={"variant": "node"}), result=passed)
    return system


def component_level(outcomes):
    system = rg.System()
    for component in ("LM", "FM1", "FM2"):
        system.component(component, rg.Probit(effects=["time"]))
    for variant, parts in VARIANTS.items():
        system.series(variant, parts)
    system.add_outcomes(data=outcomes)
    return system


def fully_diagnosed():
    """The paper imputes the causes that were not found. A simulation knows them."""
    known = flights.replace("PF", "?")
    for row, cause in flights["true cause"].dropna().items():
        known.loc[row, "LM"] = "S"
        known.loc[row, cause] = "F"
    return known


systems = {
    "1: system logistic": system_level(),
    "2: probits, all diagnosed": component_level(fully_diagnosed()),
    "3: probits, as diagnosed": component_level(flights),
    "4: with measurements": rg.read_study("mini-missile"),
}
fits = {name: rg.fit(system, seed=1) for name, system in systems.items()}

figure, grid = pyplot.subplots(
    2, 4, figsize=(17, 8), sharex=True, sharey=True, layout="constrained"
)
for variant, row in zip(VARIANTS, grid, strict=True):
    table = pd.concat({name: fit.reliability(variant, [5, 15, 25]) for name, fit in fits.items()})
    print(variant, table.assign(width=table["upper"] - table["lower"]).round(3), sep="\n")
    for (name, fit), ax in zip(fits.items(), row, strict=True):
        rg.plots.reliability(fit, variant, 30, ax=ax).set_title(name, loc="left")
        ax.set_ylim(0.6, 1.005)
figure.savefig("four analyses.png")
