"""Time a warm fit of `aircraft` on the compiled path and through Pyro's own NUTS."""

import argparse
import sys
import time
import warnings
from typing import Literal

import numpy as np

import relgraph as rg
from relgraph.tables import Floats

TARGET = 50
#: Pyro's engine shows that a seed repeats on fits this long, since a full one takes minutes.
SHORT = 10


def timed_fit(engine: Literal["compiled", "pyro"], length: int) -> tuple[float, Floats]:
    """The seconds that 4 chains take, and their draws of every parameter."""
    system = rg.example("aircraft")
    began = time.perf_counter()
    fit = rg.fit(system, engine=engine, warmup=length, draws=length, seed=1, progress=False)
    seconds = time.perf_counter() - began
    return seconds, np.stack([fit.draws(name) for name in system.priors().index])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=1000, help="a chain, after as many of warm-up")
    length = parser.parse_args().draws

    # The first fit on each engine warms it up.
    (_, first), (fast, second) = (timed_fit("compiled", length) for _ in range(2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rg.RelgraphWarning)  # too short to converge
        short = [timed_fit("pyro", SHORT)[1] for _ in range(2)]
    slow, _ = timed_fit("pyro", length)

    repeats = np.array_equal(first, second), np.array_equal(short[0], short[1])
    compiled, pyro = ("yes" if same else "**no**" for same in repeats)
    verdict = "met" if slow / fast >= TARGET else "**missed**"
    print(f"## The two engines\n\n`aircraft`, warm, 4 chains of {length:,} + {length:,}.\n")
    print("| Engine | Seconds | The same seed gives the same draws |\n| --- | --- | --- |")
    print(f"| compiled | {fast:.3f} | {compiled} |")
    print(f"| pyro | {slow:.1f} | {pyro} (on {SHORT} + {SHORT}) |\n")
    print(
        f"The compiled path takes 1/{slow / fast:.0f} of the time (target 1/{TARGET}: {verdict})."
    )
    return not all(repeats)


if __name__ == "__main__":
    sys.exit(main())
