"""A million messages through a real Mosquitto, with faults: is every window there, and does memory stay level?

One daemon lives through the whole run, since a restart would hide a leak. The tests cover SIGKILL.
"""

import argparse
import json
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from harness import Daemon, Mosquitto, Relay, config_for, memory_mb, save_case, wait_for

from vsense import load_model
from vsense.messages.blocks import encode_block
from vsense.mqtt import Client, Message
from vsense.settings.broker import BrokerSettings
from vsense.settings.config import StructureSettings
from vsense_sim.simulator import Simulator

START_NS = 1_767_225_600 * 10**9
SIMULATION = {"rate_hz": 256, "block_seconds": 1 / 16}  # 64 messages and two windows a second
YEAR_NS = 365 * 86400 * 10**9


def with_faults(simulator: Simulator, seconds: int, faults: Counter[str]) -> Iterator[tuple[str, bytes]]:
    rng = random.Random(0)
    for index, block in enumerate(simulator.blocks(seconds)):
        sensor, payload = block.sensor, encode_block(block, ("json", "msgpack")[index % 2])
        yield sensor, payload
        if rng.random() < 0.01:
            extras = {
                "duplicate": (sensor, payload),
                "truncated": (sensor, payload[: rng.randrange(len(payload))]),
                "unknown sensor": (f"stranger{index}", payload),
                "next year": (sensor, encode_block(replace(block, start_ns=block.start_ns + YEAR_NS))),
                "1970": (sensor, encode_block(replace(block, start_ns=index))),
            }
            kind = rng.choice(list(extras))
            faults[kind] += 1
            yield extras[kind]


def soak(messages: int, folder: Path) -> bool:
    seconds, model_file = messages // 64, save_case("plate", folder)
    settings = StructureSettings(model=model_file, frequencies_hz=(5.3,), simulation=SIMULATION)
    simulator = Simulator("plate", load_model(model_file), settings, START_NS)
    expected, began = 2 * seconds - 3, time.monotonic()
    found: dict[str, tuple[str, int]] = {}
    faults: Counter[str] = Counter()
    changed, memory = [], []

    def receive(message: Message) -> None:
        estimate = json.loads(message.payload)
        mark = estimate["status"], hash(bytes(message.payload))
        if estimate["status"] != "ok":
            print(estimate | {"tones": "..."}, file=sys.stderr)
        if found.setdefault(estimate["start"], mark) != mark:
            changed.append(estimate["start"])

    with Mosquitto() as broker, Relay(broker.port) as relay:
        broker.peer("vsense/plate/estimate").client.on_message = lambda _client, _data, m: receive(m)
        daemon = Daemon(folder / "daemon", config_for(relay.url, model_file))
        try:
            daemon.wait_log("online at")
            with Client(BrokerSettings(url=broker.url), "soak") as client:
                for count, (sensor, payload) in enumerate(with_faults(simulator, seconds, faults), 1):
                    client.publish(f"vsense/plate/accel/{sensor}", payload)
                    if count % 1000 == 0:  # stay near the daemon, so that the broker's queue stays small
                        wait_for(lambda count=count: count < 33 * len(found) + 5000, "the daemon", 120)
                    if count % (messages // 40) == 0:
                        memory.append(memory_mb(daemon.process.pid))
                        fault = "broker restart" if len(memory) % 4 == 0 else "cut connection"
                        faults[fault] += 1
                        if fault == "cut connection":
                            relay.cut()
                        else:
                            broker.stop()
                            broker.start()
                        print(
                            f"{count:>9} messages {len(found):>7} windows {memory[-1]:7.1f} MB",
                            file=sys.stderr,
                        )
            wait_for(lambda: len(found) >= expected, "the last window", 120)
            memory.append(memory_mb(daemon.process.pid))
        finally:
            daemon.kill()

    warm = memory[len(memory) // 5]
    growth = max(memory[len(memory) // 5 :]) / warm - 1
    statuses = Counter(status for status, _ in found.values())
    print(f"{count} messages in {time.monotonic() - began:.0f} s, with {dict(faults)}")
    print(
        f"windows: {len(found)} of {expected}, {dict(statuses)}; {len(changed)} came again with other numbers"
    )
    print(f"memory: {warm:.0f} MB after the first fifth, and at most {growth:+.1%} from there")
    return statuses == {"ok": expected} and not changed and growth <= 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if soak(parser.parse_args().messages, Path(scratch)) else 1)
