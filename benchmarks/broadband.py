"""Broadband and fatigue on the skid: beside bare FFTs, beside ForceFinder, and a hundred in one daemon.

All times are CPU seconds, over all threads.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from harness import Mosquitto, Row, build_case, cpu_seconds, memory_mb, wait_for
from scipy.fft import irfft, rfft, rfftfreq

from daemon import START_NS, running, send
from support.waveforms import cut
from vsense import Pipeline, Segment
from vsense.broadband.band import passband, waveform_names
from vsense.broadband.framing import Framing
from vsense.broadband.levels import combine, rms
from vsense.model import Model, save_model
from vsense.settings.estimation import BroadbandSettings
from vsense.signals.block import Block
from vsense_sim.cases import CONFIG_FILE, structure_path
from vsense_sim.stream import block_messages
from vsense_sim.transfer import Transfer

RATE_HZ, PERIOD = 512, 120  # the data repeats after so many seconds
SHIPPED = yaml.safe_load(structure_path("skid").with_name(CONFIG_FILE).read_text())["structures"]["skid"]
BAND = SHIPPED["broadband"]

_PEER_FRAME = 12  # s: ForceFinder takes its frame from the FRFs' spacing. This is about as long as ours


@cache
def skid() -> Model:
    """The shipped case: reduced, with 18 channels, six loads and stress gauges."""
    return build_case("skid")


def settings() -> dict[str, Any]:
    """The shipped config's, without its tone."""
    return {key: SHIPPED[key] for key in ("broadband", "estimator", "fatigue", "limits")}


@dataclass(frozen=True)
class Run:
    """One period of a random force and a tone on each of the model's load parameters."""

    transfer: Transfer
    loads: np.ndarray  # (load parameters, samples)
    readings: np.ndarray  # (channels, samples), with noise of 0.01 m/s² and gain errors of 1%

    @classmethod
    def of(cls, model: Model) -> "Run":
        random, hertz = np.random.default_rng(0), rfftfreq(RATE_HZ * PERIOD, 1 / RATE_HZ)
        sizes = 1 / np.sqrt((model.resultant_rows**2).sum(axis=0))  # of 1 N or 1 N m
        spectra = rfft(random.standard_normal((len(sizes), RATE_HZ * PERIOD))) / np.hypot(1, hertz / 30)
        loads = irfft(spectra * (hertz >= 3) * (hertz <= 100))
        phases = 2 * np.pi * (24.7 * np.arange(RATE_HZ * PERIOD) / RATE_HZ + random.random((len(sizes), 1)))
        loads = 300 * (loads / loads.std() + np.cos(phases))
        transfer = Transfer(model, np.diag(sizes), 0.1)
        readings = irfft(np.einsum("fcs,sf->cf", transfer.channels(hertz), rfft(loads)))
        readings *= 1 + 0.01 * random.standard_normal((len(readings), 1))
        return cls(transfer, loads, readings + 0.01 * random.standard_normal(readings.shape))

    def blocks(self, first: int, seconds: int) -> list[Block]:
        """Of 1 s."""
        samples = self.readings.take(np.arange(RATE_HZ * first, RATE_HZ * (first + seconds)), 1, mode="wrap")
        named = dict(zip(skid().channel_names, samples.astype(np.float32), strict=True))
        return cut(named, RATE_HZ, rate=RATE_HZ, start_ns=START_NS + first * 10**9)

    def waveforms(self, loads: np.ndarray) -> dict[str, np.ndarray]:
        """What those loads give within the band."""
        hertz = rfftfreq(loads.shape[1], 1 / RATE_HZ)
        passed = rfft(loads) * passband(hertz, BroadbandSettings(**BAND))
        return combine(skid(), irfft(np.einsum("fos,sf->of", self.transfer.truth(hertz), passed)))


def an_hour(device: str, folder: Path) -> Iterator[Row]:
    """The peer transforms the same overlapping frames, there and back. They take turns, a period at a time."""
    run, pipeline, ours, theirs, done = (
        Run.of(skid()),
        Pipeline(skid(), device=device, **settings()),
        0.0,
        0.0,
        0,
    )
    framing = Framing.of(skid(), BroadbandSettings(**BAND))
    frame = run.readings[:, : round(framing.frame_seconds * RATE_HZ)].copy()
    for first in range(0, 3600, PERIOD):
        blocks, began = run.blocks(first, PERIOD), time.process_time()
        segments = sum(bool(result.waveforms) for block in blocks for result in pipeline.push(block))
        between = time.process_time()
        for _ in range(segments):
            irfft(rfft(frame))
        ours, theirs, done = ours + between - began, theirs + time.process_time() - between, done + segments
    title = f"Broadband and fatigue, an hour of {len(frame)} channels ({done} segments)"
    yield Row(title, ours, "the frames' forward and inverse FFTs", theirs, "s", 10)


def _by_forcefinder(run: Run, folder: Path) -> Any:
    """It needs SDynPy, which is under the GPL, so it is installed only into an environment that is thrown away."""
    python, given, found = folder / "finder" / "bin" / "python", folder / "frfs.npz", folder / "forces.npz"
    subprocess.run([sys.executable, "-m", "venv", folder / "finder"], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "forcefinder==0.2.2"],
        check=True,
        stderr=subprocess.DEVNULL,
    )
    transfer = run.transfer.channels(rfftfreq(_PEER_FRAME * RATE_HZ, 1 / RATE_HZ))
    np.savez(given, transfer=transfer, readings=run.readings, rate_hz=RATE_HZ)
    alone = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [python, Path(__file__).with_name("forcefinder_peer.py"), given, found]
    subprocess.run(command, check=True, env=alone | {"QT_QPA_PLATFORM": "offscreen"})
    return np.load(found)


def forcefinder(device: str, folder: Path) -> Iterator[Row]:
    """Its forces are given the same band, and the same FRFs to the gauges. Both are judged over the same samples."""
    run, pipeline = Run.of(skid()), Pipeline(skid(), device=device, broadband=BAND | {"watch_seconds": 0})
    blocks, began = run.blocks(0, PERIOD), time.process_time()
    results = [result for block in blocks for result in pipeline.push(block)]
    seconds = time.process_time() - began
    segments = [each.waveforms for each in results if isinstance(each, Segment) and each.waveforms]
    ours = {
        name: np.concatenate([each.samples[name] for each in segments]) for name in waveform_names(skid())
    }
    first = round((segments[0].times[0] - START_NS / 1e9) * RATE_HZ)
    span, true = slice(first, first + len(segments) * len(segments[0].times)), run.waveforms(run.loads)
    groups = {
        "force": [f"{r.name}.{a}" for r in skid().regions for a in "xyz" if true[f"{r.name}.{a}"].std() > 1],
        "stress": [gauge.name for gauge in skid().gauges if gauge.unit == "Pa"],
    }

    def error(found: dict[str, np.ndarray], names: list[str]) -> float:
        return 100 * rms(np.array([rms(found[k] - true[k][span]) / rms(true[k][span]) for k in names]))

    peer = _by_forcefinder(run, folder)
    per_hour = 3600 / (len(segments) * BAND["seconds"])
    for method in ("auto_tikhonov_by_l_curve", "manual_inverse"):
        beside, theirs = f"ForceFinder's `{method}`", float(peer[f"{method}.seconds"]) * 3600 / PERIOD
        yield Row("Broadband, for each hour", seconds * per_hour, beside, theirs, "s", 1 / 20)
        found = {name: each[span] for name, each in run.waveforms(peer[method]).items()}
        for kind, names in groups.items():
            yield Row(
                f"Broadband, error of the {kind}", error(ours, names), beside, error(found, names), "%", 1
            )


def _feed(broker: Mosquitto, names: list[str], blocks: list[Block]) -> None:
    """In real time, to each of the skids."""
    stream = sorted(due for name in names for due in block_messages(name, blocks, "msgpack"))
    send(broker, [due._replace(time_ns=due.time_ns - blocks[0].start_ns + START_NS) for due in stream], 1)


def many_skids(device: str, folder: Path, count: int = 100, segments: int = 10) -> Iterator[Row]:
    """What the daemon spends counts from its first segments until its last, so a backlog cannot hide."""
    save_model(skid(), folder / "skid.npz")
    run, names, each = Run.of(skid()), [f"skid{number}" for number in range(count)], BAND["seconds"]
    margin = Framing.of(skid(), BroadbandSettings(**BAND)).margin_seconds
    filling = math.ceil(each * math.ceil(margin / each) + each + margin) + 1
    keys = settings() | {"names": names, "frequencies_hz": []}
    with Mosquitto() as broker, running(broker, folder, folder / "skid.npz", device, **keys) as daemon:
        reader, pid = broker.peer("vsense/+/broadband"), daemon.process.pid
        _feed(broker, names, run.blocks(0, filling))
        wait_for(lambda: len(reader.messages) >= count, "the first segments", 900)
        before = cpu_seconds(pid)
        _feed(broker, names, run.blocks(filling, segments * each))
        wait_for(lambda: len(reader.messages) >= count * (1 + segments), "the last segments", 900)
        spent = cpu_seconds(pid) - before
        assert all(json.loads(message.payload)["gauges"] for message in reader.messages)
        title = (
            f"Daemon CPU, {count} skids with broadband and fatigue in real time ({memory_mb(pid):,.0f} MB)"
        )
        yield Row(title, 100 * spent / (segments * each), "one core", 100, "%", 1)
