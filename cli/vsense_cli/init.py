"""`vsense init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from vsense_cli.common import CaseOption


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.", show_default=False)],
    case: CaseOption = "plate",
) -> None:
    """Write a commented structure file and config to start from."""
    from vsense_sim.cases import CONFIG_FILE, write_case

    for path in write_case(case, folder):
        print(path)
    steps = (
        f"cd {shlex.quote(str(folder))}",
        f"vsense build {case}.yaml -o {case}.npz",
        f"vsense run {CONFIG_FILE}",
    )
    typer.echo("Next:\n  " + "\n  ".join(steps), err=True)
