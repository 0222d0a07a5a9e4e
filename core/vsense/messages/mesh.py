"""The `mesh` message: what a subscriber needs to draw a field without the model file."""

import hashlib
from dataclasses import dataclass, field

import msgspec
import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.messages.parts import LIMIT_BYTES, Joiner, Part, by_leaf, in_parts
from vsense.model import Channel, Gauge, Model
from vsense.model.probes import Point
from vsense.results import SCHEMA

_SEGMENTS = {"line": [(0, 1)], "line3": [(0, 2), (2, 1)]}


@dataclass(frozen=True, eq=False)
class Mesh:
    """A structure's shape and instruments."""

    structure: str
    nodes: Reals  # (nodes, 3), m
    triangles: Indices  # (triangles, 3): the surface, facing outward
    channels: tuple[Channel, ...]
    gauges: tuple[Gauge, ...]
    lines: Indices = field(default_factory=lambda: np.zeros((0, 2), int))  # (lines, 2): beams and springs
    points: Indices = field(
        default_factory=lambda: np.zeros(0, int)
    )  # (points,): nodes to mark, such as masses
    up: Point | None = None  # against gravity

    @classmethod
    def of(cls, structure: str, model: Model) -> "Mesh":
        """A spring between two nodes in one place has no length to draw, so its ends are points."""
        blocks = model.cell_blocks
        pieces = [blocks[kind][:, ends].reshape(-1, 2) for kind, ends in _SEGMENTS.items() if kind in blocks]
        lines = np.concatenate([np.zeros((0, 2), int), *pieces])
        short = (model.nodes[lines[:, 0]] == model.nodes[lines[:, 1]]).all(axis=1)
        points = np.union1d(blocks.get("vertex", lines[:0]), lines[short])
        instruments = model.channels, model.gauges
        return cls(structure, model.nodes, model.triangles, *instruments, lines[~short], points, model.up)

    @property
    def drawn_nodes(self) -> Indices:
        """All but those inside a solid, ascending."""
        return np.unique(np.concatenate([self.triangles.ravel(), self.lines.ravel(), self.points]))


class MeshPart(Part):
    """`nodes` is little-endian float32 and `triangles` uint32, in threes. Parts of one mesh share an `id`.

    `lines` is uint32 in twos, and `points` uint32. A message without them has none.
    """

    id: str
    nodes: bytes
    triangles: bytes
    channels: tuple[Channel, ...]
    gauges: tuple[Gauge, ...]
    lines: bytes = b""
    points: bytes = b""
    up: Point | None = None


def encode_mesh(mesh: Mesh, limit: int = LIMIT_BYTES) -> dict[str, bytes]:
    cells = (mesh.triangles, mesh.lines, mesh.points)
    arrays = [mesh.nodes.astype("<f4").tobytes(), *(each.astype("<u4").tobytes() for each in cells)]
    instruments = msgspec.msgpack.encode((mesh.channels, mesh.gauges, mesh.up))
    name = hashlib.sha256(msgspec.msgpack.encode(arrays) + instruments).hexdigest()[:16]

    def make(part: int, parts: int, nodes: bytes, triangles: bytes, lines: bytes, points: bytes) -> MeshPart:
        header = SCHEMA, mesh.structure, part, parts, name
        return MeshPart(*header, nodes, triangles, mesh.channels, mesh.gauges, lines, points, mesh.up)

    return by_leaf("mesh", in_parts(make, arrays, 24, limit))  # 24 bytes hold whole threes and whole twos


class MeshDecoder:
    """Puts the messages under `mesh/#` back together."""

    def __init__(self) -> None:
        self._joiner = Joiner(MeshPart, "mesh")

    def feed(self, payload: bytes) -> Mesh | None:
        """The mesh that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        if len(part.nodes) % 12 or len(part.triangles) % 12:
            raise InputError("not a mesh message: its arrays do not come in threes")
        if len(part.lines) % 8 or len(part.points) % 4:
            raise InputError("not a mesh message: it ends within a line or a point")
        if (parts := self._joiner.add(part.id, part)) is None:
            return None
        nodes = np.frombuffer(b"".join(each.nodes for each in parts), "<f4").reshape(-1, 3)
        triangles = np.frombuffer(b"".join(each.triangles for each in parts), "<u4").reshape(-1, 3)
        lines = np.frombuffer(b"".join(each.lines for each in parts), "<u4").reshape(-1, 2)
        points = np.frombuffer(b"".join(each.points for each in parts), "<u4")
        used = np.concatenate([triangles.ravel(), lines.ravel(), points])
        if not used.size or used.max() >= len(nodes) or not np.isfinite(nodes).all():
            raise InputError("not a mesh message: its triangles, lines and points do not fit its nodes")
        return Mesh(part.structure, nodes, triangles, part.channels, part.gauges, lines, points, part.up)
