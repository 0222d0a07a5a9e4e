"""`vsense estimate`."""

import logging
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import VsenseError
from vsense_cli.common import ConfigArgument, progress

log = logging.getLogger(__name__)


def estimate(
    config: ConfigArgument,
    recordings: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...",
            help="CSV, LabVIEW .lvm, UFF, TDMS, WAV or .npz files.",
            show_default=False,
        ),
    ],
    structure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose recording it is, if the config has several.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a table of loads and gauges.")
    ] = None,
    vtu: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also write the fields, for ParaView.")
    ] = None,
) -> None:
    """Print the daemon's estimates for recordings, one JSON line for each window."""
    from vsense.messages.estimates import encode_json
    from vsense.methods.method import BATCH
    from vsense.model import load_model
    from vsense.recordings import Recording
    from vsense.settings.config import load_config
    from vsense.signals.intake import Intake
    from vsense_cli import exports
    from vsense_cli.recorded import choose_structure, count_windows, windows_of

    everything = load_config(config)
    name = choose_structure(config, everything, structure)
    settings = everything.structures[name]
    model = load_model(settings.model)
    recording = Recording(recordings, model.channels, settings)
    with ExitStack() as stack:
        writers = [stack.enter_context(exports.table_writer(csv, model))] if csv else []
        writers += [stack.enter_context(exports.field_writer(vtu, model))] if vtu else []
        total = count_windows(recording, model, settings)
        # On one terminal the lines themselves show the progress, and a bar would garble them.
        report: Callable[..., None] = _silent if sys.stdout.isatty() else stack.enter_context(progress(total))
        report("Factorising", 0)
        from vsense.pipeline import backend_of
        from vsense.tones.analysis import Analysis

        analysis = Analysis(name, model, settings, backend_of(everything))
        statuses: Counter[str] = Counter()
        windows = windows_of(recording, Intake(model.channels, settings))
        batches = iter(lambda: analysis.analyse(list(islice(windows, BATCH))), [])
        for done, result in enumerate(chain.from_iterable(batches)):
            report(f"Estimating {total:,} windows: {10 * (10 * done // total)}%", done)
            statuses[result.estimate.status] += 1
            for write in writers:
                write(result)
            if not _print(encode_json(result.estimate)) and not writers:
                return
    log.info("%d windows: %s", statuses.total(), ", ".join(f"{n} {status}" for status, n in statuses.items()))


def _silent(*_: object) -> None:
    pass


def _print(line: bytes) -> bool:
    """Whether anything still reads standard output."""
    try:
        sys.stdout.buffer.write(line + b"\n")
        sys.stdout.buffer.flush()
    except OSError as error:
        # What is left in the buffer would fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return False
        raise VsenseError(f"standard output cannot be written: {error.strerror or error}.") from error
    return True
