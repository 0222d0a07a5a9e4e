"""Building large models: a steel silo, 2 m across and 3 m high with a 12 mm wall, in quadratic tetrahedra."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import permutations
from pathlib import Path

import meshio
import numpy as np
import yaml
from harness import Row

from vsense import load_model
from vsense_offline.calculix.run import find_ccx
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mesh import Mesh, with_order

RADIUS, HEIGHT, WALL = 1.0, 3.0, 0.012
STEEL = {"youngs_modulus": 210e9, "poisson_ratio": 0.3, "density": 7850}
MODES, MAX_FREQUENCY_HZ = 30, 96


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_gb: float


def _cost(*command: str | Path, folder: Path) -> Cost:
    """Of a program on one thread."""
    began, one = time.perf_counter(), {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with (folder / "log.txt").open("w") as log:
        process = subprocess.Popen(command, cwd=folder, env=os.environ | one, stdout=log, stderr=log)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert not process.returncode, (folder / "log.txt").read_text()
    return Cost(time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9)


def _point(radius: float, degrees: float, height: float) -> list[float]:
    return [float(radius * np.cos(np.radians(degrees))), float(radius * np.sin(np.radians(degrees))), height]


def silo_mesh(dofs: int) -> Mesh:
    """With at least that many free DOFs. Each brick of the wall is cut into six, along its diagonal."""
    up = round((dofs / 36 * HEIGHT / (2 * np.pi * RADIUS)) ** 0.5)
    shape = 2, -(-dofs // (36 * up)), up + 1
    across, around, along = np.indices(shape).reshape(3, -1)
    radii, angles = RADIUS + WALL * (across - 1), 2 * np.pi * around / shape[1]
    nodes = np.column_stack([radii * np.cos(angles), radii * np.sin(angles), HEIGHT * along / up])
    steps = np.array([np.cumsum([(0, 0, 0), *order], axis=0) for order in permutations(np.eye(3, dtype=int))])
    mirrored = np.linalg.det(steps[:, 1:]) < 0
    steps[mirrored] = steps[mirrored][:, [0, 2, 1, 3]]
    corners = np.indices((1, shape[1], up)).reshape(3, -1, 1, 1) + np.moveaxis(steps, 2, 0)[:, None]
    cells = np.ravel_multi_index(tuple(corners), shape, mode="wrap").reshape(-1, 4)
    mesh = with_order(Mesh(nodes, cells, ELEMENTS["tetra"]), 2)
    # The middles of the edges go out from the chords to the arcs.
    ends = mesh.cells[:, np.array(mesh.element.parents[4:])]
    radii = np.linalg.norm(mesh.nodes[:, :2], axis=1)
    mesh.nodes[mesh.cells[:, 4:], :2] *= (radii[ends].mean(axis=-1) / radii[mesh.cells[:, 4:]])[..., None]
    return mesh


def write_silo(dofs: int, folder: Path) -> Path:
    """Its structure file: four triaxial sensors, three gauges, and a load of any shape on a patch of the wall."""
    mesh = silo_mesh(dofs)
    meshio.write(folder / "silo.vtu", meshio.Mesh(mesh.nodes, [("tetra10", mesh.cells)]))
    places = (20, 2.9), (115, 2.3), (200, 1.6), (290, 2.7)
    spec = {
        "name": "silo",
        "mesh": {"file": "silo.vtu"},
        "materials": [STEEL],
        "damping": {"loss_factor": 0.02},
        "max_frequency_hz": MAX_FREQUENCY_HZ,
        "supports": [{"where": {"z": 0}}],
        "loads": {"patch": {"where": {"x": [0.98, 1.01], "z": [2.0, 2.4]}}},
        "sensors": {f"a{k}": {"at": _point(RADIUS, *place)} for k, place in enumerate(places, 1)},
        "gauges": {
            "foot": {"at": _point(RADIUS, 0, 0.1), "quantity": "stress", "direction": "z"},
            "wall": {"at": _point(RADIUS, 45, 1.5), "quantity": "von_mises"},
            "rim": {"at": _point(RADIUS, 180, HEIGHT), "quantity": "displacement", "direction": "x"},
        },
    }
    (folder / "silo.yaml").write_text(yaml.safe_dump(spec))
    return folder / "silo.yaml"


def build_silo(dofs: int, folder: Path) -> tuple[Path, Cost]:
    """The model file, and what `vsense build` took."""
    output = folder / f"silo-{dofs}.npz"
    command = sys.executable, "-m", "vsense_cli", "build", write_silo(dofs, folder), "-o", output
    return output, _cost(*command, folder=folder)


@cache
def million_dof_model(folder: Path) -> tuple[Path, Cost]:
    """It is built once, for all the benchmarks of a run."""
    return build_silo(1_000_000, folder)


def _with_calculix(dofs: int, folder: Path) -> tuple[list[float], Cost]:
    """The frequencies. It is asked to write no shapes and no stresses."""
    mesh = silo_mesh(dofs)
    lines = [
        "*NODE",
        *(f"{k},{x:.12e},{y:.12e},{z:.12e}" for k, (x, y, z) in enumerate(mesh.nodes, 1)),
        "*ELEMENT,TYPE=C3D10,ELSET=WALL",
        *(",".join(map(str, [k, *cell + 1])) for k, cell in enumerate(mesh.cells, 1)),
        "*BOUNDARY",
        *(f"{node + 1},1,3" for node in np.flatnonzero(mesh.nodes[:, 2] == 0)),
        "*MATERIAL,NAME=STEEL\n*ELASTIC\n{youngs_modulus},{poisson_ratio}\n*DENSITY\n{density}".format(
            **STEEL
        ),
        f"*SOLID SECTION,ELSET=WALL,MATERIAL=STEEL\n*STEP\n*FREQUENCY\n{MODES}\n*END STEP\n",
    ]
    (folder / "silo.inp").write_text("\n".join(lines))
    cost = _cost(find_ccx(), "silo", folder=folder)
    rows = re.findall(r"^ +\d+ +\S+ +\S+ +(\S+) +\S+$", (folder / "silo.dat").read_text(), re.MULTILINE)
    return [float(hertz) for hertz in rows[:MODES]], cost


def million(device: str, folder: Path) -> Iterator[Row]:
    path, cost = million_dof_model(folder)
    assert len(load_model(path).natural_frequencies_hz) >= MODES
    measure = f"Build and reduce 1,000,000 DOFs, in {cost.cpu_seconds:.0f} s of CPU time: peak memory"
    yield Row(measure, cost.peak_gb, "The limit", 16, "GB", 1)


def beside_calculix(device: str, folder: Path) -> Iterator[Row]:
    (path, ours), (hertz, theirs) = build_silo(300_000, folder), _with_calculix(300_000, folder)
    np.testing.assert_allclose(load_model(path).natural_frequencies_hz[:MODES], hertz, rtol=2e-3)
    measure, beside = "Build and reduce 300,000 DOFs", f"CalculiX, {MODES} modes"
    yield Row(f"{measure}: CPU time", ours.cpu_seconds, beside, theirs.cpu_seconds, "s", 1 / 3)
    yield Row(f"{measure}: peak memory", ours.peak_gb, beside, theirs.peak_gb, "GB", None)
