"""`vsense inspect`."""

from typing import Annotated

import typer

from vsense_cli.common import ModelArgument, all_positive


def inspect(
    model: ModelArgument,
    frequency: Annotated[
        list[float] | None,
        typer.Option(
            metavar="HZ", callback=all_positive, help="Also say what the sensors can see here. Repeatable."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Describe a model file."""
    from rich.console import Console

    from vsense.messages.estimates import encode_json
    from vsense.model import load_model
    from vsense.solve.inspection import describe
    from vsense_view.report import render_report

    report = describe(load_model(model), frequency or ())
    if as_json:
        print(encode_json(report).decode())
    else:
        Console().print(render_report(report))
