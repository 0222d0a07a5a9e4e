"""Prints every structure's estimates and fields until Ctrl-C: `python subscriber.py [HOST] [PORT]`."""

import sys

import numpy as np
import paho.mqtt.client as mqtt

import vsense

fields = vsense.FieldDecoder()


def show(_client: mqtt.Client, _data: object, message: mqtt.MQTTMessage) -> None:
    if message.topic.endswith("/estimate"):
        estimate = vsense.decode_estimate(message.payload)
        print(estimate.structure, estimate.start, estimate.status, *estimate.flags, flush=True)
        for tone in estimate.tones:
            for name, load in tone.loads.items():
                print(f"  {name}: {np.linalg.norm(load.force):.1f} N at {tone.frequency_hz:g} Hz", flush=True)
    elif field := fields.feed(message.payload):
        print(f"  the field has {len(field.displacement)} nodes", flush=True)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_connect = lambda *_: client.subscribe([("vsense/+/estimate", 1), ("vsense/+/field", 0)])
client.on_subscribe = lambda *_: print("listening", flush=True)
client.on_message = show
client.connect(sys.argv[1] if sys.argv[1:] else "127.0.0.1", int(sys.argv[2]) if sys.argv[2:] else 1883)
client.loop_forever()
