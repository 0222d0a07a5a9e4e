"""Messages as other makers' sensors send them."""

import json
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.processes import config_for
from support.waveforms import START, START_NS, as_json, cut, tip_load, waveforms
from vsense import InputError
from vsense.messages.inputs import Inputs
from vsense.model import Channel
from vsense.settings.sensors import SensorSettings

METADATA = json.dumps(
    {"Data": {"Unit": "m/s^2", "Type": "float"}, "Analysis chain": [{"Name": "raw", "Sampling": 256.0}]}
).encode()
CPSENS = {"format": "cpsens", "topic": "daq/1/data"}
NAMED = {
    "format": "vendor",
    "topic": "t",
    "unit": "g",
    "fields": {"start": "dateTime", "interval": "samplingInterval", "channels": {"z": "values"}},
}
NESTED = {
    "format": "vendor",
    "topic": "t",
    "unit": "g",
    "fields": {"rate_hz": "odr", "channels": {"z": "data.x"}},
}


def cpsens(samples, seconds=START, nanoseconds=0, first=0, order="<", extra=b""):
    header = struct.pack(f"{order}HHQQQ", 28 + len(extra), 2, seconds, nanoseconds, first)
    return header + extra + np.asarray(samples, f"{order}f4").tobytes()


def inputs(**sensors):
    channels = [Channel(name, "z", (0, 0, 0), (0, 0, 1)) for name in sensors]
    return Inputs(
        "p", channels, {name: SensorSettings(**each) for name, each in sensors.items()}, lambda: START_NS + 5
    )


@pytest.mark.parametrize(
    ("options", "start_ns"),
    [
        ({"nanoseconds": 5}, START_NS + 5),
        ({"order": ">", "extra": b"12345678"}, START_NS),
        ({"nanoseconds": 2_500_000_000}, START_NS + 2_500_000_000),
        ({"seconds": 0, "first": 640}, 2_500_000_000),
    ],
)
def test_cpsens_is_read_with_its_metadata(options, start_ns):
    reader = inputs(a=CPSENS)
    assert reader.filters == ["vsense/p/accel/#", "daq/1/metadata", "daq/1/data"]
    with pytest.raises(InputError, match="metadata has not come"):
        reader.decode("daq/1/data", cpsens([1.5, -2], **options))
    assert reader.decode("daq/1/metadata", METADATA.replace(b"m/s^2", b"g"), retained=True) == []
    (block,) = reader.decode("daq/1/data", cpsens([1.5, -2], **options))
    assert (block.start_ns, block.rate_hz) == (start_ns, 256)
    assert block.channels["z"] == pytest.approx([1.5 * 9.80665, -2 * 9.80665])


@pytest.mark.parametrize(
    ("start", "fields"),
    [
        ("2026-12-20T00:00:00.25Z", {}),
        (START + 0.25, {}),
        (START * 1000 + 250, {"start_unit": "ms"}),
        (str(START_NS + 250_000_000), {"start_unit": "ns"}),
    ],
)
def test_vendor_json_is_read_through_its_field_names(start, fields):
    reader = inputs(a=NAMED | {"fields": NAMED["fields"] | fields})
    (block,) = reader.decode(
        "t",
        json.dumps({"dateTime": start, "samplingInterval": 0.002, "values": [1, 2], "battery": 3}).encode(),
    )
    assert (block.start_ns, block.rate_hz, block.channels["z"].tolist()) == (
        START_NS + 250_000_000,
        500,
        [9.80665, 19.6133],
    )
    with pytest.raises(InputError, match="has no field 'values'"):
        reader.decode("t", b'{"value": []}')


def test_messages_without_a_time_follow_on_but_only_from_one_topic():
    reader, message = inputs(a=NESTED), b'{"odr": 100, "data": {"x": [1, 2, 3]}}'
    assert [reader.decode("t", message)[0].start_ns - START_NS for _ in range(2)] == [0, 30_000_000]
    with pytest.raises(InputError, match="phase between sensors is unknown"):
        inputs(a=NESTED, b={})


VALID = [
    ("daq/1/data", cpsens([1, 2])),
    ("daq/1/metadata", METADATA),
    ("t", b'{"dateTime": 1797724800.5, "samplingInterval": 0.002, "values": [1, 2]}'),
]


@settings(max_examples=600)
@given(
    st.sampled_from(VALID),
    st.integers(0, 100),
    st.integers(0, 8),
    st.binary(max_size=8) | st.from_regex(rb"[-0-9e.]{1,9}", fullmatch=True),
)
def test_a_damaged_message_is_decoded_or_refused(valid, at, removed, inserted):
    reader, (topic, payload) = inputs(a=CPSENS, b=NAMED), valid
    reader.decode("daq/1/metadata", METADATA)
    try:
        blocks = reader.decode(topic, payload[:at] + inserted + payload[at + removed :]) + reader.decode(
            *VALID[0]
        )
    except InputError as error:
        assert error.reason in ("malformed", "limit")
    else:
        assert all(0 <= block.start_ns < 2**63 for block in blocks)


@pytest.mark.slow
def test_three_formats_feed_one_structure_across_a_crash(
    broker, peer, daemons, small_plate, small_plate_file
):
    sensors = {
        "a1": {
            "format": "cpsens",
            "topic": {axis: f"daq/{axis}/data" for axis in "xyz"},
            "delay_seconds": 28,
        },
        "a2": NAMED
        | {
            "topic": "maker/2",
            "fields": NAMED["fields"] | {"channels": {a: f"v.{k}" for k, a in enumerate("xyz")}},
        },
        "a3": {"topic": "site/3", "unit": "mm/s2", "gain": 1000},
    }

    def send(blocks):
        for block in blocks:
            if block.sensor == "a1":
                for axis, samples in block.channels.items():
                    peer.publish(f"daq/{axis}/data", cpsens(samples, START + 28, block.start_ns - START_NS))
            elif block.sensor == "a2":
                values = [(samples / 9.80665).tolist() for samples in block.channels.values()]
                peer.publish(
                    "maker/2",
                    json.dumps({"dateTime": block.start_ns / 1e9, "samplingInterval": 1 / 256, "v": values}),
                )
            else:
                peer.publish("site/3" if block.sensor == "a3" else "vsense/plate/accel/a4", as_json(block))

    blocks, config = (
        cut(waveforms(tip_load(small_plate, 40), 6, rate=256), 16, rate=256),
        config_for(broker.url, small_plate_file, sensors=sensors),
    )
    for axis in "xyz":
        peer.publish(f"daq/{axis}/metadata", METADATA, retain=True)
    first = daemons(config)
    peer.wait_online()
    send(blocks[:200])
    first.kill()
    send(blocks[200:])
    daemons(config)
    for estimate in peer.estimates(9).values():
        assert estimate["status"] == "ok"
        assert np.hypot(*estimate["tones"][0]["loads"]["tip"]["force"][2]) == pytest.approx(40, rel=0.003)
