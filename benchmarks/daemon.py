"""The daemon on a real Mosquitto, beside bare paho clients."""

import queue
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from harness import (
    Daemon,
    Mosquitto,
    Row,
    config_for,
    cpu_seconds,
    memory_mb,
    save_case,
    wait_for,
    written_bytes,
)
from solve import case

from vsense import load_model
from vsense.model import save_model
from vsense.settings.config import StructureSettings
from vsense_sim.simulator import Simulator
from vsense_sim.stream import Due, block_messages

START_NS = 1_767_225_600 * 10**9


@contextmanager
def peer(broker: Mosquitto, role: str) -> Iterator[int]:
    command = [sys.executable, Path(__file__).with_name("peers.py"), str(broker.port), role]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        try:
            yield process.pid
        finally:
            process.kill()


@contextmanager
def running(
    broker: Mosquitto, folder: Path, model: Path, device: str, keep_minutes: float = 10, **settings: Any
) -> Iterator[Daemon]:
    config = config_for(broker.url, model, **settings) | {"device": device}
    config["state"]["keep_minutes"] = keep_minutes
    daemon = Daemon(folder / "daemon", config)
    try:
        wait_for(lambda: daemon.log.count("online at") == len(settings.get("names", "1")), "the daemon", 600)
        yield daemon
    finally:
        daemon.kill()


def messages(model: Path, seconds: float, simulation: dict[str, Any], **settings: Any) -> list[Due]:
    full = StructureSettings(**{"model": model, "frequencies_hz": [5.3], "simulation": simulation} | settings)
    blocks = Simulator("plate", load_model(model), full, START_NS).blocks(seconds)
    return list(block_messages("plate", blocks, full.simulation.encoding))


def send(broker: Mosquitto, stream: list[Due], speed: float) -> None:
    sender, began = broker.peer(), time.monotonic()
    for due in stream:
        if (wait := began + (due.time_ns - START_NS) / 1e9 / speed - time.monotonic()) > 0:
            time.sleep(wait)
        sender.client.publish(due.topic, due.payload, qos=1)
    sender.send([])
    time.sleep(1)


def cpu_pair(
    folder: Path,
    device: str,
    model: Path,
    stream: list[Due],
    speed: float,
    role: str,
    windows: int,
    **settings: Any,
) -> tuple[float, float, float]:
    """CPU seconds of the daemon and of the peer, which hear the same stream at once, and the share of windows done."""
    with (
        Mosquitto() as broker,
        running(broker, folder, model, device, **settings) as daemon,
        peer(broker, role) as other,
    ):
        before = cpu_seconds(daemon.process.pid), cpu_seconds(other)
        send(broker, stream, speed)
        ours, theirs = cpu_seconds(daemon.process.pid) - before[0], cpu_seconds(other) - before[1]
        return ours, theirs, daemon.metric("vsense_windows_total") / windows


def small_blocks(device: str, folder: Path) -> Iterator[Row]:
    model = save_case("plate", folder)
    stream = messages(model, 400, {"rate_hz": 256, "block_seconds": 1 / 16, "encoding": "json"})
    ours, theirs, done = cpu_pair(folder, device, model, stream, 25, "discard", 797)
    title = f"Daemon CPU, JSON blocks of 3 × 16 samples, 1,600 a second ({done:.0%} of windows done)"
    yield Row(
        title,
        1e6 * ours / len(stream),
        "a bare paho subscriber",
        1e6 * theirs / len(stream),
        "µs a block",
        2.5,
    )


def wide_stream(device: str, folder: Path) -> Iterator[Row]:
    setup, seconds = case("vessel").noisy, 15
    save_model(setup.model, folder / "study.npz")
    settings = {"frequencies_hz": [setup.frequency_hz], "window": {"seconds": 1, "hop_seconds": 0.1}}
    stream = messages(folder / "study.npz", seconds, {"rate_hz": 25600, "block_seconds": 0.1}, **settings)
    ours, theirs, done = cpu_pair(
        folder, device, folder / "study.npz", stream, 1, "fft", 10 * seconds - 9, **settings
    )
    title = f"Daemon CPU, 108 channels at 25.6 kHz in real time ({done:.0%} of windows done)"
    yield Row(
        title, 100 * ours / seconds, "that subscriber and one `rfft` a window", 100 * theirs / seconds, "%", 2
    )


def disk_writes(device: str, folder: Path) -> Iterator[Row]:
    """In real time, since that sets the size of the groups. With no minutes kept, deleting is in the count."""
    model, seconds = save_case("plate", folder), 20
    for title, rate_hz, block_seconds in (("1 s", 1024, 1), ("0.25 s", 1024, 0.25), ("1/16 s", 256, 1 / 16)):
        stream = messages(model, seconds, {"rate_hz": rate_hz, "block_seconds": block_seconds})
        with Mosquitto() as broker, running(broker, folder, model, device, keep_minutes=0) as daemon:
            before = written_bytes(daemon.process.pid)
            send(broker, stream, 1)
            written = written_bytes(daemon.process.pid) - before
        title = f"Written to the disk, 12 channels at {rate_hz} Hz in blocks of {title}"
        per_day = 86400 / seconds / 1e9
        yield Row(title, written * per_day, "the samples", 48 * rate_hz * 86400 / 1e9, "GB a day", None)


def _round_trips(broker: Mosquitto, stream: list[Due], echo: bool) -> np.ndarray:
    """From sending the block that completes a window to receiving the answer."""
    arrived: queue.SimpleQueue[float] = queue.SimpleQueue()
    client, times = broker.peer("vsense/plate/estimate").client, []
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.on_message = lambda *_: arrived.put(time.perf_counter())
    for index, due in enumerate(stream):
        if closes := index >= 31 and index % 8 == 7:
            time.sleep(0.01)
        if closes or not echo:
            began = time.perf_counter()
            client.publish(due.topic, due.payload, qos=1)
        if closes:
            times.append(arrived.get(timeout=10) - began)
    return 1e3 * np.array(times)


def latency(device: str, folder: Path) -> Iterator[Row]:
    model = save_case("plate", folder)
    stream = messages(model, 300, {})
    with Mosquitto() as broker, running(broker, folder, model, device):
        ours = _round_trips(broker, stream, echo=False)
    with Mosquitto() as broker, peer(broker, "echo"):
        theirs = _round_trips(broker, stream, echo=True)
    for name, share, target in (("median", 50, 4), ("99th percentile", 99, None)):
        yield Row(
            f"Last block to estimate, plate, {name}",
            np.percentile(ours, share),
            "an echo",
            np.percentile(theirs, share),
            "ms",
            target,
        )


def footprint(device: str, folder: Path) -> Iterator[Row]:
    model = save_case("vessel", folder)
    stream = messages(model, 10, {}, frequencies_hz=[27.5])
    with Mosquitto() as broker, running(broker, folder, model, device, frequencies_hz=[27.5]) as daemon:
        send(broker, stream, 1)
        yield Row(
            "Memory, running on the quadratic vessel",
            memory_mb(daemon.process.pid),
            "the limit",
            700,
            "MB",
            1,
        )
        before = cpu_seconds(daemon.process.pid)
        time.sleep(20)
        yield Row(
            "Idle CPU", max(5 * (cpu_seconds(daemon.process.pid) - before), 0.05), "the limit", 1, "%", 1
        )
