"""Blocks as a recording, which gives the same estimates when it is read with the same config."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.model import Channel
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import sensed_unit
from vsense.signals.block import Block
from vsense.timestamps import SECOND

_STEADY_SECONDS = 20  # over which the jitter of the blocks' times is averaged
_ASTRAY_NS = 86400 * SECOND


@dataclass(frozen=True, eq=False)
class Track:
    """One channel's samples."""

    channel: Channel
    label: str  # with its unit
    times_ns: Indices
    values: Reals
    blocks: int


def tracks_of(
    blocks: Sequence[Block], channels: Sequence[Channel], sensors: Mapping[str, SensorSettings], kept_ns: int
) -> Iterator[Track]:
    """Without blocks that overlap an earlier one, or whose time is far outside the span of `kept_ns`."""
    middle_ns = sorted(block.start_ns for block in blocks)[len(blocks) // 2]
    by_sensor: dict[str, list[Block]] = {}
    for block in sorted(blocks, key=lambda block: block.start_ns):
        if abs(block.start_ns - middle_ns) < kept_ns + _ASTRAY_NS:
            by_sensor.setdefault(block.sensor, []).append(block)
    for channel in channels:
        if runs := _runs(
            [each for each in by_sensor.get(channel.sensor, ()) if channel.axis in each.channels]
        ):
            # A unit in the config overrules the file's, so the samples go back into it.
            unit = (sensors[channel.sensor].unit if channel.sensor in sensors else None) or channel.unit
            values = np.concatenate([block.channels[channel.axis] for run in runs for block in run])
            factor = (sensed_unit(unit) or (None, 1.0))[1]
            times_ns = np.concatenate(list(map(_sample_times, runs)))
            rising = np.append(True, times_ns[1:] > np.maximum.accumulate(times_ns)[:-1])
            values = values if factor == 1 else values.astype(float) / factor
            yield Track(
                channel, f"{channel.name} [{unit}]", times_ns[rising], values[rising], sum(map(len, runs))
            )


def _runs(blocks: Sequence[Block]) -> list[list[Block]]:
    """Of blocks that follow each other with no gap."""
    runs: list[list[Block]] = []
    for block in blocks:
        last = runs[-1][-1] if runs else None
        late = (block.start_ns - last.end_ns) / min(block.duration_ns, last.duration_ns) if last else 1.0
        if last and abs(late) < 0.5 and block.rate_hz == last.rate_hz:
            runs[-1].append(block)
        elif late > -0.5:
            runs.append([block])
    return runs


def _sample_times(run: Sequence[Block]) -> Indices:
    """On straight lines through the blocks' mean times, since a sample clock is steady and timestamps are not."""
    origin_ns, ends = run[0].start_ns, np.cumsum([block.count for block in run])
    numbers, step_ns = np.arange(ends[-1]), SECOND / run[0].rate_hz
    firsts = np.append(0, ends[:-1])
    lags = np.array([block.start_ns - origin_ns for block in run]) - firsts * step_ns
    lag = np.zeros(1)
    if len(run) > 1:
        pieces = int(np.clip(ends[-1] / run[0].rate_hz / _STEADY_SECONDS, 2, len(run)))
        at, mean = (
            np.array([part.mean() for part in np.array_split(each, pieces)]) for each in (firsts, lags)
        )
        piece = np.clip(np.searchsorted(at, numbers) - 1, 0, pieces - 2)
        lag = mean[piece] + (np.diff(mean) / np.diff(at))[piece] * (numbers - at[piece])
    return np.asarray(np.maximum(origin_ns + np.rint(numbers * step_ns + lag).astype(np.int64), 0))


def write_npz(file: BinaryIO, tracks: Iterator[Track]) -> None:
    """Each sensor has its own times, and so has a channel that does not share its sensor's."""
    sensor, sensor_times = None, np.zeros(0, np.int64)
    with zipfile.ZipFile(file, "w") as archive:

        def add(name: str, array: Reals | Indices) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, array)

        for track in tracks:
            if track.channel.sensor != sensor:
                sensor, sensor_times = track.channel.sensor, track.times_ns
                add(f"{sensor}.time", sensor_times.astype("datetime64[ns]"))
            elif not np.array_equal(track.times_ns, sensor_times):
                add(f"{track.channel.name}.time", track.times_ns.astype("datetime64[ns]"))
            add(track.label, track.values)
