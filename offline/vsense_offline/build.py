"""The offline stage, start to end."""

import importlib
from collections.abc import Callable

from vsense.model import Model
from vsense_offline.mounts import with_likely_mounts
from vsense_offline.solvers import large_solvers
from vsense_offline.sources.common import Options
from vsense_offline.structure import StructureFile


def build_model(
    file: StructureFile, *, assembler: str = "auto", report: Callable[[str], None] = lambda _: None
) -> Model:
    """`report` is told each step as it begins."""
    source = importlib.import_module(f"vsense_offline.sources.{file.spec.source}")
    with large_solvers(report):
        model: Model = source.build(file, Options(assembler, report))
    return model if file.spec.source == "mesh" else with_likely_mounts(model)
