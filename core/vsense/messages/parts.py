"""Large messages travel as MessagePack parts of under 1 MB, or of less where the broker asks for that."""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic, TypeVar

import msgspec

from vsense.errors import InputError
from vsense.messages.estimates import check_schema

PART_BYTES = 900_000
"""The most array data in one part."""

LIMIT_BYTES = 999_000
"""The most that a whole part may take, unless the broker's limit is lower."""

_MAX_PARTS = 100_000
_MAX_UNFINISHED = 8


class Part(msgspec.Struct):
    """Part number `part`, from 0, of `parts`. Join each array's bytes in that order."""

    schema: int
    structure: str
    part: int
    parts: int


P = TypeVar("P", bound=Part)


def in_parts(make: Callable[..., Part], arrays: Sequence[bytes], item_bytes: int, limit: int) -> list[bytes]:
    """As few parts of up to `limit` bytes as will do. Each is `make(part, parts, *pieces)`, of whole items."""
    header = len(msgspec.msgpack.encode(make(_MAX_PARTS, _MAX_PARTS, *[bytes(item_bytes)] * len(arrays))))
    budget = max(min(PART_BYTES, limit - header - 4 * len(arrays)), min(limit, PART_BYTES) // 10)
    parts = max(-(-sum(map(len, arrays)) // budget), 1)
    steps = [-(-len(array) // (parts * item_bytes)) * item_bytes for array in arrays]
    return [
        msgspec.msgpack.encode(
            make(k, parts, *(a[k * step : (k + 1) * step] for a, step in zip(arrays, steps, strict=True)))
        )
        for k in range(parts)
    ]


def by_leaf(leaf: str, payloads: Sequence[bytes]) -> dict[str, bytes]:
    """A topic retains only one message, so retained parts go to `leaf`, then `leaf/1` and so on."""
    return {f"{leaf}/{index}" if index else leaf: payload for index, payload in enumerate(payloads)}


class Joiner(Generic[P]):
    """Collects parts, in any order, until a message is whole."""

    def __init__(self, kind: type[P], what: str) -> None:
        self._decoder, self._what = msgspec.msgpack.Decoder(kind), what
        self._unfinished: dict[Hashable, dict[int, P]] = {}

    def decode(self, payload: bytes) -> P:
        try:
            part = self._decoder.decode(payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise InputError(f"not a {self._what} message: {error}") from error
        check_schema(part.schema, self._what)
        if not 0 <= part.part < part.parts <= _MAX_PARTS:
            raise InputError(f"not a {self._what} message: it is part {part.part} of {part.parts}")
        return part

    def add(self, message: Hashable, part: P) -> list[P] | None:
        """All the parts in order, if this was the last that `message` lacked."""
        key = (part.structure, part.parts, message)
        found = self._unfinished.pop(key, {})
        found[part.part] = part
        if len(found) == part.parts:
            return [found[index] for index in range(part.parts)]
        self._unfinished[key] = found
        if len(self._unfinished) > _MAX_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None
