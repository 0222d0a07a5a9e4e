"""A calibration in words and tables. The terminal and the page show the same."""

import math
from collections.abc import Iterator

from rich.console import Group, RenderableType

from vsense.model.changes import Changes, ModeChange
from vsense_view.report import fitted_values, text_table

HEADINGS = ("mode", "before (Hz)", "after (Hz)", "change", "± 1σ", "damping (%)", "scale", "MAC")

_MOST_UNSEEN = 12  # rows, above the highest mode that was measured


def mode_rows(changes: Changes) -> list[tuple[str, ...]]:
    """Every mode up to the highest that was measured, and the next ones in the band."""
    last = max(k for k, mode in enumerate(changes.modes) if mode.measured) + 1
    above = [mode for mode in changes.modes[last:] if mode.after_hz <= changes.max_frequency_hz]
    return [_row(mode) for mode in (*changes.modes[:last], *above[:_MOST_UNSEEN])]


def _row(mode: ModeChange) -> tuple[str, ...]:
    measured, old, new = mode.measured, f"{100 * mode.damping_before:.2f}", f"{100 * mode.damping_after:.2f}"
    return (
        f"{mode.number}{'' if measured else ' *'}",
        f"{mode.before_hz:.5g}",
        f"{mode.after_hz:.5g}",
        f"{mode.after_hz / mode.before_hz - 1:+.1%}",
        f"{mode.frequency_error:.1%}",
        new if old == new else f"{old} to {new}",
        f"{measured.scale:.2f}" if measured and measured.scale else "-",
        f"{measured.mac:.3f}" if measured and measured.mac is not None else "-",
    )


def remarks(changes: Changes) -> Iterator[tuple[str, str]]:
    if unseen := [mode for mode in changes.modes if not mode.measured]:
        shifts = [mode.after_hz / mode.before_hz - 1 for mode in unseen]
        span = " to ".join(dict.fromkeys(f"{shift:+.1%}" for shift in (min(shifts), max(shifts))))
        cause = "the fitted values" if changes.record.parameters else "their neighbours"
        yield (
            "* not seen",
            f"{len(unseen)} of the {len(changes.modes)} modes only moved with {cause}, by {span}",
        )
    yield from (("fitted", text) for text in fitted_values(changes.record))
    for source, (old, new) in changes.misfits.items():
        yield "FRF error", f"{old:.1%} before and {new:.1%} after, as the median over {source}"
    for name, gain in changes.gains.items():
        problem = (
            "disagrees with the other channels"
            if math.isnan(gain)
            else f"reads {gain:.3g} times what the other channels imply"
        )
        yield "channel gain", f"{name} {problem}. Check its gain, unit, axis and place"


def render_changes(changes: Changes) -> RenderableType:
    sources = [("calibrated on", source) for source in changes.record.sources]
    facts = [*sources, *remarks(changes), *(("assumed", text) for text in changes.assumptions)]
    once = [("" if k and facts[k - 1][0] == key else key, text) for k, (key, text) in enumerate(facts)]
    table = text_table(HEADINGS, mode_rows(changes))
    table.padding, table.pad_edge = (0, 0, 0, 1), True  # so that it fits 80 columns
    return Group(table, "", text_table(("", ""), once), "")
