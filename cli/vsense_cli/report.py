"""`vsense report`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import ConfigArgument, progress, require_html


def report(
    config: ConfigArgument,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page.", show_default=False)
    ],
    recordings: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[RECORDING]...", help="With none, the daemon's journal is used.", show_default=False
        ),
    ] = None,
    curve: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The map's curve, such as 'EN 1993-1-9 71'. Default: the gauges' weakest."
        ),
    ] = None,
    structure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which to assess, if the config has several.")
    ] = None,
) -> None:
    """Write the fatigue assessment as one printable page."""
    from vsense.broadband.framing import intake_for
    from vsense.fatigue.curves import standard_curve
    from vsense.files import atomic_write
    from vsense.model import load_model
    from vsense.recordings import Recording
    from vsense.recordings.forces import forces_of
    from vsense.settings.config import load_config
    from vsense.timestamps import SECOND, format_time
    from vsense.totals.assessment import assessment
    from vsense_cli.recorded import choose_structure, count_windows, estimating, require_fatigue, windows_of
    from vsense_daemon.journal.place import place_for_command
    from vsense_daemon.journal.upkeep import kept_totals
    from vsense_view.fatigue.page import page
    from vsense_view.fatigue.tables import headline

    everything = load_config(config)
    name = choose_structure(config, everything, structure)
    settings = everything.structures[name]
    require_fatigue(config, settings, "a report")
    require_html("-o", output, "report")
    try:
        map_curve = None if curve is None else standard_curve(curve)
    except ValueError as error:
        raise InputError(f"--curve {curve!r} {error}") from None
    model = load_model(settings.model)
    if recordings:
        recording = Recording(recordings, model.channels, settings, forces_of(model))
        total, source = count_windows(recording, model, settings), ", ".join(p.name for p in recordings)
    else:
        if not (place := place_for_command(everything.state, name, config)).has_journal:
            raise InputError(
                f"there is no journal at {place.path}. Run the daemon first, or give recordings."
            )
        (totals, closed), total, source = kept_totals(place), None, "the daemon's journal"
    with atomic_write(output) as file, progress(total) as step:
        step("Preparing the model", 0)
        from vsense.pipeline import Analyses, backend_of

        analyses = Analyses(name, model, settings, backend_of(everything))
        if recordings and total:
            windows = windows_of(recording, intake_for(model, settings))
            for done, (_, so_far) in enumerate(analyses.results(windows)):
                step(estimating(done, total), done)
                totals = so_far
            closed = list(totals.closed)
        found = assessment(analyses.tally, analyses.model, settings, totals, closed, map_curve)
        if not found.fatigue.gauges:
            raise InputError(
                f"nothing has been counted for {', '.join(settings.fatigue)} in {source}, so there is nothing to "
                "assess. Look at the status and the flags of the results."
            )
        date = format_time(int(time.time()) * SECOND)
        file.write(page(found, source, date).encode(errors="replace"))
    print(f"{headline(found)}\n{output}: written.")
