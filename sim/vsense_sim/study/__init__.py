"""`vsense study`: the paper's tables and figures, computed again. Errors are in per cent throughout."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

from vsense.model import Model
from vsense_sim.study.ambiguity import ambiguity
from vsense_sim.study.families import FINER, NOISE, family_study
from vsense_sim.study.faults import TONES_HZ, faults_on
from vsense_sim.study.layouts import Place, layout_study
from vsense_sim.study.noise import errors_under_noise, noise_sweep
from vsense_sim.study.setups import Build, Case, Report, linear_model, prepare_case
from vsense_sim.study.table import Fields, table_row
from vsense_sim.study.waveforms import plate_comparison

PARTS = ("table", "lbfgs", "noise", "ambiguity", "bayes", "families", "placement", "broadband", "faults")

PAPERS_CASES = ("plate", "pipe", "vessel")
"""Any other has only the part `faults`."""

_FAMILY_DRAWS = 3  # times as many, since a coverage needs more than a median does


@dataclass(eq=False)
class CaseStudy:
    name: str
    model: Model | None  # that `fields` are on
    results: dict[str, Any] = field(default_factory=dict)  # by part
    fields: Fields = field(default_factory=dict)


def count_steps(cases: Collection[str], parts: Collection[str]) -> int:
    """How many times `run_study` will report."""
    table = 3 if "lbfgs" in parts else 2 * ("table" in parts)
    each = 1 + table + 3 * ("noise" in parts) + ("bayes" in parts) + ("placement" in parts)
    return (
        len(set(cases) & set(PAPERS_CASES)) * each
        + ("broadband" in parts and "plate" in cases)
        + ("faults" in parts) * len(TONES_HZ.keys() & set(cases))
        + 2 * ("families" in parts) * len(FINER.keys() & set(cases))
    )


def run_study(
    cases: Collection[str], parts: Collection[str], draws: int, build: Build, place: Place, report: Report
) -> Iterator[CaseStudy]:
    for name in cases:
        study = CaseStudy(name, None)
        if name in PAPERS_CASES:
            study = _study_of(name, parts, draws, build, place, report)
        if "faults" in parts and name in TONES_HZ:
            report(f"{name}: sensor faults")
            study.results["faults"] = faults_on(name, build, draws)
        yield study


def _study_of(
    name: str, parts: Collection[str], draws: int, build: Build, place: Place, report: Report
) -> CaseStudy:
    report(f"{name}: building")
    case = prepare_case(name, build)
    study = CaseStudy(name, case.model)
    if "table" in parts or "lbfgs" in parts:
        study.results["table"], study.fields = table_row(case, report, iterate="lbfgs" in parts)
    if "noise" in parts:
        study.results["noise"] = noise_sweep(case, draws, report)
    if "ambiguity" in parts and name == "plate":
        study.results["ambiguity"] = ambiguity(case)
    if "bayes" in parts or ("families" in parts and name in FINER):
        _compare_methods(case, study.results, parts, draws, build, report)
    if "placement" in parts:
        report(f"{name}: sensor layouts")
        study.results["placement"] = layout_study(case, place)
    if "broadband" in parts and name == "plate":
        report(f"{name}: stress waveforms")
        study.results["broadband"] = plate_comparison(build)
    return study


def _compare_methods(
    case: Case, results: dict[str, Any], parts: Collection[str], draws: int, build: Build, report: Report
) -> None:
    """`bayes` beside `pdeco` with its default rule."""
    if "bayes" in parts:
        report(f"{case.name}: bayes")
    estimators = {method: case.noisy.estimator(method=method) for method in ("pdeco", "bayes")}
    if "bayes" in parts:
        results["bayes"] = {
            k: errors_under_noise(case.noisy, each, NOISE, draws) for k, each in estimators.items()
        }
    if "families" in parts and case.name in FINER:
        report(f"{case.name}: other shapes of load")
        results["families"] = family_study(case, estimators, _FAMILY_DRAWS * draws)
        report(f"{case.name}: other shapes, from a finer mesh")
        sensors = {channel.sensor: {"at": channel.at} for channel in case.model.channels}
        finer = linear_model(case.name, build, sensors, **FINER[case.name])
        doubting = {
            method: case.noisy.estimator(method=method, frequency_error=None) for method in estimators
        }
        results["families_with_model_error"] = family_study(case, doubting, _FAMILY_DRAWS * draws, finer)
