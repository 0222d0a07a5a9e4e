"""`vsense calibrate`."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import ConfigArgument, progress, require_html

log = logging.getLogger(__name__)


def calibrate(
    config: ConfigArgument,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="NEW.npz", help="The new model file.", show_default=False),
    ],
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RECORDING]...",
            help="Of the running structure, or of a tap test with the force in a column. "
            "With no data at all, the daemon's journal is used.",
            show_default=False,
        ),
    ] = None,
    frequencies: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HZ,...",
            help="Natural frequencies from the lowest, as 6.5,17.5; or with the model's modes, as 1=6.5,3=26.5. "
            "Each may have a unit, as in 390rpm.",
        ),
    ] = None,
    modes: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table of frequencies, damping and shapes: CSV or UFF 55."),
    ] = None,
    frf: Annotated[
        list[str] | None,
        typer.Option(
            metavar="LOAD.AXIS=FILE", help="Responses to a force at that load: CSV or UFF 58. Repeatable."
        ),
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Also draw the measured spectra over both models."),
    ] = None,
    structure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which to calibrate, if the config has several.")
    ] = None,
) -> None:
    """Write a new model file that matches the measured structure. The old one is not changed."""
    from rich.console import Console

    from vsense.model import load_model, save_model
    from vsense.operators.cache import Cache
    from vsense.settings.config import load_config
    from vsense.timestamps import SECOND, format_time
    from vsense_cli.recorded import choose_structure
    from vsense_daemon.journal.place import place_for_command
    from vsense_daemon.journal.upkeep import kept_blocks
    from vsense_offline.calibration import calibrating
    from vsense_offline.calibration.files import split_frf
    from vsense_view.calibration.page import write_page
    from vsense_view.calibration.tables import render_changes

    everything = load_config(config)
    name = choose_structure(config, everything, structure)
    settings = everything.structures[name]
    data = calibrating.Data(recordings or (), frequencies or (), modes or (), frf or ())
    if not (recordings or frequencies or modes or frf):
        if not (place := place_for_command(everything.state, name, config)).has_journal:
            raise InputError(
                f"there is nothing to calibrate on, as there is no journal at {place.path}. Give a recording of a "
                "minute or more of the running structure, or a tap test: --frequencies 6.5,17.5, --modes FILE, "
                "--frf LOAD.AXIS=FILE, or a recording with the hammer's force."
            )
        data = calibrating.Data(journal=kept_blocks(place))
    inputs = [*data.recordings, *data.modes, *(split_frf(option)[1] for option in data.frfs)]
    _check_outputs(output, report, [each.model for each in everything.structures.values()], [config, *inputs])
    model = load_model(settings.model)
    cache = Cache(everything.cache.folder, everything.cache.max_megabytes * 10**6)
    with progress(None) as step:
        date = format_time(int(time.time()) * SECOND)
        calibrated, changes = calibrating.calibrate(model, settings, data, cache, date, step)
    if report:  # first, so that a command that fails leaves no model
        write_page(changes, report)
    save_model(calibrated, output)
    Console().print(render_changes(changes))
    for warning in changes.warnings:
        log.warning("%s", warning)
    print(f"{output}: written. To use it, set `model` to it in {config}.")


def _check_outputs(output: Path, report: Path | None, models: Sequence[Path], inputs: Sequence[Path]) -> None:
    from vsense.model import load_model

    if output.suffix.lower() != ".npz":
        raise InputError(f"-o {output}: a model file's name ends with .npz.")
    if report:
        require_html("--report", report, "report")
    for path in filter(None, (output, report)):
        if any(_is_same(path, model) for model in models):
            raise InputError(
                f"{path}: is a model that the config uses, which is never changed. Choose a new name."
            )
        if any(_is_same(path, each) for each in inputs):
            raise InputError(f"{path}: is one of the inputs. Choose a new name.")
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name the file to write.")
    if output.is_file() and output.stat().st_size:
        try:
            is_calibrated = bool(load_model(output).calibration)
        except InputError:
            is_calibrated = False
        if not is_calibrated:
            raise InputError(
                f"{output}: exists and is no calibrated model, so it is left alone. Choose a new name."
            )


def _is_same(first: Path, second: Path) -> bool:
    """Also through a link."""
    try:
        return first.resolve() == second.resolve() or first.samefile(second)
    except (OSError, RuntimeError):
        return False
