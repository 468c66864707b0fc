"""The studies in JAGS, through its command line: a process a core. The models are in jags/."""

import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np

from peers.job import BEGAN, INDICES, Job


def _dump(arrays: dict[str, Any]) -> str:
    """Arrays in the format of R's dump()."""
    lines = []
    for name, array in arrays.items():
        values = ", ".join(map(repr, (array + (name in INDICES)).ravel("F").tolist()))
        shape = ", ".join(map(str, array.shape))
        lines.append(f'"{name}" <- structure(c({values}), .Dim = c({shape}))\n')
    return "".join(lines)


def _launch(job: Job, folder: Path, chains: list[int]) -> "subprocess.Popen[bytes]":
    folder.mkdir()
    (folder / "data.R").write_text(_dump(job.data))
    script = [
        f'model in "{Path(__file__).parent / "jags" / job.study}.jags"',
        'data in "data.R"',
        f"compile, nchains({len(chains)})",
    ]
    for place, chain in enumerate(chains, 1):
        seed = job.seed * job.chains + chain
        generator = f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {seed}\n'
        (folder / f"start{place}.R").write_text(_dump(job.start) + generator)
        script.append(f'parameters in "start{place}.R", chain({place})')
    script += ["initialize", f"update {job.warmup}", *(f"monitor {site}" for site in job.sites)]
    script += [f"update {job.draws}", 'parameters to "ended.R"', "coda *", "exit\n"]
    (folder / "script").write_text("\n".join(script))
    with (folder / "log").open("w") as log:
        return subprocess.Popen(["jags", "script"], cwd=folder, stdout=log, stderr=log)


def _read(job: Job, folder: Path) -> list[dict[str, Any]]:
    """Each chain's draws. CODA lists an array's elements with the first index running fastest."""
    if not (folder / "CODAindex.txt").exists():
        raise SystemExit((folder / "log").read_text())
    index = re.findall(r"(\w+)\[([\d,]+)\]", (folder / "CODAindex.txt").read_text())
    shapes = {site: [int(n) for n in last.split(",")] for site, last in index}
    sites = np.array([site for site, _ in index])
    files = sorted(folder.glob("CODAchain*.txt"))
    return [
        {s: rows[sites == s].T.reshape(-1, *shape, order="F") for s, shape in shapes.items()}
        for rows in (np.loadtxt(file, usecols=1).reshape(len(index), job.draws) for file in files)
    ]


def main() -> None:
    job = Job()
    folders = [job.folder / f"core{n}" for n in range(min(job.cores, job.chains))]
    with job.timed():
        shares = np.array_split(np.arange(job.chains), len(folders))
        for process in [_launch(job, f, s.tolist()) for f, s in zip(folders, shares, strict=True)]:
            process.wait()
    chains = [chain for folder in folders for chain in _read(job, folder)]
    # The clock stops before the draws are written as text, which a user of rjags would not pay for.
    ended = max((folder / "ended.R").stat().st_mtime for folder in folders)
    job.seconds = ended - (job.folder / BEGAN).stat().st_mtime
    draws = {site: np.stack([chain[site] for chain in chains]) for site in job.sites}
    job.finish(draws, None, re.findall(r"JAGS [\d.]+", (folders[0] / "log").read_text())[0])


if __name__ == "__main__":
    main()
