"""The model file: one `.npz` of plain arrays, with a JSON manifest. Nothing in it is pickled.

Each format only adds to the last, so the defaults of the added fields are the whole migration. Whatever adds a
field that changes an answer raises the version, since an older reader would skip it without a word.
"""

import struct
import zipfile
import zlib
from collections import ChainMap
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Literal

import msgspec
import numpy as np
from scipy import sparse

from vsense.archives import mapped_arrays, require_whole_arrays, write_arrays
from vsense.arrays import Sparse
from vsense.errors import InputError
from vsense.files import atomic_write, reading
from vsense.mapped import MappedFile, file_of
from vsense.model.clusters import adopt_clusters, cluster_arrays
from vsense.model.parameters import Parameter, Parametric, Part
from vsense.model.probes import Channel, Gauge, Point
from vsense.model.record import CalibrationRecord
from vsense.model.regions import Basis, LoadRegion
from vsense.model.types import OF_MOUNTS, Damping, Model, Reduction, SurfaceStress

FORMAT = "vsense-model"
FORMAT_VERSION = 3

_PLAIN = (
    "name",
    "assembler",
    "cell_type",
    "damping",
    "channels",
    "gauges",
    "mass_kg",
    "rigid_modes",
    "length_unit",
    "up",
    "notes",
    "calibration",
    "is_unscaled",
)
_DENSE = ("nodes", "cells", "triangles", "supported", "free", "natural_frequencies_hz")
_SPARSE = ("stiffness", "mass", "force_map", "sensor_rows", "gauge_rows")
_OPTIONAL_SPARSE = ("tilt_map", *OF_MOUNTS, "links")
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")
_REGION_PARTS = ("points", "scales", "directions")
_PART_ARRAYS = ("stiffness", "mass", "gauge_rows", "node_masses")


class _Header(msgspec.Struct):
    format: str
    format_version: int


class _Manifest(_Header):
    name: str
    assembler: str
    cell_type: str
    damping: Damping
    channels: tuple[Channel, ...]
    gauges: tuple[Gauge, ...]
    mass_kg: float
    rigid_modes: int
    length_unit: Literal["m", "mm", "in"]
    groups: list[str]
    regions: dict[str, Basis]
    other_cells: tuple[str, ...] = ()
    max_frequency_hz: float | None = None  # of a reduced model
    up: Point | None = None
    notes: tuple[str, ...] = ()
    calibration: CalibrationRecord | None = None
    is_unscaled: bool = False
    surface_stress: Literal["sparse", "dense"] | None = None
    parameters: tuple[Parameter, ...] = ()
    moments_about: dict[str, Point] = {}  # by region
    centroids: dict[str, Point] = {}  # likewise


def _sparse_parts(key: str, matrix: Sparse) -> dict[str, Any]:
    return {f"{key}.{part}": getattr(matrix, part) for part in _SPARSE_PARTS}


def _read_sparse(key: str, arrays: Mapping[str, Any]) -> Sparse:
    *parts, shape = (arrays[f"{key}.{part}"] for part in _SPARSE_PARTS)
    matrix = sparse.csr_array(tuple(parts), shape=tuple(shape))
    matrix.check_format(full_check=True)
    return matrix


def _parametric_arrays(parametric: Parametric) -> dict[str, Any]:
    arrays: dict[str, Any] = {"parts.shapes": parametric.shapes, "parts.sensor_rows": parametric.sensor_rows}
    arrays |= {f"parts.{key}": each for key in OF_MOUNTS if (each := getattr(parametric, key)) is not None}
    for index, part in enumerate(parametric.parts):
        own = {key: getattr(part, key) for key in (*_PART_ARRAYS, "mass_kg")}
        own |= {"stress_nodes": part.stress.nodes, "stress_rows": part.stress.rows}
        arrays |= {f"part{index}.{key}": value for key, value in own.items()}
    return arrays


def _read_parametric(parameters: tuple[Parameter, ...], arrays: Mapping[str, Any]) -> Parametric:
    parts = tuple(
        Part(
            stress=SurfaceStress(arrays[f"part{index}.stress_nodes"], arrays[f"part{index}.stress_rows"]),
            mass_kg=float(arrays[f"part{index}.mass_kg"]),
            **{key: arrays[f"part{index}.{key}"] for key in _PART_ARRAYS},
        )
        for index in range(1 + len(parameters))
    )
    of_mounts = {key: arrays.get(f"parts.{key}") for key in OF_MOUNTS}
    return Parametric(parameters, parts, arrays["parts.shapes"], arrays["parts.sensor_rows"], **of_mounts)


def save_model(model: Model, path: Path) -> None:
    stress = model.surface_stress
    manifest = _Manifest(
        FORMAT,
        FORMAT_VERSION,
        groups=list(model.groups),
        regions={region.name: region.basis for region in model.regions},
        moments_about={region.name: region.about for region in model.regions if region.about},
        centroids={region.name: region.middle for region in model.regions if region.middle},
        other_cells=tuple(model.other_cells),
        max_frequency_hz=model.reduction.max_frequency_hz if model.reduction else None,
        surface_stress=None if stress is None else "sparse" if sparse.issparse(stress.rows) else "dense",
        parameters=model.parametric.parameters if model.parametric else (),
        **{key: getattr(model, key) for key in _PLAIN},
    )
    arrays: dict[str, Any] = {
        "manifest": np.frombuffer(
            msgspec.json.encode(manifest, enc_hook=lambda number: number.item()), np.uint8
        )
    }
    arrays |= {key: getattr(model, key) for key in _DENSE}
    for key in _SPARSE:
        arrays |= _sparse_parts(key, getattr(model, key))
    for index, region in enumerate(model.regions):
        arrays |= {f"region{index}.{part}": getattr(region, part) for part in _REGION_PARTS}
        if region.couples is not None:
            arrays[f"region{index}.couples"] = region.couples
    arrays |= {f"group{index}": nodes for index, nodes in enumerate(model.groups.values())}
    arrays |= {f"cells{index}": cells for index, cells in enumerate(model.other_cells.values())}
    if reduction := model.reduction:
        arrays |= {
            "shapes": np.ascontiguousarray(reduction.shapes),
            "load_map": model.load_map,
            "node_masses": reduction.node_masses,
            **cluster_arrays(model),
        }
    if stress:
        dense = manifest.surface_stress == "dense"
        arrays["stress_nodes"] = stress.nodes
        arrays |= (
            {"stress_rows": np.ascontiguousarray(stress.rows)}
            if dense
            else _sparse_parts("stress_rows", stress.rows)
        )
    for key in _OPTIONAL_SPARSE:
        if (matrix := getattr(model, key)) is not None:
            arrays |= _sparse_parts(key, matrix)
    if model.parametric:
        arrays |= _parametric_arrays(model.parametric)
    with atomic_write(path) as file:
        write_arrays(file, arrays)


def load_model(path: str | PathLike[str]) -> Model:
    """Read a model file that `vsense build` wrote. Raises `InputError` if it is anything else."""
    return _load(Path(path), lambda _: {})[0]


def map_model(path: Path) -> tuple[Model, MappedFile | None]:
    """The same, but large arrays stay in the file. If there are any, use the model only within its `unchanged`."""
    model, mapped = _load(path, mapped_arrays)
    return model, next(map(file_of, mapped.values()), None)


def _load(path: Path, map_arrays: Callable[[BinaryIO], dict[str, Any]]) -> tuple[Model, dict[str, Any]]:
    foreign = InputError(f"{path}: is not a vsense model file. Make one with `vsense build STRUCTURE.yaml`.")
    with reading(path), path.open("rb") as file:
        if file.read(2) != b"PK":
            raise foreign
        try:
            require_whole_arrays(file)
            with np.load(file, allow_pickle=False) as arrays:
                if "manifest" not in arrays:
                    raise foreign
                header = msgspec.json.decode(arrays["manifest"].tobytes(), type=_Header)
                if header.format != FORMAT:
                    raise foreign
                if header.format_version > FORMAT_VERSION:
                    raise InputError(
                        f"{path}: has format version {header.format_version}, and this vsense reads up to "
                        f"{FORMAT_VERSION}. Upgrade vsense, or build the model again."
                    )
                model = _checked(_read(ChainMap(mapped := map_arrays(file), arrays)))
                adopt_clusters(model, arrays)
                return model, mapped
        except InputError:
            raise
        except (
            *(zipfile.BadZipFile, zlib.error, struct.error, msgspec.DecodeError),
            *(EOFError, LookupError, OSError, RuntimeError, TypeError, ValueError),
        ) as error:
            raise InputError(
                f"{path}: is truncated or damaged ({error}). Copy or build the model again."
            ) from error


def _read(arrays: Mapping[str, Any]) -> Model:
    manifest = msgspec.json.decode(arrays["manifest"].tobytes(), type=_Manifest)
    fields = {key: getattr(manifest, key) for key in _PLAIN} | {key: arrays[key] for key in _DENSE}
    fields |= {key: _read_sparse(key, arrays) for key in _SPARSE}
    regions = tuple(
        LoadRegion(
            name,
            basis,
            about=manifest.moments_about.get(name),
            middle=manifest.centroids.get(name),
            couples=arrays[f"region{index}.couples"] if basis == "body" else None,
            **{part: arrays[f"region{index}.{part}"] for part in _REGION_PARTS},
        )
        for index, (name, basis) in enumerate(manifest.regions.items())
    )
    groups = {name: arrays[f"group{index}"] for index, name in enumerate(manifest.groups)}
    fields["other_cells"] = {kind: arrays[f"cells{index}"] for index, kind in enumerate(manifest.other_cells)}
    if manifest.max_frequency_hz is not None:
        fields["reduction"] = Reduction(
            manifest.max_frequency_hz, arrays["shapes"], arrays["load_map"], arrays["node_masses"]
        )
    if manifest.surface_stress:
        dense = manifest.surface_stress == "dense"
        rows = arrays["stress_rows"] if dense else _read_sparse("stress_rows", arrays)
        fields["surface_stress"] = SurfaceStress(arrays["stress_nodes"], rows)
    fields |= {key: _read_sparse(key, arrays) for key in _OPTIONAL_SPARSE if f"{key}.shape" in arrays}
    if manifest.parameters:
        fields["parametric"] = _read_parametric(manifest.parameters, arrays)
    return Model(regions=regions, groups=groups, **fields)


def _expected_of_parts(model: Model, parametric: Parametric) -> dict[str, Any]:
    """By name, each array and the shape that it must have."""
    if not model.reduction or not model.surface_stress:
        raise ValueError("it has uncertain values, and no modes or no stresses")
    size = parametric.shapes.shape[1]
    expected: dict[str, Any] = {
        "parts.shapes": (parametric.shapes, (model.nodes.size, size)),
        "parts.sensor_rows": (parametric.sensor_rows, (len(model.channels), size)),
    }
    for key in OF_MOUNTS:
        if (matrix := getattr(parametric, key)) is not None:
            expected[f"parts.{key}"] = matrix, (size, size)
    shapes = ((size, size), (size, size), (model.gauge_rows.shape[0], size), (len(model.nodes),))
    for index, part in enumerate(parametric.parts):
        for key, shape in zip(_PART_ARRAYS, shapes, strict=True):
            expected[f"part{index}.{key}"] = getattr(part, key), shape
        on_surface = np.intersect1d(part.stress.nodes, model.surface_stress.nodes)
        expected[f"part{index}.stress_rows"] = part.stress.rows, (6 * len(on_surface), size)
    return expected


def _checked(model: Model) -> Model:
    size, parameters = model.size, sum(region.size for region in model.regions)
    expected = {
        "stiffness": (model.stiffness, (size, size)),
        "mass": (model.mass, (size, size)),
        "force_map": (model.force_map, (model.nodes.size, parameters)),
        "sensor_rows": (model.sensor_rows, (len(model.channels), size)),
        "gauge_rows": (model.gauge_rows, (sum(gauge.size for gauge in model.gauges), size)),
    }
    if model.reduction:
        expected["shapes"] = model.reduction.shapes, (model.nodes.size, size)
        expected["load_map"] = model.load_map, (size, parameters)
    if stress := model.surface_stress:
        nodes = stress.nodes
        if nodes.dtype.kind != "i" or not np.array_equal(
            nodes, np.intersect1d(nodes, np.arange(len(model.nodes)))
        ):
            raise ValueError("stress_nodes are not nodes of the mesh, in rising order")
        expected["stress_rows"] = stress.rows, (6 * len(nodes), size)
    if model.tilt_map is not None:
        expected["tilt_map"] = model.tilt_map, (len(model.channels), model.nodes.size)
    expected |= {key: (matrix, (size, size)) for key, matrix in model.of_mounts.items()}
    if model.links is not None:
        expected["links"] = model.links, (model.nodes.size, len(model.free))
    if model.parametric:
        expected |= _expected_of_parts(model, model.parametric)
    for key, (matrix, shape) in expected.items():
        is_checked = file_of(matrix) is not None  # as it was mapped
        if matrix.shape != shape or not (is_checked or np.isfinite(matrix.data).all()):
            raise ValueError(f"{key} does not fit the rest")
    if (model.mode_count if model.reduction else len(model.free)) > size:
        raise ValueError("stiffness does not fit the rest")
    if model.damping.ratios and not model.reduction:
        raise ValueError("it has damping ratios and no modes")
    measured = model.calibration.modes if model.calibration else ()
    if not all(0 <= each.mode < len(model.natural_frequencies_hz) for each in measured):
        raise ValueError("its calibration names a mode that it lacks")
    return model
