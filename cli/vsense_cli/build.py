"""`vsense build`."""

from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import progress


def build(
    structure: Annotated[
        Path, typer.Argument(metavar="STRUCTURE.yaml", help="The structure file.", show_default=False)
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="MODEL.npz",
            help="The model file; beside the structure file by default.",
        ),
    ] = None,
    assembler: Annotated[str, typer.Option(metavar="NAME", help="auto, fenicsx or scikit-fem.")] = "auto",
) -> None:
    """Build a model file from a structure file."""
    from vsense.model import save_model
    from vsense_offline.build import STEPS, build_model
    from vsense_offline.structure import load_structure

    file = load_structure(structure)
    output = output or structure.with_suffix(".npz")
    if output.suffix != ".npz" and output.exists():
        raise InputError(
            f"{output}: exists and is no model file, so it is left alone. End the name with .npz."
        )
    with progress(len(STEPS)) as report:
        model = build_model(file, assembler=assembler, report=report)
    save_model(model, output)
    first = ", ".join(f"{hertz:.5g}" for hertz in model.natural_frequencies_hz[:3])
    print(
        f"{output}: {len(model.free):,} free DOFs, {len(model.channels)} channels, {model.mass_kg:.5g} kg, "
        f"natural frequencies {first} Hz ({model.assembler})"
    )
