"""`vsense state export`: a journal's samples as a recording."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np

from vsense.errors import InputError
from vsense.files import atomic_write
from vsense.model import load_model
from vsense.recordings.spreadsheet import csv_line
from vsense.recordings.writing import Track, tracks_of, write_npz
from vsense.settings.config import Config
from vsense.timestamps import SECOND, format_time, to_ns
from vsense_daemon.journal.place import Place
from vsense_daemon.journal.upkeep import kept_blocks

log = logging.getLogger(__name__)

_SAME_NS = 1000
_CHUNK = 4096  # rows


def export_samples(config: Config, place: Place, output: Path) -> None:
    if output.suffix.lower() not in (".npz", ".csv"):
        raise InputError(f"-o {output}: end its name with .npz or .csv.")
    if output.exists():
        raise InputError(f"{output}: exists, and is left alone. Choose a new name.")
    settings, blocks = config.structures[place.structure], kept_blocks(place)
    channels, spans = load_model(settings.model).channels, list[tuple[int, int, int]]()

    def tracks() -> Iterator[Track]:
        for track in tracks_of(blocks, channels, settings.sensors, to_ns(60 * config.state.keep_minutes)):
            spans.append((int(track.times_ns[0]), int(track.times_ns[-1]), track.blocks))
            yield track
        if not spans:
            raise InputError(f"{place.path}: holds no samples of the channels of {settings.model}.")

    with atomic_write(output) as file:
        if output.suffix.lower() == ".npz":
            write_npz(file, tracks())
        else:
            _write_csv(file, list(tracks()))
    if sum(len(block.channels) for block in blocks) > sum(count for *_, count in spans):
        log.warning(
            "some blocks are left out, as they overlap, have a wrong time, or are of no channel of the model."
        )
    if blocks[0].simulated:
        log.warning(
            "the samples are simulated, and a recording does not say so. Replay it to no daemon with real totals."
        )
    first, last = format_time(min(each[0] for each in spans)), format_time(max(each[1] for each in spans))
    print(f"{output}: written, with {len(spans)} channels from {first} to {last}.")


def _write_csv(file: BinaryIO, tracks: Sequence[Track]) -> None:
    """Over the span that all channels have, since sensors' blocks begin and end at different times."""
    low, high = max(each.times_ns[0] for each in tracks), min(each.times_ns[-1] for each in tracks)
    spans = [slice(*np.searchsorted(each.times_ns, [low - _SAME_NS, high + _SAME_NS])) for each in tracks]
    times_ns = tracks[0].times_ns[spans[0]]
    for track, span in zip(tracks, spans, strict=True):
        own = track.times_ns[span]
        if not len(own) or len(own) != len(times_ns) or np.abs(own - times_ns).max() > _SAME_NS:
            raise InputError(
                f"{track.channel.name} and {tracks[0].channel.name} do not have the same sample times, so they fit in "
                "no one table. Export to a .npz file."
            )
    file.write(csv_line(["time [s]", *(track.label for track in tracks)]))
    columns = [track.values[span] for track, span in zip(tracks, spans, strict=True)]
    for first in range(0, len(times_ns), _CHUNK):
        times = [
            f"{each // SECOND}.{each % SECOND:09d}" for each in times_ns[first : first + _CHUNK].tolist()
        ]
        with np.printoptions(legacy=False):  # pyyeti sets a legacy mode, which keeps only 12 digits
            rows = zip(times, *[each[first : first + _CHUNK].astype(str) for each in columns], strict=True)
        file.writelines(f"{','.join(row)}\n".encode() for row in rows)
