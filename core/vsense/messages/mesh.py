"""The `mesh` message: what a subscriber needs to draw a field without the model file."""

import hashlib
from dataclasses import dataclass

import msgspec
import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.messages.parts import PART_BYTES, Joiner, Part, cut
from vsense.model import Channel, Gauge, Model
from vsense.results import SCHEMA


@dataclass(frozen=True, eq=False)
class Mesh:
    """A structure's shape and instruments."""

    structure: str
    nodes: Reals  # (nodes, 3), m
    triangles: Indices  # (triangles, 3): the surface, facing outward
    channels: tuple[Channel, ...]
    gauges: tuple[Gauge, ...]

    @classmethod
    def of(cls, structure: str, model: Model) -> "Mesh":
        return cls(structure, model.nodes, model.triangles, model.channels, model.gauges)


class MeshPart(Part):
    """`nodes` is little-endian float32 and `triangles` uint32, in threes. Parts of one mesh share an `id`."""

    id: str
    nodes: bytes
    triangles: bytes
    channels: tuple[Channel, ...]
    gauges: tuple[Gauge, ...]


def encode_mesh(mesh: Mesh) -> dict[str, bytes]:
    """The parts by topic: `mesh`, then `mesh/1` and so on, since a topic retains only one message."""
    nodes, triangles = mesh.nodes.astype("<f4").tobytes(), mesh.triangles.astype("<u4").tobytes()
    instruments = msgspec.msgpack.encode((mesh.channels, mesh.gauges))
    name = hashlib.sha256(nodes + triangles + instruments).hexdigest()[:16]
    pieces = cut(nodes, triangles, item_bytes=12, budget=max(PART_BYTES - len(instruments), PART_BYTES // 10))
    return {
        f"mesh/{index}" if index else "mesh": msgspec.msgpack.encode(
            MeshPart(
                SCHEMA, mesh.structure, index, len(pieces), name, points, faces, mesh.channels, mesh.gauges
            )
        )
        for index, (points, faces) in enumerate(pieces)
    }


class MeshDecoder:
    """Puts the messages under `mesh/#` back together."""

    def __init__(self) -> None:
        self._joiner = Joiner(MeshPart, "mesh")

    def feed(self, payload: bytes) -> Mesh | None:
        """The mesh that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        if len(part.nodes) % 12 or len(part.triangles) % 12:
            raise InputError("not a mesh message: its arrays do not come in threes")
        if (parts := self._joiner.add(part.id, part)) is None:
            return None
        nodes = np.frombuffer(b"".join(each.nodes for each in parts), "<f4").reshape(-1, 3)
        triangles = np.frombuffer(b"".join(each.triangles for each in parts), "<u4").reshape(-1, 3)
        if not triangles.size or triangles.max() >= len(nodes) or not np.isfinite(nodes).all():
            raise InputError("not a mesh message: its triangles do not fit its nodes")
        return Mesh(part.structure, nodes, triangles, part.channels, part.gauges)
