"""The studies in relgraph. Reading the study's files and the fit's own diagnostics are timed."""

from peers.job import Job, versions
from relgraph import example, fit


def main() -> None:
    job = Job()
    with job.timed():
        system = example(job.study)
        result = fit(
            system,
            device=job.device,
            chains=job.chains,
            warmup=job.warmup,
            draws=job.draws,
            seed=job.seed,
            progress=False,
        )
    draws = {name: result.draws(name).to_numpy() for name in system.priors().index}
    software = f"{versions('relgraph', 'nutpie', 'numba')}, engine {result.engine}"
    job.finish(draws, int(result.diagnostics.divergences), software)


if __name__ == "__main__":
    main()
