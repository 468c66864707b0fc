"""Time 1,000 bootstrap refits of `aircraft` against 10 default NUTS fits of it."""

import statistics
import sys
import time
from collections.abc import Callable

import relgraph as rg

ROUNDS = 3


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def main() -> int:
    system = rg.example("aircraft")

    def bootstrap() -> object:
        fit = rg.fit(system, "mle", interval="bootstrap", replicates=1000, seed=1, progress=False)
        return fit.reliability()

    def nuts() -> object:
        return [rg.fit(system, seed=seed, progress=False).reliability() for seed in range(10)]

    rg.fit(system, seed=1, progress=False)  # loads the libraries and the kernel
    rounds = [(seconds(bootstrap), seconds(nuts)) for _ in range(ROUNDS)]
    refits, fits = map(statistics.median, zip(*rounds, strict=True))
    print(f"1,000 bootstrap refits  {refits:.2f} s")
    print(f"10 NUTS fits            {fits:.2f} s")
    print(
        f"ratio                   {refits / fits:.2f} (median of {ROUNDS}; the target is 1 or less)"
    )
    return int(refits > fits)


if __name__ == "__main__":
    sys.exit(main())
