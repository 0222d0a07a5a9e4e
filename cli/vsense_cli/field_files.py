"""Fields as VTU files for ParaView: each tone's displacement and force, and each segment's stress."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from vsense.arrays import Reals, cycle_peak
from vsense.errors import InputError
from vsense.files import atomic_write, reading
from vsense.model import Model
from vsense.results import Field
from vsense.timestamps import SECOND
from vsense_cli.table_file import Writer
from vsense_cli.waveform_files import SegmentWriter

if TYPE_CHECKING:
    from vsense.broadband.analysis import Segment
    from vsense.tones.analysis import Result

_INDEX = "fields.pvd"
_FIELD_FILE = re.compile(r"field_\d{6,}_\d+\.vtu")


@contextmanager
def field_writer(folder: Path, model: Model) -> Iterator[Writer]:
    """A file for each window and tone, and an index whose times are seconds since the first window."""
    if folder.exists():
        with reading(folder):
            if any(path.name == _INDEX or _FIELD_FILE.fullmatch(path.name) for path in folder.iterdir()):
                raise InputError(f"{folder}: already holds fields. Remove them, or choose another folder.")
    with atomic_write(folder / _INDEX) as index:
        index.write(b'<?xml version="1.0"?>\n<VTKFile type="Collection" version="0.1">\n<Collection>\n')
        windows, first_ns = 0, 0

        def write(result: "Result") -> None:
            nonlocal windows, first_ns
            first_ns = first_ns if windows else result.estimate.start_ns
            seconds = (result.estimate.start_ns - first_ns) / SECOND
            for part, field in enumerate(result.fields()):
                name = f"field_{windows:06d}_{part}.vtu"
                _write_field(folder / name, model, field)
                index.write(f'<DataSet timestep="{seconds}" part="{part}" file="{name}"/>\n'.encode())
            windows += 1

        yield write
        index.write(b"</Collection>\n</VTKFile>\n")


def _write_field(path: Path, model: Model, field: Field) -> None:
    data = {"frequency_hz": np.full(len(model.nodes), field.frequency_hz)}
    for name, values in (("displacement", field.displacement), ("force", field.force)):
        data |= {f"{name}_real": values.real, f"{name}_imag": values.imag, f"{name}_peak": cycle_peak(values)}
    _write_vtu(path, model, data)


def stress_writer(folder: Path, model: Model) -> SegmentWriter:
    """A file for each segment, with NaN at the nodes that are not on the surface."""
    if any(folder.glob("stress_*.vtu")):
        raise InputError(f"{folder}: already holds fields. Remove them, or choose another folder.")
    with reading(folder):
        folder.mkdir(parents=True, exist_ok=True)
    numbers = count()

    def write(segment: "Segment") -> None:
        number = next(numbers)
        if field := segment.stress_field():
            rms = np.full(len(model.nodes), np.nan)
            rms[field.nodes] = field.rms
            _write_vtu(folder / f"stress_{number:06d}.vtu", model, {"von_mises_rms": rms})

    return write


def _write_vtu(path: Path, model: Model, data: dict[str, Reals]) -> None:
    """The mesh, with arrays over its nodes."""
    import meshio

    # meshio cannot write quadratic wedges, so they go without their middle nodes.
    cells = [("wedge", c[:, :6]) if kind == "wedge15" else (kind, c) for kind, c in model.cell_blocks.items()]
    try:
        meshio.Mesh(model.nodes, cells, data).write(path, "vtu")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error
