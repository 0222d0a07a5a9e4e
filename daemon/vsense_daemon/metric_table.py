"""How metrics are listed: a table has a row for each, with the function that reads it from a structure's stats."""

from collections.abc import Callable, Iterable, Sequence

from vsense_daemon.stats import Stats

Samples = Iterable[tuple[tuple[str, ...], float]]
"""The values of a metric for one structure, each with its further labels."""

Table = dict[str, tuple[str, tuple[str, ...], Callable[[Stats], Samples]]]
"""By name, without `vsense_`: the help text, the labels after `structure`, and the function."""


def interval_ends(labels: tuple[str, ...], interval: Sequence[float] | None) -> Samples:
    """With the further label `bound`. Nothing if there is no interval."""
    return [((*labels, bound), end) for bound, end in zip(("low", "high"), interval or (), strict=False)]
