"""Whatever arrives, a decoder either decodes it or refuses it with an `InputError`."""

import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.waveforms import START, START_NS, as_json, as_msgpack, cut, run_through, tip_load, waveforms
from vsense import Block, Field, FieldDecoder, InputError, MeshDecoder, Pipeline, decode_estimate
from vsense.messages.blocks import MAX_PAYLOAD_BYTES, decode_block
from vsense.messages.estimates import decode_status, encode_json
from vsense.messages.field import encode_field

BLOCK = Block("a1", START_NS, 1024, {"x": np.arange(4.0)})
VALID = [
    as_json(BLOCK),
    as_msgpack(BLOCK),
    *encode_field(Field("p", "t", 1.0, np.ones((1, 3)), np.ones((1, 3)))),
]
DECODERS = [
    lambda payload: decode_block("a1", payload),
    decode_estimate,
    decode_status,
    FieldDecoder().feed,
    MeshDecoder().feed,
]


def outcomes(payload):
    for decode in DECODERS:
        try:
            yield decode(payload)
        except InputError as error:
            assert 0 < len(str(error)) < 1000


@settings(max_examples=500)
@given(st.sampled_from(VALID), st.integers(0, 120), st.integers(0, 8), st.binary(max_size=8))
def test_a_damaged_message_is_decoded_or_refused(valid, at, removed, inserted):
    for decoded in outcomes(valid[:at] + inserted + valid[at + removed :]):
        assert not isinstance(decoded, Block) or 0 <= decoded.start_ns < decoded.end_ns < 2**63


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-(2**63), 2**63) | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from("xyz"), inner, max_size=3),
    max_leaves=8,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(st.sampled_from(["start", "rate_hz", "unit", "channels"]), VALUES)
def test_any_value_in_any_field_is_decoded_or_refused(key, value):
    message = {"start": START, "rate_hz": 1024, "channels": {"x": [1.0]}} | {key: value}
    for payload in (json.dumps(message).encode(), msgspec.msgpack.encode(message)):
        assert all(block.count > 0 for block in outcomes(payload))


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b'{"channels": {"x": ' + b"[" * 10**6, "malformed"),
        (b"\x81\xa8channels\x81\xa1x" + b"\x91" * 10**6, "malformed"),
        (b"\x81\xa8channels\x81\xa1x\xdd\xff\xff\xff\xff", "malformed"),
        (b" " * (MAX_PAYLOAD_BYTES + 1), "limit"),
        (as_json(BLOCK).replace(b"1024", b"1e9"), "limit"),
        (as_json(replace(BLOCK, channels={"x": np.zeros(5000)})).replace(b"1024", b"1"), "limit"),
        (as_json(replace(BLOCK, channels={str(k): np.zeros(1) for k in range(65)})), "limit"),
    ],
    ids=range(7),
)
def test_what_is_beyond_the_limits_is_refused(payload, reason):
    with pytest.raises(InputError) as refusal:
        decode_block("a1", payload)
    assert refusal.value.reason == reason


@pytest.fixture(scope="module")
def good(small_plate):
    samples = waveforms(tip_load(small_plate), 8, rate=128)
    return lambda: cut(samples, 32, rate=128)


ODD_BLOCKS = st.builds(
    lambda sensor, start, rate, count, value: Block(
        sensor, START_NS + start, rate, {"z": np.resize([value, 0, 1], count)}
    ),
    st.sampled_from(["a1", "a2"]),
    st.integers(-(10**10), 10**10),
    st.sampled_from([12, 100, 128, 135, 5000]),
    st.integers(1, 300),
    st.floats(),
)


@pytest.mark.slow
@given(st.lists(st.tuples(st.integers(0, 128), ODD_BLOCKS), max_size=6))
def test_no_block_stops_the_pipeline_or_puts_nan_in_an_estimate(small_plate, good, odd):
    blocks, pipeline = good(), Pipeline(small_plate, frequencies_hz=5.3)
    for position, block in odd:
        blocks.insert(position, block)
    estimates = run_through(pipeline, blocks)
    assert encode_json(estimates).count(b"null") == sum(each.other_share is None for each in estimates)
