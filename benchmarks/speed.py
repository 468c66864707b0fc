"""Measure relgraph beside the same models written by hand. README.md gives the method."""

import argparse
import json
import os
import platform
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from peers.measuring import Bench, Lengths, Run, is_installed
from peers.studies import STUDIES
from peers.tables import CACHING, NAMES, Series, any_stopped, figure, markdown

PEERS = [tool for tool in NAMES if tool != "relgraph"]
#: JAGS's draws are cheap and correlated, so its users take more of them.
JAGS_DRAWS = {"robinson": 20_000, "aircraft": 10_000, "anti-aircraft": 5_000, "mini-missile": 2_000}


def positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--studies", nargs="+", choices=STUDIES, default=list(STUDIES), help="what to fit")
    add("--peers", nargs="*", choices=PEERS, default=PEERS, help="whom to compare with")
    add("--peers-python", default=".venv-peers/bin/python", help="has NumPyro, PyMC and nutpie")
    add("--seeds", type=positive, default=3, help="warm runs of each tool on each study")
    add("--pyro-seeds", type=positive, default=1, help="the same for Pyro's NUTS")
    add("--pyro-chains", type=positive, default=2, help="chains of Pyro's NUTS")
    add("--pyro-draws", type=positive, default=200, help="its draws a chain, and its warm-up")
    add("--limit", type=positive, default=90, help="seconds after which a process is stopped")
    add("--minutes", type=positive, default=12, help="no run starts later than this")
    add("--cores", type=positive, default=2, help="every tool is held to the same ones")
    add("--device", default="cpu", help="relgraph's device; peers stay on the CPU")
    add("--out", type=Path, default=Path("out/bench"), help="for speed.json and speed.md")
    return parser.parse_args()


def lengths(tool: str, study: str, options: argparse.Namespace) -> Lengths:
    if tool == "pyro":
        return Lengths(options.pyro_chains, options.pyro_draws, options.pyro_draws)
    return Lengths(4, 1000, JAGS_DRAWS[study] if tool == "jags" else 1000)


def schedule(tools: list[str], options: argparse.Namespace) -> Iterator[Run]:
    """Seed by seed, so that a benchmark cut short has fewer seeds and no empty cells."""
    for seed in range(max(options.seeds, options.pyro_seeds) + 1):
        for study in options.studies:
            for tool in tools:
                last = options.pyro_seeds if tool == "pyro" else options.seeds
                if seed <= last and (seed or tool in CACHING):
                    yield Run(tool, study, seed, not seed, lengths(tool, study, options))


def hold_to_cores(count: int) -> str:
    """Processes started from here inherit the choice. Returns the hardware in words."""
    if not hasattr(os, "sched_setaffinity"):
        return f"{platform.platform()}, not held to {count} cores"
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:count])
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{len(os.sched_getaffinity(0))} cores of {names[0] if names else platform.machine()}"


def outcome(run: Run) -> str:
    if run.status != "done":
        return f"{run.status} after {run.process_seconds:.0f} s"
    return (
        f"{figure(run.ess / run.seconds)} ESS/s, fit {figure(run.seconds)} s, "
        f"process {figure(run.process_seconds)} s"
    )


def main() -> int:
    options, began = parse(), time.monotonic()
    setting = (
        f"{hold_to_cores(options.cores)}, Python {platform.python_version()}, relgraph on "
        f"{options.device}. A process is stopped after {options.limit} seconds. Each table gives "
        "the seeds and draws: a short warm-up, as Pyro's NUTS has by default, can lower a rate."
    )
    # Not resolved: following a virtual environment's link would leave the environment.
    apart = str(Path(options.peers_python).absolute())
    python = dict.fromkeys(NAMES, sys.executable) | {"numpyro": apart, "pymc": apart}
    absent = [tool for tool in options.peers if not is_installed(tool, python[tool])]
    for tool in absent:
        print(f"{NAMES[tool]} is absent: see benchmarks/README.md.", file=sys.stderr)
    tools = ["relgraph", *(tool for tool in options.peers if tool not in absent)]
    studies = {name: STUDIES[name]() for name in options.studies}
    options.out.mkdir(parents=True, exist_ok=True)
    runs: list[Run] = []

    def save() -> str:
        record = {"setting": setting, "absent": absent, "runs": list(map(asdict, runs))}
        (options.out / "speed.json").write_text(json.dumps(record, indent=1))
        text = markdown(runs, options.peers, absent, setting)
        (options.out / "speed.md").write_text(text, encoding="utf-8")
        return text

    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(Path(scratch), options.cores, options.device, options.limit)
        try:
            for run in schedule(tools, options):
                if time.monotonic() - began > 60 * options.minutes:
                    setting += f" No run was started after {options.minutes} minutes."
                    break
                earlier = Series(runs, run.tool, run.study)
                if any_stopped(earlier.warm) or any(
                    each.status == "failed" for each in earlier.runs
                ):
                    continue
                bench.measure(run, studies[run.study], python[run.tool])
                runs.append(run)
                save()
                which = "cold" if run.cold else f"seed {run.seed}"
                print(f"{run.study}, {NAMES[run.tool]}, {which}: {outcome(run)}", file=sys.stderr)
        except KeyboardInterrupt:
            setting += " The benchmark was interrupted."
    print(save())
    return any(run.status == "failed" for run in runs)


if __name__ == "__main__":
    sys.exit(main())
