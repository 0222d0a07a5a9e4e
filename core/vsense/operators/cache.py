"""Operators kept on disk, so that a restart needs no factorisation."""

import contextlib
import hashlib
import logging
import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vsense import __version__
from vsense.archives import require_whole_arrays
from vsense.errors import InputError
from vsense.files import atomic_write
from vsense.model import Model

log = logging.getLogger(__name__)

Arrays = dict[str, Any]

_LAYOUT = 4  # raise it when the same inputs come to mean other arrays
_ABANDONED_SECONDS = 86400


def _key(model: Model, recipe: tuple[object, ...]) -> str:
    digest = hashlib.sha256(repr((__version__, _LAYOUT, recipe, model.damping, model.nodes.shape)).encode())
    digest.update(np.ascontiguousarray(model.free, np.int64).data)
    matrices = model.stiffness, model.mass, model.force_map, model.sensor_rows, model.gauge_rows
    for matrix in (*matrices, model.tilt_map, model.support_stiffness, model.support_damping):
        if matrix is None:
            digest.update(b"none")
            continue
        matrix.sum_duplicates()  # one form, whatever has been done with it
        digest.update(repr((matrix.shape, matrix.nnz, matrix.indices.dtype)).encode())
        for part in (matrix.indptr, matrix.indices, matrix.data):
            digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()[:40]


@dataclass(frozen=True)
class Cache:
    """It holds at most `max_bytes`, dropping what was used longest ago. No trouble with it is fatal."""

    folder: Path = Path()
    max_bytes: int = 0

    def fetch(self, model: Model, recipe: tuple[object, ...], compute: Callable[[], Arrays]) -> Arrays:
        """What `compute` gives, which must depend only on the model and `recipe`."""
        if not self.max_bytes or model.reduction:  # a reduced model needs no factorisation
            return compute()
        key = _key(model, recipe)
        path = self.folder / f"operator-{key}.npz"
        try:
            with path.open("rb") as file:
                require_whole_arrays(file)
                with np.load(file, allow_pickle=False) as stored:
                    arrays = dict(stored)  # reading checks each array's CRC
            if arrays.pop("key") != key or sorted(arrays.pop("names")) != sorted(arrays):
                raise ValueError("it is not what its name says")
        except (FileNotFoundError, NotADirectoryError):
            pass
        except Exception as error:  # damage shows in many ways
            log.warning("%s: the cached operator cannot be used (%s), and is made again", path, error)
        else:
            with contextlib.suppress(OSError):
                os.utime(path)
            log.info("%s: using the cached operator", model.name)
            return arrays
        arrays = compute()
        self._store(path, arrays | {"key": key, "names": list(arrays)})
        return arrays

    def _store(self, path: Path, arrays: Arrays) -> None:
        size = sum(np.asarray(array).nbytes + 512 for array in arrays.values())
        if size > self.max_bytes:
            log.warning(
                "an operator of %.0f MB does not fit the cache. Raise cache.max_megabytes", size / 1e6
            )
            return
        try:
            self._make_room(size)
            with atomic_write(path) as file:
                np.savez(file, **arrays)
        except (OSError, InputError) as error:
            log.warning("the operator is not cached, so the next start will be as slow: %s", error)

    def _make_room(self, size: int) -> None:
        for draft in self.folder.glob(".operator-*.part"):  # of a process that was killed
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink(missing_ok=True)
        for entry in sorted(self.folder.glob("operator-*.npz"), key=lambda entry: -entry.stat().st_mtime):
            size += entry.stat().st_size
            if size > self.max_bytes:
                entry.unlink(missing_ok=True)
