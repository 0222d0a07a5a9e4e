"""`vsense inspect`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import ModelArgument, hertz, positive, require_html


def inspect(
    model: ModelArgument,
    frequency: Annotated[
        list[float] | None,
        typer.Option(
            metavar="HZ",
            parser=hertz,
            help="Also say what the sensors can see here: 24.7, or '1480 rpm'. Repeatable.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Draw the mesh, what is on it, its groups and its modes."),
    ] = None,
    noise: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DENSITY",
            help="Also say over which band each gauge can be trusted at this sensor noise, such as '100 ug/sqrt(Hz)'. "
            "Give it for each kind of sensor.",
        ),
    ] = None,
    force: Annotated[
        float | None,
        typer.Option(
            metavar="N",
            callback=positive,
            help="For --noise: the load's RMS in an octave; 2% of the weight by default.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe a model file."""
    from rich.console import Console

    from vsense.messages.estimates import encode_json
    from vsense.model import load_model
    from vsense_offline.inspection import describe
    from vsense_offline.trust import noise_densities, trusted_bands
    from vsense_view.plot.document import write_plot
    from vsense_view.report import render_report

    if plot:
        require_html("--plot", plot, "plot")
    if force and not noise:
        raise InputError("--force is the load that --noise is judged against. Give --noise too.")
    built = load_model(model)
    report = describe(built, frequency or ())
    if noise:
        report.trusted = trusted_bands(built, noise_densities(noise, built), force)
    if plot:
        write_plot(built, plot)
    if as_json:
        sys.stdout.buffer.write(encode_json(report) + b"\n")
    else:
        Console().print(render_report(report))
