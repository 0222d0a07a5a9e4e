"""A real broker on loopback, and a plain paho client for it."""

import contextlib
import getpass
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import paho.mqtt.client as paho

from support.outside import program
from support.waiting import free_port, listening, wait_for
from support.waveforms import as_json

OPEN = ("allow_anonymous true", "persistence true", "max_queued_messages 2000000", "set_tcp_nodelay true")


class Mosquitto:
    def __init__(self, *lines):
        self.program, self.port = program("mosquitto"), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.folder = Path(tempfile.mkdtemp(prefix="mosquitto-"))
        self.lines = list(lines or OPEN)
        self.process, self.peers = None, []

    def start(self):
        base = [
            f"user {getpass.getuser()}",
            f"persistence_location {self.folder}/",
            f"listener {self.port} 127.0.0.1",
        ]
        (self.folder / "mosquitto.conf").write_text("\n".join(base + self.lines) + "\n")
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen([self.program, "-c", self.folder / "mosquitto.conf"], stderr=log)
        wait_for(lambda: listening(self.port) or self.process.poll() is not None, "mosquitto")
        assert self.process.poll() is None, (self.folder / "log").read_text()

    def stop(self):
        """Mosquitto listens before its main loop has begun, and forgets a SIGTERM that comes in between."""
        while self.process and self.process.poll() is None:
            self.process.terminate()
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(1)

    def peer(self, *topics, **options):
        self.peers.append(Peer(self.port, *topics, **options))
        return self.peers[-1]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for peer in self.peers:
            peer.close()
        self.stop()
        shutil.rmtree(self.folder)


class Peer:
    """Publishes and collects. Its session outlives a broker's restart."""

    def __init__(self, port, *topics, login=None):
        self.messages = []
        subscribed = []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"peer-{id(self)}", clean_session=False)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_connect = lambda *_: self.client.subscribe(
            [(t, 1) for t in topics or ["vsense/+/nothing"]]
        )
        self.client.reconnect_delay_set(0.1, 0.5)
        if login:
            self.client.username_pw_set(*login)
        self.client.connect("127.0.0.1", port)
        self.client.loop_start()
        wait_for(lambda: subscribed, "the subscription")

    def publish(self, topic, payload, **options):
        self.client.publish(topic, payload, qos=1, **options).wait_for_publish(30)

    def send(self, blocks, encode=as_json, structure="plate"):
        # While reconnecting, paho lets new messages overtake old ones, so first wait for a round trip.
        self.client.publish("vsense/test/accel/ready", b"", qos=1)
        wait_for(lambda: not self.client._out_messages, "the broker")
        sent = [self.client.publish(f"vsense/{structure}/accel/{b.sensor}", encode(b), qos=1) for b in blocks]
        wait_for(lambda: not self.client._out_messages, "the broker to take the blocks")
        return sent

    def payloads(self, leaf, structure="plate"):
        return [message.payload for message in self.messages if message.topic == f"vsense/{structure}/{leaf}"]

    def state(self, structure="plate"):
        return next(
            (json.loads(payload)["state"] for payload in self.payloads("status", structure)[::-1]), None
        )

    def wait_online(self, structure="plate"):
        wait_for(lambda: self.state(structure) == "online", f"{structure} to be online")

    def estimates(self, count, structure="plate"):
        """By start, once that many windows have arrived. A repeat must have the very same bytes."""
        found, payloads, seen = {}, {}, 0

        def enough():
            nonlocal seen
            for payload in self.payloads("estimate", structure)[seen:]:
                estimate, seen = json.loads(payload), seen + 1
                found[estimate["start"]] = estimate
                assert payloads.setdefault(estimate["start"], payload) == payload
            return len(found) >= count

        wait_for(enough, f"{count} estimates")
        return found

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
