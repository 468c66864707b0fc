"""Write this study's simulated data, and the true values behind them. Run: python simulate.py

It draws each component's fate in each flight, and does not use relgraph.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

# Each phase's failure modes, in the order in which they show, with the components behind each.
PHASES = {
    "assign": {"Missile not detected": [1, 2, 3]},
    "wake up": {"No power": [4], "Self-test failed": [5, 6]},
    "launch": {"Misfire": [7], "Hangfire": [8], "Dud": [9, 10]},
    "boost": {"Low thrust": [11], "Cover not ejected": [12], "Degraded roll": [13, 14]},
    "midcourse": {"Battery failed in flight": [15], "Degraded pitch": [16, 17], "No uplink": [18]},
    "acquire": {"Seeker blind": [19], "No lock": [20, 21, 22]},
    "home": {"Unguided flight": [23, 24], "Fin stuck": [25], "Track lost": [26]},
    "strike": {"Not armed": [27], "Fuze failed": [28, 29], "No detonation": [30]},
}
COMPONENTS = [f"C{number}" for number in range(1, 31)]
FLIGHTS = 900


def true_values(random):
    """Each component works with chance Φ(intercept + effects). Most age little, and two much."""
    table = pd.DataFrame(
        {"intercept": random.normal(3.0, 0.2, 30), "time": random.normal(-0.01, 0.008, 30)},
        COMPONENTS,
    ).round(3)
    table.loc[["C11", "C15"], ["intercept", "time"]] = [[3.1, -0.07], [3.2, -0.03]]
    table.loc["C15", "storage"] = -0.12  # the battery runs down in storage
    table.loc[["C19", "C25"], "transfers"] = [-0.25, -0.15]  # handling harms seeker and fins
    return table


def mode_table():
    rows, earlier = {}, []
    for modes in PHASES.values():
        for mode, numbers in modes.items():
            suspects = [f"C{number}" for number in numbers]
            rows[mode] = dict.fromkeys(earlier, "S")
            rows[mode] |= dict.fromkeys(suspects, "PF" if suspects[1:] else "F")
            earlier += suspects
    rows["Success"] = dict.fromkeys(COMPONENTS, "S")
    return pd.DataFrame.from_dict(rows, orient="index").fillna("?").rename_axis("Failure Mode")


def units(random, size):
    age = np.sort(random.integers(1, 16, size))
    storage, transfers = random.binomial(age, 0.5), random.poisson(0.15 * age).clip(0, 5)
    return pd.DataFrame({"time": age, "storage": storage, "transfers": transfers})


def flights(random, truth):
    table = units(random, FLIGHTS)
    probits = truth["intercept"].to_numpy() + table.to_numpy() @ truth[table.columns].fillna(0).T
    failed = random.normal(size=probits.shape) > probits.to_numpy()
    mode_of = {n: mode for modes in PHASES.values() for mode, ns in modes.items() for n in ns}
    table["Result"] = np.where(failed.any(axis=1), "Failure", "Success")
    table["Failure Mode"] = [mode_of[row.argmax() + 1] if row.any() else "" for row in failed]
    return table


def main(folder):
    random = np.random.default_rng(2005)
    truth = true_values(random)
    values = truth.stack().dropna()
    tables = {
        "flights": flights(random, truth),
        "inventory": units(random, 2000).value_counts().sort_index().reset_index(),
        "modes": mode_table().reset_index(),
        "truth": pd.DataFrame({"parameter": values.index.map(".".join), "value": values}),
    }
    for name, table in tables.items():
        table = table.rename(columns={"time": "age (years)"})
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
