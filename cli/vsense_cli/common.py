"""What several commands share."""

import math
import signal
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError

ConfigArgument = Annotated[
    Path, typer.Argument(metavar="CONFIG.yaml", help="The config file.", show_default=False)
]
ModelArgument = Annotated[
    Path, typer.Argument(metavar="MODEL.npz", help="The model file.", show_default=False)
]
CaseOption = Annotated[
    str, typer.Option("--case", metavar="NAME", help="The benchmark case: plate, pipe, vessel or skid.")
]


def positive(value: float | None) -> float | None:
    """For an option's callback."""
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("it should be greater than 0")
    return value


def hertz(text: str) -> float:
    """For an option's parser: a frequency as the config takes it, such as `1480 rpm`."""
    from vsense.settings.units import FREQUENCY, to_si

    try:
        value = float(to_si(unicodedata.normalize("NFKC", text), FREQUENCY))
    except ValueError as error:
        advice = " Write it as 24.7, or as '1480 rpm'." if "," in text else ""
        raise typer.BadParameter(f"it {error}{advice}") from error
    positive(value)
    return value


def require_html(option: str, path: Path, what: str) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{option} {path}: the {what} is a web page, so end its name with .html.")


def on_termination(stop: Callable[[], None]) -> None:
    """Call `stop` on Ctrl-C and on SIGTERM."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())


@contextmanager
def progress(total: float | None) -> Iterator[Callable[..., None]]:
    """Gives `report(text, done=None)`. On a terminal that moves a bar; elsewhere each new text is a line."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    columns = (
        SpinnerColumn(),
        BarColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False
    ) as bar:
        task = bar.add_task("", total=total)
        steps, last = 0, ""

        def report(text: str, done: float | None = None) -> None:
            nonlocal steps, last
            bar.update(task, description=text, completed=steps if done is None else done)
            if text != last and not console.is_terminal:
                console.out(f"{text} ...", highlight=False)
            steps, last = steps + 1, text

        yield report
