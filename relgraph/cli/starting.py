"""`relgraph new`."""

import os
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from relgraph.cli.terminal import say
from relgraph.errors import RelgraphError
from relgraph.files.examples import STARTER, example_folder, example_folders
from relgraph.files.writing import replacing


def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for the study.")],
    example: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="EXAMPLE",
            help=f"Copy a published study: {', '.join(example_folders())}.",
        ),
    ] = None,
) -> None:
    """Start a study to edit. No file is ever overwritten."""
    source = STARTER if example is None else example_folder(example)
    files = [file for file in sorted(source.iterdir()) if file.is_file()]
    for file in files:
        if os.path.lexists(folder / file.name):
            raise RelgraphError(
                f"{folder / file.name} already exists, and nothing was written. "
                "Choose another folder."
            )
    with ExitStack() as drafts:
        for file in files:
            drafts.enter_context(replacing(folder / file.name)).write_bytes(file.read_bytes())
    say(f"Wrote {', '.join(file.name for file in files)} in {folder}")
    say(f"Next: relgraph fit {shlex.quote(str(folder))}")
