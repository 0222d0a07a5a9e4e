"""What `vsense state show` prints."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from vsense_daemon.journal.upkeep import Summary
from vsense_view.report import text_table


def _rows(summary: Summary) -> Iterator[tuple[str, str]]:
    yield "journal", summary.path
    yield "file", f"{summary.bytes / 1e6:.1f} MB, format {summary.format}"
    yield "daemon", "running" if summary.in_use else "not running"
    span = f", from {summary.samples_from} to {summary.samples_until}" * bool(summary.blocks)
    yield "samples", f"{summary.blocks:,} blocks{span}"
    times = {
        "last received": summary.last_received,
        "next window": summary.next_window,
        "next segment": summary.next_segment,
    }
    yield from ((name, time) for name, time in times.items() if time)
    yield "backlog", f"{summary.backlog_blocks:,} blocks"
    yield "unsent", f"{summary.unsent_results:,} results"
    if summary.counted_from:
        counted = f"{summary.counted_seconds:,.0f} s{' of simulated data' * summary.simulated}"
        yield "totals", f"{counted}, from {summary.counted_from} to {summary.counted_until}"
        yield "history", f"{summary.history_hours:,} closed hours"
    if modes := summary.modes:
        seen = ", ".join(f"{mode.frequency_hz:.4g} Hz{' (mismatch)' * mode.mismatch}" for mode in modes.modes)
        yield "modes", f"{seen or 'none seen'}, as of {modes.start}"
    yield from (("DAMAGED", f"an earlier journal is set aside as {path}") for path in summary.damaged)


def render_summary(name: str, summary: Summary | None) -> RenderableType:
    rows = _rows(summary) if summary else [("journal", "none yet")]
    return Group(Text(name, style="bold"), text_table(("", ""), rows), "")
