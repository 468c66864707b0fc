"""`relgraph fit`."""

from pathlib import Path
from typing import Annotated

import typer

from relgraph.cli import options
from relgraph.cli.outputs import folder_for, write_outputs
from relgraph.cli.terminal import FAILED_CHECKS, say, stoppable_at_once
from relgraph.files.study.settings import check_fit_options


def fit(
    paths: options.StudyPaths,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="For the results: out/STUDY if left out."),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print the results as JSON.")] = False,
    node: options.Node = None,
    time: options.Times = None,
    at: options.Conditions = None,
    requirement: options.Requirement = None,
    level: options.Level = None,
    method: Annotated[str | None, typer.Option(help="nuts, the default, or svi.")] = None,
    engine: Annotated[str | None, typer.Option(help="auto, compiled or pyro.")] = None,
    device: Annotated[str | None, typer.Option(help="cpu, the default, or cuda.")] = None,
    seed: Annotated[int | None, typer.Option(help="The same seed gives the same fit.")] = None,
    chains: Annotated[int | None, typer.Option(help="4 if left out.")] = None,
    draws: Annotated[int | None, typer.Option(help="For each chain: 1000 if left out.")] = None,
    warmup: Annotated[int | None, typer.Option(help="For each chain: 1000 if left out.")] = None,
    target_accept: Annotated[
        float | None, typer.Option(help="Nearer to 1 removes divergences.")
    ] = None,
    steps: Annotated[int | None, typer.Option(help="The most steps that SVI takes.")] = None,
    means: options.Means = False,
) -> None:
    """Fit a study, print each node's reliability, and write the results.

    A flag overrides the study's [fit] or [report]. The exit status is 3 if the fit fails its
    convergence checks.
    """
    with stoppable_at_once():
        study = options.study_at(paths, means, time)
        study = options.asking(study, time, at, node=node, requirement=requirement, level=level)
        flags = options.given(method=method, engine=engine, device=device, seed=seed)
        flags |= options.given(chains=chains, draws=draws, warmup=warmup)
        flags |= options.given(target_accept=target_accept, steps=steps)
        check_fit_options(flags)
        settings = study.fit | flags
        if method not in (None, study.fit.get("method")):
            settings.pop("guide", None)  # it belongs to the study's own method
        folder = folder_for(study, out)

        from relgraph.cli.printing import print_results
        from relgraph.cli.results import Results
        from relgraph.inference import fitting

        results = Results(fitting.fit(study.system, **settings), study.query)
    written = write_outputs(results, folder)
    if json:
        typer.echo(results.json_text(), nl=False)
    else:
        print_results(results)
        say(f"\nWrote {', '.join(written)} in {folder}")
    if not results.fit.diagnostics.ok:
        say("The fit FAILED its checks. Do not rely on its numbers.", err=True, fg="red", bold=True)
        raise typer.Exit(FAILED_CHECKS)
