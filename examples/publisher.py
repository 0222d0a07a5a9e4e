"""Sends what a sensor would: `python publisher.py [HOST] [PORT]`. It needs only paho-mqtt and NumPy.

These are four seconds of the plate from `vsense init`, under about 40 N at 5.3 Hz.
"""

import json
import sys
import time

import numpy as np
import paho.mqtt.client as mqtt

RATE_HZ, BLOCK = 1024, 256
AMPLITUDES = {"a1": -0.68, "a2": -0.68, "a3": -1.74, "a4": -1.74}  # along z, m/s²

client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.connect(sys.argv[1] if sys.argv[1:] else "127.0.0.1", int(sys.argv[2]) if sys.argv[2:] else 1883)
client.loop_start()

began, random = int(time.time()), np.random.default_rng()
for first in range(0, 4 * RATE_HZ, BLOCK):
    times = (first + np.arange(BLOCK)) / RATE_HZ
    for sensor, amplitude in AMPLITUDES.items():
        x, y, z = random.normal(0, 0.005, (3, BLOCK))
        z += 9.81 + amplitude * np.cos(2 * np.pi * 5.3 * times)
        block = {
            "start": began + first / RATE_HZ,  # when the first sample was taken, not when it is sent
            "rate_hz": RATE_HZ,
            "channels": {"x": x.tolist(), "y": y.tolist(), "z": z.tolist()},
        }
        # At QoS 1 the broker keeps the block until the daemon has used it.
        client.publish(f"vsense/plate/accel/{sensor}", json.dumps(block), qos=1).wait_for_publish()
client.disconnect()
