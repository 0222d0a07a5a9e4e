"""One spectrum as HTML: the curves are SVG that stretches, and the labels are text that does not."""

import math
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from vsense.arrays import Reals

_WIDTH = _HEIGHT = 1000
_DECADES = 5


def chart(title: str, unit: str, hertz: Reals, curves: Mapping[str, Reals], marks: Sequence[float]) -> str:
    """`curves` are magnitudes by their CSS class, and the first sets the range. `marks` are frequencies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = {name: np.log10(values) for name, values in curves.items()}
    first = next(iter(levels.values()))
    if not np.isfinite(first).any():
        return ""
    first = first[np.isfinite(first)]
    top = math.ceil(first.max() + 0.1)
    bottom = min(max(math.floor(np.percentile(first, 2)), top - _DECADES), top - 2)
    low, high = float(hertz[0]), float(hertz[-1])

    def across(frequency: Reals | float) -> Reals:
        return np.asarray(_WIDTH * (frequency - low) / (high - low))

    def down(level: Reals | float) -> Reals:
        return np.asarray(_HEIGHT * (top - level) / (top - bottom))

    ticks, decades = _ticks(low, high), range(bottom, top + 1)
    grid = "".join(f"M{across(f):.1f} 0V{_HEIGHT}" for f in ticks) + "".join(
        f"M0 {down(d):.1f}H{_WIDTH}" for d in decades
    )
    paths = {"grid": grid, "marks": "".join(f"M{across(f):.1f} 0V{_HEIGHT}" for f in marks if low < f < high)}
    paths |= {
        name: _path(across(hertz), down(level).clip(-20, _HEIGHT + 20)) for name, level in levels.items()
    }
    labels = [f'<span class="x" style="left:{across(f) / 10:.2f}%">{f:g}</span>' for f in ticks]
    labels += [
        f'<span class="y" style="top:{down(d) / 10:.2f}%">10<sup>{d}</sup></span>'.replace(">-", ">−")
        for d in decades
    ]
    unit = escape(unit.replace("^2", "²"))
    return (
        f"<figure><figcaption><b>{escape(title)}</b> in {unit}, over the frequency in Hz</figcaption>"
        f'<div class="plot"><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
        f'aria-label="{escape(title)}: the spectra">'
        + "".join(f'<path class="{name}" d="{path}"/>' for name, path in paths.items())
        + f"</svg>{''.join(labels)}</div></figure>"
    )


def _ticks(low: float, high: float) -> list[float]:
    rough = (high - low) / 7
    step = min(s for s in 10.0 ** math.floor(math.log10(rough)) * np.array([1, 2, 5, 10]) if s >= rough)
    return [round(k * step, 9) for k in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _path(across: Reals, down: Reals) -> str:
    """Of the points in each unit of width, the highest and the lowest, so that no peak is lost."""
    known = np.flatnonzero(np.isfinite(down))
    columns = np.split(known, np.flatnonzero(np.diff(across[known].astype(int))) + 1) if len(known) else []
    kept = sorted({int(own[pick(down[own])]) for own in columns for pick in (np.argmin, np.argmax)})
    return "M" + " ".join(f"{across[k]:.1f},{down[k]:.0f}" for k in kept) if kept else ""
