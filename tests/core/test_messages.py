import json
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Field, FieldDecoder, InputError, Mesh, MeshDecoder, Pipeline, decode_estimate
from vsense.messages.blocks import decode_block
from vsense.messages.estimates import encode_json
from vsense.messages.field import encode_field
from vsense.messages.mesh import encode_mesh
from vsense.timestamps import format_time, parse_time

BLOCK = {"start": "2026-03-01T12:00:00.250Z", "rate_hz": 1024, "channels": {"x": [0.5, 1], "z": [2, -1]}}
NOON = 1_772_366_400 * 10**9


@pytest.mark.parametrize(
    "start",
    [
        "2026-03-01T12:00:00.250Z",
        "2026-03-01T13:30:00.25+01:30",
        "2026-03-01 12:00:00.2500000001z",
        1772366400.25,
    ],
)
def test_a_time_is_read_exactly(start):
    assert parse_time(start) == NOON + 250_000_000


def test_a_time_is_written_with_the_decimals_it_needs():
    texts = [format_time(NOON + extra)[17:] for extra in (0, 250_000_000, 1000, 1)]
    assert texts == ["00Z", "00.250Z", "00.000001Z", "00.000000001Z"]


@pytest.mark.parametrize(("unit", "factor"), [("m/s^2", 1), ("m/s²", 1), ("g", 9.80665), ("mg", 0.00980665)])
def test_both_encodings_give_the_block_in_si(unit, factor):
    packed = {axis: np.array(values, "<f4").tobytes() for axis, values in BLOCK["channels"].items()}
    message = BLOCK | {"unit": unit}
    for payload in (json.dumps(message).encode(), msgspec.msgpack.encode(message | {"channels": packed})):
        block = decode_block("a1", payload)
        assert (block.start_ns, block.rate_hz, block.count) == (NOON + 250_000_000, 1024, 2)
        assert block.channels["z"] == pytest.approx([2 * factor, -factor])


def test_a_sample_that_is_no_number_spoils_only_its_own_channel():
    block = decode_block(
        "a1", json.dumps(BLOCK | {"channels": {"x": [float("nan"), None], "z": [1, 2]}}).encode()
    )
    assert np.isnan(block.channels["x"]).all()
    assert block.channels["z"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": "2026-03-01T12:00:00"}, "with a zone"),
        ({"start": "2026-02-30T12:00:00Z"}, "not a date"),
        ({"start": 1772366400250}, "not milliseconds"),
        ({"rate_hz": 0}, "rate_hz is 0"),
        ({"unit": "V"}, "unit 'V'"),
        ({"units": "g"}, "Did you mean 'unit'"),
        ({"channels": {}}, "not empty"),
        ({"channels": {"x": [1], "y": [1, 2]}}, "one length"),
        ({"channels": {"x": ["1"]}}, "Expected `float"),
    ],
)
def test_a_malformed_block_is_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        decode_block("a1", json.dumps(BLOCK | change).encode())


def test_an_estimate_has_the_published_shape(small_plate):
    (estimate,) = run_through(
        Pipeline(small_plate, frequencies_hz=5.3), cut(waveforms(tip_load(small_plate), 2))
    )
    assert decode_estimate(encode_json(estimate)) == estimate
    message = json.loads(encode_json(estimate))
    (tone,) = message.pop("tones")
    assert message == {
        "simulated": False,
        "schema": 1,
        "structure": "plate",
        "start": "2026-12-20T00:00:00Z",
        "seconds": 2.0,
        "status": "ok",
        "flags": [],
        "excluded": {},
        "model": estimate.model,
        "other_share": 0.0,
        "absent_hz": [],
    }
    assert set(tone) == {"frequency_hz", "alpha", "misfit", "max_displacement", "loads", "gauges"}
    assert np.array(tone["loads"]["tip"]["force"]) == pytest.approx(
        np.array([[0, 0], [0, 0], [30, 20]]), rel=2e-3
    )
    assert tone["loads"]["tip"]["centre"] == pytest.approx([1, 0.3, 0.005], abs=1e-4)
    root = tone["gauges"]["root"]
    assert (root["unit"], root["amplitude"]) == ("m/m", pytest.approx(np.hypot(*root["value"])))


def test_a_large_field_travels_in_parts_under_a_megabyte():
    values = np.random.default_rng(0).standard_normal((2, 70_001, 6)).astype("f4").view("c8")
    parts = encode_field(Field("plate", "2026-03-01T12:00:00Z", 5.3, *values))
    assert len(parts) > 1 and max(map(len, parts)) < 1_000_000
    decoder = FieldDecoder()
    *nothing, field = [decoder.feed(part) for part in reversed(parts)]
    assert nothing == [None] * (len(parts) - 1)
    assert np.array_equal([field.displacement, field.force], values)


def test_a_large_mesh_travels_in_parts_on_topics_of_their_own(small_plate):
    random = np.random.default_rng(0)
    nodes, triangles = random.random((60_000, 3), "f4"), random.integers(60_000, size=(100_001, 3))
    parts = encode_mesh(Mesh("plate", nodes, triangles, small_plate.channels, small_plate.gauges))
    assert list(parts) == ["mesh", "mesh/1", "mesh/2"] and max(map(len, parts.values())) < 1_000_000
    decoder = MeshDecoder()
    mesh = [decoder.feed(part) for part in parts.values()][-1]
    assert np.array_equal(mesh.nodes, nodes) and np.array_equal(mesh.triangles, triangles)
    assert mesh.channels == small_plate.channels


def test_a_mesh_of_lines_and_points_alone_travels_in_parts_of_whole_lines():
    random = np.random.default_rng(0)
    nodes, lines = random.random((50_000, 3), "f4"), random.integers(50_000, size=(70_001, 2))
    parts = encode_mesh(Mesh("frame", nodes, np.zeros((0, 3), int), (), (), lines, np.array([4, 7, 9])))
    decoder = MeshDecoder()
    first, mesh = (decoder.feed(part) for part in reversed(parts.values()))
    assert first is None and mesh.triangles.shape == (0, 3)
    assert np.array_equal(mesh.lines, lines) and mesh.points.tolist() == [4, 7, 9]


def test_beams_become_lines_and_a_spring_with_no_length_becomes_points(small_plate):
    cells = {"line3": np.array([[0, 1, 2]]), "line": np.array([[3, 3]]), "vertex": np.array([[5]])}
    mesh = Mesh.of("plate", replace(small_plate, other_cells=cells))
    assert mesh.lines.tolist() == [[0, 2], [2, 1]] and mesh.points.tolist() == [3, 5]


FIRST_MESH = {
    "schema": 1,
    "structure": "plate",
    "part": 0,
    "parts": 1,
    "id": "a",
    "nodes": np.eye(3, dtype="<f4").tobytes(),
    "triangles": np.arange(3, dtype="<u4").tobytes(),
    "channels": [],
    "gauges": [],
}
"""With the fields that the message had before `lines` and `points`."""


def test_a_mesh_message_is_the_first_form_with_fields_added():
    mesh = MeshDecoder().feed(msgspec.msgpack.encode(FIRST_MESH))
    assert mesh.triangles.tolist() == [[0, 1, 2]] and mesh.lines.shape == (0, 2) and not len(mesh.points)
    sent = msgspec.msgpack.decode(encode_mesh(Mesh("plate", mesh.nodes, mesh.triangles, (), ()))["mesh"])
    assert (sent | {"id": "a"}).items() >= FIRST_MESH.items()


@pytest.mark.parametrize(
    "change", [{"triangles": b""}, {"lines": bytes(4)}, {"points": bytes(3)}, {"points": b"\3\0\0\0"}]
)
def test_a_mesh_with_nothing_to_draw_or_with_cells_that_do_not_fit_is_refused(change):
    with pytest.raises(InputError, match="not a mesh message"):
        MeshDecoder().feed(msgspec.msgpack.encode(FIRST_MESH | change))
