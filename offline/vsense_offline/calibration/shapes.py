"""The model's modes as a test sees them, and how measured shapes compare."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from vsense.arrays import Complexes, Mask, Reals
from vsense.model import Model

_TWINS = 0.01  # modes that are closer in frequency may mix in any proportion
_UNSEEN = 0.02  # of a mode's RMS motion
_SAMPLED_DOFS = 20_000
_WRONG_GAIN = 0.15  # a logarithm


class ModelModes:
    """Of a reduced model, without its rigid-body motions."""

    def __init__(self, model: Model) -> None:
        assert model.reduction
        self.model, self.frequencies_hz = model, model.natural_frequencies_hz
        self.columns = slice(model.rigid_modes, model.mode_count)
        self.is_strain = np.array([channel.quantity == "strain" for channel in model.channels])
        lengths = [np.linalg.norm(shape.astype(float)) for shape in model.reduction.shapes.T[self.columns]]
        self.motions = np.array(lengths) / np.sqrt(len(model.nodes))
        """(modes,): the RMS over the nodes."""
        rows = model.resonant_rows[:, self.columns]
        strain = (
            float(np.sqrt(np.mean((rows[self.is_strain] / self.motions) ** 2))) if self.is_strain.any() else 1
        )
        self.weights = np.where(self.is_strain, 1 / (strain or 1), 1.0)
        """(channels,): they make strain as large as motion."""
        self.shapes = rows.T * self.weights
        """(modes, channels), weighed."""
        self.families = np.cumsum(np.diff(np.log(self.frequencies_hz), prepend=-np.inf) > _TWINS)
        """(modes,): the same number for modes of nearly one frequency."""

    def macs(self, shape: Complexes) -> Reals:
        """(modes,): the modal assurance criterion |φᵀψ|² / (|φ|² |ψ|²), over the channels that were measured."""
        seen = np.isfinite(shape)
        own, measured = self.shapes[:, seen], (self.weights * shape)[seen]
        lengths = np.linalg.norm(own, axis=1) * np.linalg.norm(measured)
        visible = np.abs(own).max(axis=1, initial=0) > _UNSEEN * self.motions
        return np.asarray(visible * (np.abs(own @ measured) / lengths.clip(1e-300)) ** 2)

    def family_mac(self, shape: Complexes, mode: int) -> float:
        """The same for the best mixture of a mode and its twins. It is 0 if too few channels can tell."""
        seen = np.isfinite(shape)
        twins = self.shapes[self.families == self.families[mode]][:, seen]
        measured = (self.weights * shape)[seen]
        if not 1 < len(twins) < self.moving_channels(seen) - 1:
            return 0.0
        nearest = twins.T @ np.linalg.lstsq(twins.T, measured, rcond=_UNSEEN)[0]
        return float((np.linalg.norm(nearest) / (np.linalg.norm(measured) or 1)) ** 2)

    def moving_channels(self, seen: Mask) -> int:
        """How many of those channels any mode moves."""
        return int((np.abs(self.shapes[:, seen]) > 5 * _UNSEEN * self.motions[:, None]).any(axis=0).sum())

    def odd_channel(self, shapes: Sequence[Complexes]) -> int | None:
        """One that spoils shapes which agree without it, as a reversed sensor or a wrong unit does."""

        def agreement(without: int) -> float:
            kept = np.arange(len(self.weights)) != without
            return self._agreement([np.where(kept, shape, np.nan) for shape in shapes])

        seen = np.isfinite(shapes).all(axis=0)
        if len(shapes) < 2 or self.moving_channels(seen) < 4:
            return None
        best = max(np.flatnonzero(seen).tolist(), key=agreement)
        return (
            best
            if agreement(best) > 0.9 and 1 - agreement(-1) > max(0.1, 5 * (1 - agreement(best)))
            else None
        )

    def miswiring(self, shapes: Sequence[Complexes]) -> str | None:
        """In words, one reversal or exchange that makes shapes agree which otherwise do not."""
        if len(shapes) < 2 or (stated := self._agreement(shapes)) > 0.9:
            return None
        best, found = max(0.95, 1 - (1 - stated) / 5), None
        for words, changed in self._rewired(np.array(shapes)):
            same_channels = (np.isnan(changed) == np.isnan(shapes)).all()
            if same_channels and (agreement := self._agreement(list(changed))) > best:
                best, found = agreement, words
        return found

    def _rewired(self, shapes: Complexes) -> Iterator[tuple[str, Complexes]]:
        channels, rows = self.model.channels, np.arange(len(self.weights))
        for row, channel in enumerate(channels):
            yield f"{channel.name} is reversed", shapes * np.where(rows == row, -1, 1)
        of_sensors = {c.sensor: [k for k, o in enumerate(channels) if o.sensor == c.sensor] for c in channels}
        for groups in ({channel.name: [k] for k, channel in enumerate(channels)}, of_sensors):
            for first, second in combinations(groups, 2):
                if len(groups[first]) == len(groups[second]):
                    order = rows.copy()
                    order[groups[first] + groups[second]] = groups[second] + groups[first]
                    yield f"{first} and {second} change places", shapes[:, order]

    def _agreement(self, shapes: Sequence[Complexes]) -> float:
        """The mean of each shape's best MAC, with any mode or mixture of twins."""
        twins = np.flatnonzero(np.diff(self.families) == 0).tolist()
        return float(
            np.mean([max([self.macs(s).max(), *(self.family_mac(s, k) for k in twins)]) for s in shapes])
        )

    def wrong_gains(self, pairs: Sequence[tuple[Complexes, int]]) -> dict[int, float]:
        """By channel, its reading over what the others imply, where that is clearly not 1 in all modes alike."""
        if len(pairs) < 2:
            return {}
        own = self.shapes[[mode for _, mode in pairs]]
        measured = self.weights * np.array([shape for shape, _ in pairs])
        large = np.isfinite(measured)
        large &= np.abs(own) > 0.2 * np.abs(own * large).max(axis=1, keepdims=True)
        gains: dict[int, list[float]] = {}
        for shape, expected, rows in zip(measured, own, map(np.flatnonzero, large), strict=True):
            ratios = shape[rows] / expected[rows]
            # The mode's own size and phase are those of the channel that is most like the others.
            typical = ratios[np.abs(ratios[:, None] - ratios).sum(axis=1).argmin()] if len(rows) > 2 else 0
            for row, ratio in zip(rows.tolist(), ratios, strict=True) if typical else ():
                gains.setdefault(row, []).append(float((ratio / typical).real))
        wrong = {}
        for row, found in gains.items():
            gain, scatter = float(np.median(found)), np.std(found)
            is_off = gain <= 0 or abs(np.log(gain)) > _WRONG_GAIN
            if len(found) > 1 and is_off and abs(gain - 1) > 3 * scatter:
                wrong[row] = gain
        return wrong


def new_places(before: Model, after: Model) -> dict[int, int]:
    """Of each mode in an updated model. Modes may have passed each other, so they are followed by their shapes."""
    was, now = linear_sum_assignment((_shapes(before).T @ _shapes(after)) ** 2, maximize=True)
    return dict(zip(was.tolist(), now.tolist(), strict=True))


def _shapes(model: Model) -> Reals:
    assert model.reduction
    count = model.nodes.size
    rows = np.random.default_rng(0).choice(count, min(count, _SAMPLED_DOFS), replace=False)
    shapes = model.reduction.shapes[rows, model.rigid_modes : model.mode_count].astype(float)
    return np.asarray(shapes / np.linalg.norm(shapes, axis=0).clip(1e-300))
