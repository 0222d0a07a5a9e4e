"""`vsense state`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import ConfigArgument

if TYPE_CHECKING:
    from vsense.settings.config import Config
    from vsense_daemon.journal.place import Place

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Look after the daemon's journals, also while it runs."
)

StructureOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which one, if the config has several.")
]


def _chosen(config: Path, structure: str | None) -> tuple["Config", "Place"]:
    from vsense.settings.config import load_config
    from vsense_cli.recorded import choose_structure
    from vsense_daemon.journal.place import place_for_command

    settings = load_config(config)
    return settings, place_for_command(settings.state, choose_structure(config, settings, structure), config)


@app.command()
def show(
    config: ConfigArgument,
    structure: Annotated[str | None, typer.Option(metavar="NAME", help="Only this one.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Say what each structure's journal holds."""
    import msgspec
    from rich.console import Console

    from vsense.settings.config import load_config
    from vsense_cli.state_table import render_summary
    from vsense_daemon.journal.upkeep import summary

    places = [
        _chosen(config, name)[1] for name in ([structure] if structure else load_config(config).structures)
    ]
    any_has_one = any(place.has_journal for place in places)
    found = {
        each.structure: summary(each) if each.has_journal or not any_has_one else None for each in places
    }
    if as_json:
        sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    else:
        Console().print(*(render_summary(name, each) for name, each in found.items()))


@app.command()
def backup(
    config: ConfigArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The backup.", show_default=False)
    ],
    structure: StructureOption = None,
) -> None:
    """Copy a journal, as it is at one moment, to a file."""
    from vsense_daemon.journal.upkeep import back_up

    place = _chosen(config, structure)[1]
    back_up(place, output)
    print(f"{output}: written, from {place.path}.")


@app.command()
def restore(
    config: ConfigArgument,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From `state backup`.", show_default=False)],
    structure: StructureOption = None,
) -> None:
    """Put a backup in a journal's place. If the journal has newer samples, they stay, and only the totals go back."""
    from vsense_daemon.journal import upkeep

    place = _chosen(config, structure)[1]
    print(f"{place.path}: restored from {file}.{_kept(upkeep.restore(place, file))}")


@app.command()
def export(
    config: ConfigArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="FILE", help="A recording: .npz or .csv.", show_default=False),
    ],
    structure: StructureOption = None,
) -> None:
    """Write the samples that a journal has kept as a recording."""
    from vsense_cli.state_export import export_samples

    settings, place = _chosen(config, structure)
    export_samples(settings, place, output)


@app.command()
def reset(
    config: ConfigArgument,
    structure: StructureOption = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Start a journal afresh, with no totals, samples or unsent results. The old one is set aside."""
    from vsense_daemon.journal import upkeep

    place = _chosen(config, structure)[1]
    if place.has_journal and not yes:
        question = f"This empties {place.path}: its totals, samples and unsent results. Go on? [y/N] "
        print(question, end="", file=sys.stderr, flush=True)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise InputError("nothing was reset. Answer y, or give --yes.")
    print(f"{place.path}: reset.{_kept(upkeep.reset(place))}")


def _kept(replaced: Path | None) -> str:
    return f" The one before is kept as {replaced}; remove it when you are sure." if replaced else ""
