"""`vsense place`."""

from enum import StrEnum
from itertools import count
from typing import Annotated, Literal

import typer

from vsense_cli.common import ModelArgument, hertz, positive, progress


class Target(StrEnum):
    gauges = "gauges"
    load = "load"


def place(
    model: ModelArgument,
    sensors: Annotated[int, typer.Option("--sensors", "-n", min=1, metavar="N", help="How many to propose.")],
    frequency: Annotated[
        list[float],
        typer.Option(
            metavar="HZ", parser=hertz, help="A frequency of the load: 24.7, or '1480 rpm'. Repeatable."
        ),
    ],
    where: Annotated[
        str,
        typer.Option(metavar="YAML", help="The part of the surface, as in a structure file: '{z: 0.01}'."),
    ] = "all",
    target: Annotated[
        Target | None, typer.Option(help="What to be sure of; the gauges by default, if there are any.")
    ] = None,
    keep: Annotated[bool, typer.Option("--keep", help="Add to the present sensors.")] = False,
    model_error: Annotated[float, typer.Option(callback=positive, help="As in the config.")] = 0.02,
) -> None:
    """Propose positions for triaxial sensors, as YAML to paste into the structure file."""
    from vsense.model import load_model
    from vsense.settings.units import LENGTH
    from vsense_offline.placement import place_sensors
    from vsense_offline.surface_choice import surface_nodes

    built = load_model(model)
    goal: Literal["gauges", "load"] = (
        "gauges" if target is Target.gauges or (built.gauges and not target) else "load"
    )
    nodes, taken = surface_nodes(built, where), {channel.sensor for channel in built.channels}
    names = (name for number in count(1) if (name := f"p{number}") not in taken)
    what = "the gauges" if goal == "gauges" else "the net force and moment"
    lines = [
        f"# Positions are in {built.length_unit}. Each line gives the expected error of {what} with the",
        "# sensors up to there, for a load of unknown shape.",
        "sensors:",
    ]
    total = len(taken) * keep
    with progress(sensors) as report:
        report("Factorising", 0)
        for step in place_sensors(
            built, frequency, nodes, sensors, target=goal, keep=keep, model_error=model_error
        ):
            total += step.node is not None
            report("Placing", total - len(taken) * keep)
            note = f"# {total} sensor{'s' * (total > 1)}: {step.expected_error:.2%}"
            if step.node is None:
                lines.append(f"  {note}, as they are now. Keep their lines.")
                continue
            at = ", ".join(
                f"{round(part, 9) + 0:.6g}" for part in built.nodes[step.node] / LENGTH[built.length_unit]
            )
            lines.append(f"  {next(names)}: {{at: [{at}]}}".ljust(50) + f" {note}")
    print("\n".join(lines))
