"""Write this study's simulated data, and the true values behind them. Run: python simulate.py

It draws each unit's margins and then its fate, so it uses neither relgraph nor the closed form.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

NAN = np.nan
MEASURES = pd.DataFrame(
    [
        # The last five are on the margin's scale, and time is in years.
        ["LM", "ignition time", 170, NAN, 40, 9.0, -0.05, 2.5, 2.0, 1.2],
        ["LM", "total impulse", 170, 480, NAN, 36, -0.50, 9.0, -4.0, 5.0],
        ["LM", "activation time", 170, NAN, 120, 24, 0.00, 6.0, 6.0, 4.0],
        ["LM", "maximum thrust", 170, 14, 22, 1.6, -0.01, 0.4, 0.25, 0.3],
        ["FM1", "ignition time", 95, NAN, 90, 17, -0.20, 5.0, -9.0, 3.0],
        ["FM1", "total impulse", 95, 5200, NAN, 290, -3.50, 70, 70, 45],
        ["FM2", "ignition time", 380, NAN, 90, 14, 0.15, 4.0, 3.5, 2.5],
        ["FM2", "total impulse", 380, 5600, NAN, 300, -4.00, 75, 60, 50],
        ["FM2", "activation time", 380, NAN, 60, 5.0, -0.02, 3.0, -7.0, 1.5],
    ],
    columns=[
        *["component", "measure", "units", "lower", "upper"],
        *["intercept", "time", "spread", "threshold", "softness"],
    ],
)
# Each variant's flight motor, number of flights and mean age.
VARIANTS = {"variant 1": ("FM1", 450, 11), "variant 2": ("FM2", 950, 5.5)}
MEAN_AGE = {"LM": 9, "FM1": 11, "FM2": 8}
COLD_ALLOWANCE = 1.25  # in the cold, an ignition may take this much longer


def ages(random, mean, size):
    return random.gamma(3, mean / 3, size).round().clip(0, 25).astype(int)


def margins(random, measure, age):
    return random.normal(measure.intercept + measure.time * age, measure.spread)


def measurements(random):
    for measure in MEASURES.itertuples():
        age = np.sort(ages(random, MEAN_AGE[measure.component], measure.units))
        margin = margins(random, measure, age)
        cold = (measure.measure == "ignition time") & (random.random(len(age)) < 0.3)
        upper = measure.upper * np.where(cold, COLD_ALLOWANCE, 1)
        yield pd.DataFrame(
            {
                "component": measure.component,
                "measure": measure.measure,
                "age (years)": age,
                "value": np.round(
                    measure.lower + margin if measure.lower > 0 else upper - margin, 2
                ),
                "upper": np.where(cold, upper, NAN),
            }
        )


def works(random, component, age):
    own = MEASURES[MEASURES["component"] == component].itertuples()
    return np.all(
        [margins(random, m, age) > random.normal(m.threshold, m.softness, len(age)) for m in own], 0
    )


def flights(random):
    for variant, (motor, size, mean_age) in VARIANTS.items():
        age = np.sort(ages(random, mean_age, size))
        launched, flew = works(random, "LM", age), works(random, motor, age)
        undiagnosed = ~(launched & flew) & (random.random(size) < 0.15)
        table = pd.DataFrame({"variant": variant, "age (years)": age})
        table["LM"], table["FM1"], table["FM2"] = np.where(launched, "S", "F"), "?", "?"
        table[motor] = np.where(launched, np.where(flew, "S", "F"), "?")
        table["true cause"] = np.where(undiagnosed, np.where(launched, motor, "LM"), "")
        table.loc[undiagnosed, ["LM", motor]] = "PF"
        yield table


def main(folder):
    random = np.random.default_rng(2005)
    truth = MEASURES.melt(["component", "measure"], MEASURES.columns[5:])
    truth["parameter"] = truth["component"] + "." + truth["measure"] + "." + truth["variable"]
    tables = {
        "measurements": pd.concat(measurements(random)),
        "flights": pd.concat(flights(random)),
        "truth": truth[["parameter", "value"]].sort_values("parameter"),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
