"""Time and peak memory against the size of a system and of its data. All data are simulated.

    python benchmarks/scale.py [growth] [fits] [operations] [imports]

Each measurement runs in a fresh process.
"""

import json
import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import relgraph as rg


def three_levels(components):
    """Subsystems in series, each of ten components: eight in series with a parallel pair."""
    random, system, rows = np.random.default_rng(components), rg.System(), []
    failing = random.gamma(2, 0.5, (components // 10, 10)) * 0.1 / components
    failing[:, 8:] = np.sqrt(failing[:, 8:])
    works = (1 - failing[:, :8]).prod(axis=1) * (1 - failing[:, 8:].prod(axis=1))
    for group, chances in enumerate(failing):
        parts = [f"part {group}.{i}" for i in range(10)]
        for part, chance in zip(parts, chances, strict=True):
            system.component(part)
            rows.append([part, 500, random.binomial(500, chance)])
        system.parallel(f"pair {group}", parts[8:])
        system.series(f"subsystem {group}", [*parts[:8], f"pair {group}"])
        rows.append([f"subsystem {group}", 200, random.binomial(200, 1 - works[group])])
    system.series("system", [f"subsystem {group}" for group in range(len(failing))])
    rows.append(["system", 100, random.binomial(100, 1 - works.prod())])
    system.add_pass_fail(data=pd.DataFrame(rows, columns=["node", "trials", "failures"]))
    return system, works.prod()


def long_table(rows):
    """One Weibull component, and units that each failed or were censored at an age of their own."""
    random, system = np.random.default_rng(1), rg.System(mission_time=50)
    lives, ends = 100 * random.weibull(2, rows), random.uniform(0, 300, rows)
    system.component("system", rg.Weibull())
    system.add_lifetimes("system", time=np.minimum(lives, ends), failed=lives < ends)
    return system, np.exp(-0.25)


BUILDERS = {"components": three_levels, "rows": long_table}


def gradient(kind, size):
    from relgraph.model.model import Model
    from relgraph.model.pieces import pieces
    from relgraph.tape.tape import Tape

    def build(size):
        model = Model(BUILDERS[kind](size)[0])
        return Tape(model.log_density, np.zeros(model.dimension), pieces=pieces(model))

    build(10)
    start = time.perf_counter()
    tape = build(size)
    built, point, times = time.perf_counter() - start, np.zeros(tape.dimension), []
    for _ in range(int(np.clip(2e7 // tape.operations, 7, 500))):
        start = time.perf_counter()
        tape(point)
        times.append(time.perf_counter() - start)
    return {"build (s)": built, "gradient (µs)": 1e6 * np.median(times)}


def fit(kind, size, method, draws):
    run, start = rg.fit, time.perf_counter()
    system, truth = BUILDERS[kind](size)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rg.RelgraphWarning)  # the checks are in the table
        result = run(system, method, draws=draws, seed=1)
    row = result.reliability("system").iloc[0]
    answer = f"{row['estimate']:.4f} ({row['lower']:.4f} to {row['upper']:.4f})"
    return {
        "seconds": time.perf_counter() - start,
        "true": truth,
        "estimate": answer,
        "checks": str(result.diagnostics),
    }


def operations(kind, size):
    """Of one SVI step, forward and backward."""
    from pyro.infer import Trace_ELBO, autoguide
    from torch.utils._python_dispatch import TorchDispatchMode

    class Counting(TorchDispatchMode):
        count = 0

        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            self.count += 1
            return func(*args, **(kwargs or {}))

    model = rg.to_pyro(BUILDERS[kind](size)[0])
    guide = autoguide.AutoDiagonalNormal(model, init_loc_fn=autoguide.init_to_feasible)
    guide()
    elbo = Trace_ELBO(2, max_plate_nesting=0, vectorize_particles=True)
    with Counting() as counting:
        elbo.differentiable_loss(model, guide).backward()
    return {"torch operations": counting.count}


def measure(*call):
    done = subprocess.run(
        [sys.executable, __file__, "--one", json.dumps(call)], stdout=subprocess.PIPE, check=True
    )
    return dict(zip(("size of", "size", "method", "draws"), call[1:], strict=False)) | json.loads(
        done.stdout
    )


def start_up(name, *command):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return {"command": name, "seconds": np.median(times)}


def show(rows):
    print("|", " | ".join(rows[0]), "|\n|" + " --- |" * len(rows[0]))
    for row in rows:
        cells = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row.values())
        print("|", " | ".join(cells), "|")
    print(flush=True)


def main(parts):
    sizes = {"components": [10, 100, 1000, 10_000], "rows": [1000, 10_000, 100_000, 1_000_000]}
    if "growth" in parts:
        # In rounds, since a shared machine's speed drifts, and that would spoil the ratios.
        runs = [measure("gradient", k, size) for _ in range(5) for k in sizes for size in sizes[k]]
        medians = pd.DataFrame(runs).groupby(["size of", "size"], as_index=False).median()
        show(medians.to_dict("records"))
    if "operations" in parts:
        show([measure("operations", "components", size) for size in sizes["components"]])
    if "imports" in parts:
        command = Path(sys.executable).with_name("relgraph")
        study = Path(__file__).parent.parent / "models" / "mini-missile"
        show(
            [
                start_up("import relgraph", sys.executable, "-c", "import relgraph"),
                start_up("relgraph check models/mini-missile", command, "check", study),
            ]
        )
    if "fits" in parts:
        cases = [("components", 1000, "nuts", draws) for draws in (1000, 3000)]
        cases += [("components", 10_000, "svi", 1000), ("rows", 10**6, "svi", 1000)]
        show([measure("fit", *case) for case in cases])


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        name, *arguments = json.loads(sys.argv[2])
        result = {"gradient": gradient, "fit": fit, "operations": operations}[name](*arguments)
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
        print(json.dumps(result | {"peak (MB)": round(peak)}))
    else:
        main(sys.argv[1:] or ["growth", "operations", "imports", "fits"])
