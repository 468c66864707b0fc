"""The runs as Markdown."""

from statistics import median

import numpy as np

from peers.measuring import Run

NAMES = {
    "relgraph": "relgraph",
    "numpyro": "NumPyro",
    "pymc": "PyMC + nutpie",
    "jags": "JAGS",
    "pyro": "Pyro NUTS, jit",
}
#: The tools that keep compiled code on disk, and so have a cold run.
CACHING = ("relgraph", "numpyro", "pymc")
# Of some 300 comparisons of equal means, one exceeds this in about one benchmark in 50.
MOST_ERRORS = 4
MOST_R_HAT = 1.01


def target(tool: str, study: str) -> float:
    """The least that relgraph's rate should be, as a multiple of the peer's."""
    if tool == "jags":
        return 0.5 if study in ("robinson", "aircraft") else 1
    if tool == "pyro":
        return 100
    return 5 if study == "mini-missile" else 10


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def rate(runs: list[Run]) -> float:
    return median(run.ess / run.seconds for run in runs)


def any_stopped(runs: list[Run]) -> bool:
    return any(run.status == "stopped" for run in runs)


class Series:
    """One tool's runs of one study."""

    def __init__(self, runs: list[Run], tool: str, study: str) -> None:
        self.tool, self.study = tool, study
        self.runs = [run for run in runs if (run.tool, run.study) == (tool, study)]
        self.done = [run for run in self.runs if run.status == "done"]
        self.cold = [run for run in self.runs if run.cold and run.status != "failed"]
        self.warm = [run for run in self.runs if not run.cold and run.status != "failed"]

    def means(self) -> dict[str, tuple[float, float]]:
        """Each parameter's mean over all runs, and its Monte Carlo error."""
        pooled = {}
        for name in self.done[0].parameters:
            mean, error = ([r.parameters[name][k] for r in self.done] for k in ("mean", "mcse"))
            pooled[name] = float(np.mean(mean)), float(np.linalg.norm(error)) / len(error)
        return pooled

    def distance(self, other: "Series") -> tuple[float, str]:
        """The largest difference of two posterior means in Monte Carlo errors, and whose it is."""
        ours, theirs = self.means(), other.means()
        return max(
            (abs(mean - theirs[name][0]) / float(np.hypot(error, theirs[name][1])), name)
            for name, (mean, error) in ours.items()
        )


def _time(runs: list[Run], which: str) -> str:
    if not runs:
        return "–"
    return "> " * any_stopped(runs) + figure(median(getattr(run, which) for run in runs))


def _agreement(peer: Series, ours: Series) -> str:
    if peer is ours or not (peer.done and ours.done):
        return "–"
    errors, name = peer.distance(ours)
    return f"yes ({errors:.1f})" if errors < MOST_ERRORS else f"**no** ({errors:.1f}, {name})"


def _details(series: Series, ours: Series) -> list[str]:
    lengths, done = series.runs[0].lengths, series.done
    divergences = [run.divergences for run in done if run.divergences is not None]
    return [
        NAMES[series.tool],
        f"{lengths.chains} × ({lengths.warmup:,} + {lengths.draws:,})",
        str(len(series.warm)),
        "< " * any_stopped(series.warm) + figure(rate(series.warm)) if series.warm else "–",
        *(_time(runs, "seconds") for runs in (series.warm, series.cold)),
        *(_time(runs, "process_seconds") for runs in (series.warm, series.cold)),
        str(max(divergences, default="–")),
        f"{max(run.r_hat for run in done):.3f}" if done else "–",
        _agreement(series, ours),
    ]


def _ratio(peer: Series, ours: Series, absent: list[str], cold: bool) -> str:
    if peer.tool in absent:
        return "absent"
    if any(run.status == "failed" for run in peer.runs):
        return "failed"
    theirs, own = (series.cold if cold else series.warm for series in (peer, ours))
    if not (theirs and own) or any_stopped(own):
        return "not measured"
    ratio, least, bound = (
        rate(own) / rate(theirs),
        target(peer.tool, peer.study),
        any_stopped(theirs),
    )
    verdict = "met" if ratio >= least else "undecided" if bound else "**missed**"
    doubt = any(not run.r_hat <= MOST_R_HAT for run in theirs if run.status == "done")
    return f"{'> ' * bound}{figure(ratio)}{'†' * doubt} (target {least:g}: {verdict})"


def _table(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def markdown(runs: list[Run], peers: list[str], absent: list[str], setting: str) -> str:
    header = ["Tool", "Chains × (warm-up + draws)", "Seeds", "ESS/s", "Fit, warm", "Fit, cold"]
    header += ["Process, warm", "Process, cold", "Divergences", "R-hat", "Means agree"]
    warm, cold, sections = [], [], []
    for study in dict.fromkeys(run.study for run in runs):
        ours, *others = (Series(runs, tool, study) for tool in ["relgraph", *peers])
        warm.append([study, *(_ratio(s, ours, absent, False) for s in others)])
        cold.append([study, *(_ratio(s, ours, absent, True) for s in others if s.tool in CACHING)])
        rows = [_details(series, ours) for series in (ours, *others) if series.runs]
        sections += [f"### {study}", _table(header, rows)]
    failures = [
        f"{NAMES[run.tool]} failed on {run.study} with seed {run.seed}:\n\n```\n{run.error}\n```"
        for run in runs
        if run.status == "failed"
    ]
    blocks = [
        "## Speed beside the peers",
        setting,
        "relgraph's smallest bulk effective sample size a second (ESS/s) over each peer's, warm. "
        "Here NumPyro and PyMC find this very model in their caches:",
        _table(["Study", *(NAMES[tool] for tool in peers)], warm),
        "The same for the one cold run, in which they compile the model:",
        _table(["Study", *(NAMES[tool] for tool in peers if tool in CACHING)], cold),
        f"† A run of the peer had an R-hat above {MOST_R_HAT}, so its rate is uncertain.",
        *sections,
        'Times are in seconds. "Fit" is from model definition to draws, and "process" includes the '
        "imports. ESS/s and warm figures are medians over the seeds. Divergences and R-hat are the "
        "worst of any run. In brackets is the largest difference from relgraph's posterior means, "
        f"in Monte Carlo errors; under {MOST_ERRORS} is agreement. A run that was stopped gives a "
        "bound, which credits it with one effective draw for each that it was to make.",
        "; ".join(dict.fromkeys(run.software for run in runs if run.software)) + ".",
        *failures,
    ]
    return "\n\n".join(blocks) + "\n"
