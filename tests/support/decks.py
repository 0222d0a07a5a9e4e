"""Small decks in Abaqus syntax."""

import numpy as np

from support.outside import program
from support.structures import build

STEEL = "*MATERIAL,NAME=STEEL\n*ELASTIC\n210e9,0.3\n*DENSITY\n7850.\n"
_HEX20 = [
    (0, 0, 0),
    (2, 0, 0),
    (2, 2, 0),
    (0, 2, 0),
    (0, 0, 2),
    (2, 0, 2),
    (2, 2, 2),
    (0, 2, 2),
    (1, 0, 0),
    (2, 1, 0),
]
_HEX20 += [
    (1, 2, 0),
    (0, 1, 0),
    (1, 0, 2),
    (2, 1, 2),
    (1, 2, 2),
    (0, 1, 2),
    (0, 0, 1),
    (2, 0, 1),
    (2, 2, 1),
    (0, 2, 1),
]
_NODES = {
    "B32R": [(0, 0, 0), (1, 0, 0), (2, 0, 0)],
    "B31": [(0, 0, 0), (2, 0, 0)],
    "S4R": _HEX20[:4],
    "S8R": _HEX20[:4] + _HEX20[8:12],
    "CAX8": _HEX20[:4] + _HEX20[8:12],
    "C3D8": _HEX20[:8],
    "C3D20": _HEX20,
}


def grid(kind, size, cells, origin=(0, 0, 0)):
    """Elements in the set E, with the node sets ROOT and TIP at the two ends of x."""
    size, cells = np.pad(size, (0, 3 - len(size))), np.pad(cells, (0, 3 - len(cells)), constant_values=1)
    places = 2 * np.indices(cells).reshape(3, -1).T[:, None] + _NODES[kind]
    used, rows = np.unique(places.reshape(-1, 3), axis=0, return_inverse=True)
    lines = ["*NODE,NSET=N"]
    lines += [
        f"{k},{x:.12g},{y:.12g},{z:.12g}" for k, (x, y, z) in enumerate(origin + used * size / cells / 2, 1)
    ]
    lines.append(f"*ELEMENT,TYPE={kind},ELSET=E")
    for k, row in enumerate(rows.reshape(len(places), -1) + 1, 1):
        lines.append(",\n".join(",".join(map(str, part)) for part in ([k, *row[:15]], row[15:]) if len(part)))
    for name, x in (("ROOT", 0), ("TIP", 2 * cells[0])):
        lines += [f"*NSET,NSET={name}", *map(str, np.flatnonzero(used[:, 0] == x) + 1)]
    return "\n".join(lines) + "\n"


def from_deck(folder, text, **keys):
    program("ccx")
    (folder / "job.inp").write_text(text)
    spec = {"deck": str(folder / "job.inp"), "max_frequency_hz": 50, "damping": {"ratio": 0.01}} | keys
    return build({key: value for key, value in spec.items() if value is not None})
