"""`vsense demo`."""

import sys
from typing import Annotated

import typer

from vsense_cli.common import CaseOption, positive

_UNATTENDED_SECONDS = 20.0


def demo(
    case: CaseOption = "plate",
    seconds: Annotated[
        float | None,
        typer.Option(callback=positive, help="How long to run; until Ctrl-C on a terminal, and else 20 s."),
    ] = None,
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help="Use this broker, not an embedded one.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="pdeco, or bayes to locate the load.")
    ] = "pdeco",
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND[:TARGET][:AMOUNT]", help="Such as clipped:a3.z. Repeatable."),
    ] = None,
) -> None:
    """Run a benchmark case end to end, and show the estimate beside the truth."""
    from vsense_cli.demo_run import run_demo

    run_demo(
        case,
        seconds or (float("inf") if sys.stdout.isatty() else _UNATTENDED_SECONDS),
        broker,
        method,
        fault or [],
    )
