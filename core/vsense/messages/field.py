"""The `field` message."""

import numpy as np

from vsense.errors import InputError
from vsense.messages.parts import LIMIT_BYTES, Joiner, Part, in_parts
from vsense.results import SCHEMA, Field

_NODE_BYTES = 24


class FieldPart(Part):
    """One tone's field. Both arrays are little-endian complex64, three to a node, in the mesh's order."""

    start: str
    frequency_hz: float
    displacement: bytes
    force: bytes


def encode_field(field: Field, limit: int = LIMIT_BYTES) -> list[bytes]:
    def make(part: int, parts: int, displacement: bytes, force: bytes) -> FieldPart:
        return FieldPart(
            SCHEMA, field.structure, part, parts, field.start, field.frequency_hz, displacement, force
        )

    arrays = [array.astype("<c8").tobytes() for array in (field.displacement, field.force)]
    return in_parts(make, arrays, _NODE_BYTES, limit)


class FieldDecoder:
    """Puts `field` messages back together. One decoder serves any number of structures and tones."""

    def __init__(self) -> None:
        self._joiner = Joiner(FieldPart, "field")

    def feed(self, payload: bytes) -> Field | None:
        """The field that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        if len(part.displacement) != len(part.force) or len(part.force) % _NODE_BYTES:
            raise InputError("not a field message: its arrays do not hold the same whole number of nodes")
        if (parts := self._joiner.add((part.start, part.frequency_hz), part)) is None:
            return None
        displacement = np.frombuffer(b"".join(each.displacement for each in parts), "<c8").reshape(-1, 3)
        force = np.frombuffer(b"".join(each.force for each in parts), "<c8").reshape(-1, 3)
        return Field(part.structure, part.start, part.frequency_hz, displacement, force)
