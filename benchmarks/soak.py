"""Ten million messages through a real Mosquitto, with faults: is every window there, and are memory and disk level?

The daemon is killed twenty times in the first fifth. One process then lives through the rest, since a restart would
hide a leak. It meets cut connections, broker restarts and two deep backlogs, with 20 messages in flight.
"""

import argparse
import json
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from harness import Daemon, Mosquitto, Relay, config_for, memory_mb, save_case, wait_for
from soak_input import BATCH, PER_SECOND, Sender, batches

STEPS, KILLED_STEPS, BACKLOG_STEPS = 100, 20, (10, 60)
SETTINGS = {"receive_maximum": 20, "window": {"seconds": 2, "hop_seconds": 1}}


@dataclass
class Heard:
    marks: dict[str, tuple[str, int]] = field(default_factory=dict)  # by start: the status, and a hash
    changed: int = 0

    def take(self, payload: bytes) -> None:
        estimate = json.loads(payload)
        mark = estimate["status"], hash(payload)
        if estimate["status"] != "ok":
            print(estimate | {"tones": "..."}, file=sys.stderr)
        self.changed += self.marks.setdefault(estimate["start"], mark) != mark


def folder_mb(folder: Path) -> float:
    return sum(each.stat().st_size for each in folder.iterdir()) / 1e6


def soak(messages: int, folder: Path) -> bool:
    seconds, model_file, began = messages // PER_SECOND, save_case("plate", folder), time.monotonic()
    heard, faults, rng = Heard(), Counter[str](), random.Random(1)
    memory, disk, most_held, count = [], [], 0.0, 0

    with Mosquitto() as broker, Relay(broker.port) as relay:
        broker.peer("vsense/plate/estimate").client.on_message = lambda _c, _d, m: heard.take(m.payload)
        config = config_for(relay.url, model_file, **SETTINGS)
        config["state"] = {"directory": str(folder / "state"), "max_megabytes": 50}
        daemon, sender, step = Daemon(folder / "daemon", config), Sender(broker.port), 0
        try:
            daemon.wait_log("online at")
            for count, batch in enumerate(batches(model_file, seconds, faults), 1):
                sender.send(batch)
                if step not in BACKLOG_STEPS:  # stay near the daemon, so that the broker's queue stays small
                    done = (count - 5) * BATCH / PER_SECOND
                    wait_for(lambda done=done: len(heard.marks) >= done, "the daemon", 600)
                if count * BATCH * STEPS // messages == step:
                    continue
                if step in BACKLOG_STEPS:
                    daemon.process.send_signal(signal.SIGCONT)
                else:
                    most_held = max(most_held, daemon.metric("vsense_held_messages"))
                step += 1
                memory.append(memory_mb(daemon.process.pid))
                disk.append(folder_mb(folder / "state"))
                print(
                    f"{count * BATCH:>9} messages {len(heard.marks):>7} windows {memory[-1]:6.1f} MB, "
                    f"{disk[-1]:5.1f} MB on disk, {time.monotonic() - began:.0f} s",
                    file=sys.stderr,
                )
                if step <= KILLED_STEPS:
                    faults["kill"] += 1
                    time.sleep(rng.uniform(0, 0.2))
                    daemon.kill()
                    daemon = Daemon(folder / "daemon", config)
                    daemon.wait_log("online at")
                elif step % 10 == 5:
                    faults["broker restart"] += 1
                    broker.stop()
                    broker.start()
                    sender = Sender(broker.port)
                elif step % 2:
                    faults["cut connection"] += 1
                    relay.cut()
                if step in BACKLOG_STEPS:
                    faults[f"backlog of {messages // STEPS}"] += 1
                    daemon.process.send_signal(signal.SIGSTOP)
            wait_for(lambda: len(heard.marks) >= seconds - 1, "the last window", 600)
        finally:
            daemon.kill()

    statuses = Counter(status for status, _ in heard.marks.values())
    print(f"{seconds * PER_SECOND} messages in {time.monotonic() - began:.0f} s, with {dict(faults)}")
    print(
        f"windows: {len(heard.marks)} of {seconds - 1}, {dict(statuses)}; {heard.changed} came again changed"
    )
    print(f"at most {most_held:.0f} messages were seen unacknowledged")
    warm, growths = KILLED_STEPS + 10, []
    for name, series in (("memory", memory), ("disk", disk)):
        growths.append(max(series[-10:]) / max(series[KILLED_STEPS:warm]) - 1)
        print(
            f"{name}: {max(series[KILLED_STEPS:warm]):.0f} MB in the third tenth, {growths[-1]:+.1%} in the last, "
            f"and at most {max(series):.0f} MB"
        )
    return statuses == {"ok": seconds - 1} and not heard.changed and max(growths) <= 0.05


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=10_000_000)
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if soak(parser.parse_args().messages, Path(scratch)) else 1)
