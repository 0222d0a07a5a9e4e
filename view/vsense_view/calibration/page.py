"""The page of `calibrate --report`: one HTML file, with no script and nothing to fetch."""

from collections.abc import Sequence
from html import escape
from pathlib import Path

import numpy as np

from vsense.files import atomic_write
from vsense.model.changes import Changes, Spectra
from vsense_view.calibration.chart import chart
from vsense_view.calibration.tables import HEADINGS, mode_rows, remarks
from vsense_view.document import document, html_facts, html_list, html_table, html_warnings

_KEYS = {"measured": "measured", "before": "old model", "after": "new model", "marks": "measured modes"}


def write_page(changes: Changes, path: Path) -> None:
    marks = [mode.frequency_hz for mode in changes.record.modes]
    page = document(
        __file__,
        name=escape(changes.name),
        date=escape(changes.record.date),
        valid=f"{changes.max_frequency_hz:g}",
        sources=html_list(changes.record.sources),
        warnings=html_warnings(changes.warnings),
        modes=html_table(HEADINGS, *mode_rows(changes)),
        remarks=html_facts(remarks(changes)),
        spectra="".join(_section(each, marks) for each in changes.spectra),
        assumptions=html_list(changes.assumptions),
    )
    with atomic_write(path) as file:
        file.write(page.encode(errors="replace"))


def _section(spectra: Spectra, marks: Sequence[float]) -> str:
    """The RMS of the channels of each unit, and then each channel."""
    curves = {"measured": spectra.measured, "before": spectra.before, "after": spectra.after}
    drawn = {name: values for name, values in curves.items() if values is not None}

    def of_channels(title: str, columns: Sequence[int]) -> str:
        sizes = {name: np.sqrt(np.mean(values[:, columns] ** 2, axis=1)) for name, values in drawn.items()}
        return chart(title, spectra.units[columns[0]], spectra.frequencies_hz, sizes, marks)

    groups = [
        [k for k, own in enumerate(spectra.units) if own == unit] for unit in dict.fromkeys(spectra.units)
    ]
    charts = "".join(
        of_channels(f"RMS of {len(own)} channels" if len(own) > 1 else spectra.channels[own[0]], own)
        for own in groups
    )
    if len(spectra.channels) > len(groups):
        each = "".join(of_channels(name, [k]) for k, name in enumerate(spectra.channels))
        charts += f'<details><summary>Each channel</summary><div class="channels">{each}</div></details>'
    legend = "".join(f'<span><i class="{name}"></i>{_KEYS[name]}</span>' for name in (*drawn, "marks"))
    return (
        f"<section><h2>{escape(spectra.title)}</h2><p>{escape(spectra.caption)}</p>"
        f'<p class="legend">{legend}</p>{charts}</section>'
    )
