"""Small result files, from CalculiX or from the eigenvectors of a whole model."""

import subprocess
from dataclasses import replace
from itertools import product
from pathlib import Path

import meshio
import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from support.outside import program
from vsense.model.types import Reduction

NASTRAN = Path(__file__).parent / "nastran"
YOUNG, POISSON, DENSITY = 210e9, 0.3, 7850.0

_SQUARE = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
BRICK = [(*xy, z) for ring in (_SQUARE[:4], _SQUARE[4:]) for z in (0, 2) for xy in ring]
BRICK += [(*xy, 1) for xy in _SQUARE[:4]]
OUTPUT = "*NODE FILE\nU, RF\n*EL FILE\nS, E\n"


def readings(model, frequency_hz, force=(0, 0, 1)):
    """The channels' displacements and the gauges, under a force that is spread evenly over the first load."""
    region = model.regions[0]
    load = np.zeros(model.load_map.shape[1])
    load[: region.size] = (region.scales[:, None] * (region.directions @ force)).ravel() / (
        region.scales**2
    ).sum()
    state = np.linalg.solve(
        model.dynamic_stiffness(2 * np.pi * frequency_hz).toarray(), model.load_map @ load
    )
    return model.sensor_rows @ state, model.gauge_rows @ state


def grid(size, cells, pattern):
    """Numbered points and cells of a block. `pattern` holds a cell's nodes, in half steps."""
    numbers = {}
    elements = [
        [numbers.setdefault(tuple(2 * np.array(low) + step), len(numbers) + 1) for step in pattern]
        for low in product(*map(range, cells))
    ]
    points = np.array(list(numbers)) * np.array(size) / (2 * np.array(cells))
    return np.pad(points, ((0, 0), (0, 3 - len(size)))), elements


def calculix(folder, steps, *, shell=False, millimetres=False, extra="", name="bar"):
    """The results for a steel cantilever of 1 × 0.05 × 0.04 m, or a shell strip of 1 × 0.05 × 0.01 m."""
    scale, mass = (1e3, 1e-3) if millimetres else (1, 1)
    points, elements = (
        grid((1, 0.05), (20, 1), _SQUARE) if shell else grid((1, 0.05, 0.04), (20, 1, 1), BRICK)
    )
    lines = [
        "*NODE, NSET=ALL",
        *(f"{k}, {x:g}, {y:g}, {z:g}" for k, (x, y, z) in enumerate(scale * points, 1)),
    ]
    lines.append(f"*ELEMENT, TYPE={'S8' if shell else 'C3D20'}, ELSET=BAR")
    for number, nodes in enumerate(elements, 1):
        lines.append(
            ",\n".join(", ".join(map(str, row)) for row in ([number, *nodes[:10]], nodes[10:]) if row)
        )
    for group, x in (("ROOT", 0), ("TIP", 1)):
        lines += [f"*NSET, NSET={group}", *map(str, 1 + np.flatnonzero(points[:, 0] == x))]
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", f"{YOUNG * mass / scale:g}, {POISSON}"]
    lines += ["*DENSITY", f"{DENSITY * mass / scale**3:g}"]
    lines += [
        f"*{'SHELL' if shell else 'SOLID'} SECTION, ELSET=BAR, MATERIAL=STEEL",
        *[f"{0.01 * scale}"] * shell,
    ]
    lines += ["*BOUNDARY", f"ROOT, 1, {6 if shell else 3}", extra]
    lines += [f"*STEP\n{step}*END STEP" for step in steps]
    (folder / f"{name}.inp").write_text("\n".join(filter(None, lines)) + "\n")
    said = subprocess.run(
        [program("ccx"), name], cwd=folder, capture_output=True, text=True, check=True
    ).stdout
    assert "*ERROR" not in said, said
    return {"file": str(folder / f"{name}.frd"), "mesh": str(folder / f"{name}.inp")}


def modal_step(count, output=OUTPUT):
    return f"*FREQUENCY\n{count}\n{output}"


def static_step(each_node, output=OUTPUT):
    return f"*STATIC\n*CLOAD, OP=NEW\nTIP, 3, {each_node}\n{output}"


class Exported:
    """The modes and static responses of an unreduced model, as a post-processor would hold them."""

    def __init__(self, model):
        self.model, self._mass = model, model.mass.toarray()
        inverses, shapes = eigh(self._mass, model.stiffness.toarray() + 1e4 * self._mass)
        self._eigenvalues, self._shapes = 1 / inverses[::-1] - 1e4, (shapes / np.sqrt(inverses))[:, ::-1]
        self._eigenvalues[: model.rigid_modes] = 0

    def hertz(self, count):
        return (np.sqrt(self._eigenvalues[:count]) / (2 * np.pi)).tolist()

    def modes(self, count):
        return {
            f"mode_{k + 1}": self.model.on_all_dofs(self._shapes[:, k]).reshape(-1, 3) for k in range(count)
        }

    def truncated(self, count):
        """The model with its lowest modes alone."""
        model, shapes = self.model, self._shapes[:, :count]
        return replace(
            model,
            stiffness=sparse.diags_array(self._eigenvalues[:count]),
            mass=sparse.eye_array(count),
            sensor_rows=model.sensor_rows @ shapes,
            gauge_rows=model.gauge_rows @ shapes,
            reduction=Reduction(np.inf, model.on_all_dofs(shapes), None, np.ones(len(model.nodes))),
        )

    def static(self, force, number=1):
        """Under an even force on the first load, with inertia relief if the model is free."""
        region, rigid = self.model.regions[0], self.model.rigid_modes
        load = (region.scales[:, None] * (region.directions @ force)).ravel() / (region.scales**2).sum()
        forces = self.model.force_map[:, : region.size] @ load
        shapes = self._shapes[:, rigid:]
        motion = shapes @ (shapes.T @ forces[self.model.free] / self._eigenvalues[rigid:])
        motion += self._shapes[:, :rigid].sum(axis=1) * np.abs(motion).max()  # any reference will do
        arrays = {"": self.model.on_all_dofs(motion), "_force": forces}
        return {f"static_{number}{part}": values.reshape(-1, 3) for part, values in arrays.items()}

    def write(self, path, arrays, **field_data):
        return write_vtu(
            path, self.model.nodes, [(self.model.cell_type, self.model.cells)], arrays, **field_data
        )


def write_vtu(path, points, cells, arrays, **field_data):
    meshio.write(path, meshio.Mesh(points, cells, arrays), binary=False)
    fields = "".join(
        f'<DataArray type="Float64" Name="{name}" NumberOfTuples="{len(values)}" format="ascii">'
        f"{' '.join(map(str, values))}</DataArray>"
        for name, values in field_data.items()
    )
    if fields:
        path.write_text(path.read_text().replace("<Piece", f"<FieldData>{fields}</FieldData><Piece", 1))
    return {"file": str(path)}
