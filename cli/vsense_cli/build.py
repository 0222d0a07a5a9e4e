"""`vsense build`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vsense.errors import InputError
from vsense_cli.common import progress

if TYPE_CHECKING:
    from vsense.model import Model
    from vsense_offline.structure import StructureFile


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
    check_mesh: Annotated[
        bool,
        typer.Option("--check-mesh", help="Compare the natural frequencies and gauges with a richer mesh's."),
    ] = False,
) -> None:
    """Build a model file from a structure file."""
    from vsense.model import save_model
    from vsense_offline.build import build_model
    from vsense_offline.plausibility import check_order
    from vsense_offline.structure import load_structure

    file = load_structure(structure)
    output = output or structure.with_suffix(".npz")
    if output.suffix != ".npz" and output.exists():
        raise InputError(
            f"{output}: exists and is no model file, so it is left alone. End the name with .npz."
        )
    if check_mesh and not file.spec.mesh:
        raise InputError(
            f"--check-mesh needs a `mesh`. Refine this `{file.spec.source}` in the program that made it."
        )
    if not check_mesh:
        check_order(file)
    with progress(None) as report:
        model = build_model(file, assembler=assembler, report=report)
    save_model(model, output)
    first = ", ".join(f"{hertz:.5g}" for hertz in model.natural_frequencies_hz[:3])
    mass = f"{model.mass_kg:.5g} kg, " if model.mass_kg > 0 else ""
    print(
        f"{output}: {model.size_text}, {len(model.channels)} channels, {mass}"
        f"natural frequencies {first} Hz ({model.assembler})"
    )
    if check_mesh:
        save_model(_checked_against_richer_mesh(file, model), output)


def _checked_against_richer_mesh(file: "StructureFile", model: "Model") -> "Model":
    from rich.console import Console

    from vsense_offline.convergence import check_mesh
    from vsense_view.report import text_table

    with progress(None) as report:

        def report_richer(step: str) -> None:
            report(f"A richer mesh: {step[0].lower()}{step[1:]}")

        check = check_mesh(file, model, report_richer)
    modes = zip(model.natural_frequencies_hz, check.frequencies_hz, check.excess, strict=True)
    rows = [
        (k, f"{own:.5g}", f"{richer:.5g}", f"{excess:+.2%}")
        for k, (own, richer, excess) in enumerate(modes, 1)
    ]
    Console().print(
        text_table(("mode", "this mesh (Hz)", f"{check.free_dofs:,} DOFs (Hz)", "difference"), rows)
    )
    if gauges := [
        (gauge.name, gauge.quantity, f"{excess:+.1%}", f"{gauge.mesh_error:.1%}")
        for gauge, excess in zip(check.model.gauges, check.gauge_excess, strict=True)
    ]:
        Console().print(
            "", text_table(("gauge", "quantity", "difference", "doubt in its intervals"), gauges), sep="\n"
        )
    return check.model
