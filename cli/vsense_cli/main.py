"""The entry point: the list of commands, and errors as exit statuses."""

import io
import logging
import os
import sys
import threading
from typing import Annotated

import typer

from vsense import __version__
from vsense.errors import InputError, VsenseError
from vsense_cli import (
    build,
    calibrate,
    demo,
    estimate,
    init,
    inspect,
    place,
    report,
    run,
    simulate,
    state,
    study,
    view,
)
from vsense_cli.logs import set_up_logging
from vsense_cli.processes import shared_build

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None
)

for command in (
    demo.demo,
    init.init,
    build.build,
    inspect.inspect,
    run.run,
    simulate.simulate,
    view.view,
    place.place,
    estimate.estimate,
    calibrate.calibrate,
    report.report,
    study.study,
):
    app.command()(command)
app.add_typer(state.app, name="state")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"vsense {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A virtual sensor: the applied load and the full displacement field from a few accelerometers."""
    set_up_logging()
    if context.invoked_subcommand == "build":
        context.with_resource(shared_build())


def main() -> None:
    # The sparse solver gains little from BLAS threads, and their busy waiting makes it twenty times slower
    # when anything else wants the cores. This must be set before NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    status: object = 0
    try:
        app(prog_name="vsense")
    except SystemExit as leaving:
        status = leaving.code
    except VsenseError as error:
        for line in str(error).splitlines():
            logging.getLogger("vsense").error("%s", line)
        status = 2 if isinstance(error, InputError) else 1
    except MemoryError:
        logging.getLogger("vsense").error("out of memory. Use a coarser mesh, or a larger machine.")
        status = 1
    if isinstance(status, int) and any(
        thread.name in ("solver", "loader") for thread in threading.enumerate()
    ):
        # A thread that is still inside native code would abort the interpreter's shutdown.
        sys.stdout.flush()
        os._exit(status)
    sys.exit(status)  # type: ignore[arg-type]
