"""The retained `damage` message: the map of damage over the surface."""

import hashlib
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.messages.parts import LIMIT_BYTES, Joiner, Part, by_leaf, in_parts
from vsense.results import SCHEMA


@dataclass(frozen=True, eq=False)
class DamageField:
    """From `seconds` of data, on that `curve`. It lacks the nodes at supports and point loads."""

    structure: str
    model: str
    curve: str
    seconds: float
    nodes: Indices  # their numbers in the mesh
    damage_per_year: Reals  # (nodes,)


class DamagePart(Part):
    """`nodes` is little-endian uint32, and `damage_per_year` float32. Parts of one map share an `id`."""

    id: str
    model: str
    curve: str
    seconds: float
    nodes: bytes
    damage_per_year: bytes


def encode_damage(field: DamageField, limit: int = LIMIT_BYTES) -> dict[str, bytes]:
    arrays = [field.nodes.astype("<u4").tobytes(), field.damage_per_year.astype("<f4").tobytes()]
    name = hashlib.sha256(b"".join(arrays)).hexdigest()[:16]

    def make(part: int, parts: int, nodes: bytes, rates: bytes) -> DamagePart:
        header = name, field.model, field.curve, float(field.seconds)
        return DamagePart(SCHEMA, field.structure, part, parts, *header, nodes, rates)

    return by_leaf("damage", in_parts(make, arrays, 4, limit))


class DamageDecoder:
    """Puts the messages under `damage/#` back together."""

    def __init__(self) -> None:
        self._joiner = Joiner(DamagePart, "damage")

    def feed(self, payload: bytes) -> DamageField | None:
        """The map that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        if len(part.nodes) != len(part.damage_per_year) or len(part.nodes) % 4:
            raise InputError("not a damage message: its arrays do not hold the same whole number of nodes")
        if (parts := self._joiner.add(part.id, part)) is None:
            return None
        nodes = np.frombuffer(b"".join(each.nodes for each in parts), "<u4")
        rates = np.frombuffer(b"".join(each.damage_per_year for each in parts), "<f4")
        return DamageField(part.structure, part.model, part.curve, part.seconds, nodes, rates)
