"""`vsense study`."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from vsense.errors import InputError, suggest
from vsense_cli.common import progress

log = logging.getLogger(__name__)


def _chosen(what: str, given: list[str] | None, known: Sequence[str]) -> list[str]:
    for name in set(given or ()) - set(known):
        raise InputError(f"there is no {what} {name!r}. {suggest(name, known)}")
    return [name for name in known if not given or name in given]


def study(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="For study.json and the figures.")
    ] = Path("vsense-study"),
    case: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="plate, pipe and vessel by default; or skid, which has only faults. Repeatable.",
        ),
    ] = None,
    part: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="table, lbfgs, noise, ambiguity, bayes, families, placement, broadband or faults; "
            "all by default. Repeatable.",
        ),
    ] = None,
    draws: Annotated[int, typer.Option(min=1, help="Noise draws for each median.")] = 30,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """Reproduce the paper's tables and figures."""
    import numpy as np
    from rich.console import Console

    from vsense.arrays import Indices
    from vsense.files import atomic_write
    from vsense.model import Model
    from vsense_offline.build import build_model
    from vsense_offline.placement import place_sensors
    from vsense_offline.structure import load_structure
    from vsense_sim.cases import CASES, structure_path
    from vsense_sim.study import PAPERS_CASES, PARTS, count_steps, run_study
    from vsense_view.figures import plotly, write_figure
    from vsense_view.study_figures import noise_sweeps, six_panels
    from vsense_view.study_tables import render_study

    def build(case: str, **overrides: Any) -> Model:
        return build_model(load_structure(structure_path(case), **overrides))

    def place(model: Model, hertz: float, nodes: Indices, count: int, noise: float) -> tuple[Indices, float]:
        steps = list(place_sensors(model, [hertz], nodes, count, model_error=noise))
        return np.array([step.node for step in steps]), steps[-1].expected_error

    cases, parts = _chosen("case", case or list(PAPERS_CASES), CASES), _chosen("part", part, PARTS)
    if "skid" in cases and "faults" not in parts:
        raise InputError("the skid has only the part `faults`. Add --part faults, or leave the skid out.")
    plotly("graph_objects")  # fails now, not after minutes
    results: dict[str, dict[str, Any]] = {}
    with progress(count_steps(cases, parts)) as report:
        for done in run_study(cases, parts, draws, build, place, report):
            results[done.name] = done.results
            with atomic_write(output / "study.json") as file:
                file.write(json.dumps(results, indent=1).encode())
            if done.model and done.fields:
                write_figure(six_panels(done.name, done.model, done.fields), output / f"{done.name}.html")
    if sweeps := {name: each["noise"] for name, each in results.items() if "noise" in each}:
        write_figure(noise_sweeps(sweeps), output / "noise.html")
    if as_json:
        print(json.dumps(results))
    else:
        Console().print(render_study(results))
    log.info("the results and figures are in %s", output)
