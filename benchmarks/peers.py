"""The least that a program could do with the daemon's input: `python peers.py PORT discard|fft|echo`."""

import os
import socket
import sys

import paho.mqtt.client as paho

port, role = int(sys.argv[1]), sys.argv[2]
client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
count = 0
if role == "fft":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    import numpy as np
    from scipy.fft import rfft

    window = np.random.default_rng(0).random((108, 25600), np.float32)


def receive(_client: object, _data: object, message: paho.MQTTMessage) -> None:
    global count
    count += 1
    if role == "echo":
        client.publish("vsense/plate/estimate", b"x" * 700, qos=1)
    elif role == "fft" and count % 36 == 0:
        rfft(window)
    elif message.payload == b"end":
        client.publish("peer/done", b"", qos=1)


client.on_message = receive
client.on_subscribe = lambda *_: print("ready", flush=True)
client.connect("127.0.0.1", port)
client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
client.subscribe("vsense/+/accel/#", 1)
client.loop_forever()
