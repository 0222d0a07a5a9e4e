"""`vsense estimate`."""

import logging
import os
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError, VsenseError
from vsense_cli.common import ConfigArgument, progress

log = logging.getLogger(__name__)


def estimate(
    config: ConfigArgument,
    recordings: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...",
            help="CSV, LabVIEW .lvm, UFF, TDMS, WAV, .npz, MATLAB, HDF5 or Parquet files.",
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
    waveforms: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the broadband waveforms, as .npz or .csv.")
    ] = None,
    fatigue: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the damage and life, as JSON.")
    ] = None,
) -> None:
    """Print the daemon's estimates for recordings, one JSON line for each window and each segment."""
    from vsense.broadband.framing import intake_for
    from vsense.files import atomic_write
    from vsense.messages.estimates import encode_json
    from vsense.model import load_model
    from vsense.recordings import Recording
    from vsense.recordings.forces import forces_of
    from vsense.settings.config import load_config
    from vsense_cli.field_files import field_writer, stress_writer
    from vsense_cli.recorded import choose_structure, count_windows, estimating, require_fatigue, windows_of
    from vsense_cli.table_file import table_writer
    from vsense_cli.waveform_files import waveform_writer

    everything = load_config(config)
    name = choose_structure(config, everything, structure)
    settings = everything.structures[name]
    if waveforms and not settings.broadband:
        raise InputError(f"--waveforms needs `broadband` in {config}, such as {{low_hz: 2, high_hz: 120}}.")
    if fatigue:
        require_fatigue(config, settings, "--fatigue")
        if fatigue.suffix.lower() != ".json":
            raise InputError(f"--fatigue {fatigue}: end its name with .json.")
    if csv and not settings.tones_hz:
        raise InputError(
            f"--csv is a table of tones, and {config} has none. For the waveforms, use --waveforms {csv}."
        )
    model = load_model(settings.model)
    if vtu and not settings.tones_hz and not model.surface_stress:
        raise InputError(f"--vtu has nothing to write: {config} has no tones, and the model has no stresses.")
    recording = Recording(recordings, model.channels, settings, forces_of(model))
    with ExitStack() as stack:
        writers = [stack.enter_context(table_writer(csv, model, settings))] if csv else []
        if vtu and settings.tones_hz:
            writers.append(stack.enter_context(field_writer(vtu, model)))
        segment_writers = [stack.enter_context(waveform_writer(waveforms, model))] if waveforms else []
        segment_writers += [stress_writer(vtu, model)] if vtu and settings.broadband else []
        fatigue_file = stack.enter_context(atomic_write(fatigue)) if fatigue else None
        total = count_windows(recording, model, settings)
        # On one terminal the lines themselves show the progress, and a bar would garble them.
        report: Callable[..., None] = _silent if sys.stdout.isatty() else stack.enter_context(progress(total))
        report("Factorising", 0)
        from vsense.pipeline import Analyses, backend_of
        from vsense.tones.analysis import Result

        analyses = Analyses(name, model, settings, backend_of(everything))
        statuses: dict[str, Counter[str]] = {"windows": Counter(), "segments": Counter()}
        windows = windows_of(recording, intake_for(model, settings))
        for done, (result, totals) in enumerate(analyses.results(windows)):
            report(estimating(done, total), done)
            statuses["windows" if isinstance(result, Result) else "segments"][result.estimate.status] += 1
            for write in writers if isinstance(result, Result) else segment_writers:
                write(result)  # type: ignore[arg-type]
            if not _print(encode_json(result.estimate)) and not (writers or segment_writers or fatigue):
                return
            last = totals
        if fatigue_file:
            fatigue_file.write(encode_json(analyses.tally.fatigue(last)) + b"\n")
    for kind, counts in statuses.items():
        if counts:
            log.info(
                "%d %s: %s", counts.total(), kind, ", ".join(f"{n} {status}" for status, n in counts.items())
            )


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
