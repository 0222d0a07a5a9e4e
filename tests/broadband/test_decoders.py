"""The `stress` message, as a subscriber meets it."""

import msgspec
import numpy as np
import pytest

from vsense import InputError, StressDecoder

GOOD = {
    "schema": 1,
    "structure": "skid",
    "part": 0,
    "parts": 1,
    "model": "3f2a9c1d",
    "start": "2026-03-01T12:00:00Z",
    "seconds": 4.0,
    "nodes": np.array([3, 7], "<u4").tobytes(),
    "rms": np.array([1e6, 2e6], "<f4").tobytes(),
}


def message(**changes):
    return msgspec.msgpack.encode({k: v for k, v in (GOOD | changes).items() if v is not None})


@pytest.mark.parametrize(
    ("payload", "words"),
    [
        (b"", "not a stress message"),
        (b'{"schema": 1}', "not a stress message"),
        (message()[:-3], "not a stress message.*truncated"),
        (message(rms=None), "not a stress message.*`rms`"),
        (message(rms=GOOD["rms"][:4]), "same whole number of nodes"),
        (message(nodes=b"abc", rms=b"abc"), "same whole number of nodes"),
        (message(part=2, parts=2), "part 2 of 2"),
        (message(schema=2), "schema"),
        (message(start="noon"), "noon"),
        (message(seconds=float("nan")), "lasts nan seconds"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_stress_message_is_named_and_spoils_no_other(payload, words):
    decoder = StressDecoder()
    assert decoder.feed(message(part=1, parts=2, nodes=GOOD["nodes"][4:], rms=GOOD["rms"][4:])) is None
    with pytest.raises(InputError, match=words):
        decoder.feed(payload)
    field = decoder.feed(message(parts=2, nodes=GOOD["nodes"][:4], rms=GOOD["rms"][:4]))
    assert (field.nodes.tolist(), field.rms.tolist()) == ([3, 7], [1e6, 2e6])
