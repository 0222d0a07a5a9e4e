"""`vsense study`: the paper's tables and figures, computed again. Errors are in per cent throughout."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from vsense.model import Model
from vsense_sim.study.ambiguity import ambiguity
from vsense_sim.study.noise import noise_sweep
from vsense_sim.study.setups import Build, Report, prepare_case
from vsense_sim.study.table import Fields, table_row

PARTS = ("table", "lbfgs", "noise", "ambiguity")


@dataclass(eq=False)
class CaseStudy:
    name: str
    model: Model
    results: dict[str, Any] = field(default_factory=dict)  # by part
    fields: Fields = field(default_factory=dict)


def count_steps(cases: Collection[str], parts: Collection[str]) -> int:
    """How many times `run_study` will report."""
    table = 3 if "lbfgs" in parts else 2 * ("table" in parts)
    return len(cases) * (1 + table + 3 * ("noise" in parts))


def run_study(
    cases: Collection[str], parts: Collection[str], draws: int, build: Build, report: Report
) -> Iterator[CaseStudy]:
    for name in cases:
        report(f"{name}: building")
        case = prepare_case(name, build)
        study = CaseStudy(name, case.model)
        if "table" in parts or "lbfgs" in parts:
            study.results["table"], study.fields = table_row(case, report, iterate="lbfgs" in parts)
        if "noise" in parts:
            study.results["noise"] = noise_sweep(case, draws, report)
        if "ambiguity" in parts and name == "plate":
            study.results["ambiguity"] = ambiguity(case)
        yield study
