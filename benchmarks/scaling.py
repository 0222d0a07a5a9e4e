"""How costs grow with the size of a model, and with the number of structures in a daemon."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml
from harness import Mosquitto, cpu_seconds, median_ms, memory_mb, save_case
from startup import start

from daemon import messages, running, send
from support.processes import vsense
from vsense import load_model
from vsense.methods.method import BATCH, Backend
from vsense.operators.band import Band
from vsense.operators.cache import Cache
from vsense.operators.device import select_device
from vsense.settings.estimation import EstimatorSettings
from vsense.tones.solver import ToneSolver
from vsense_sim.cases import structure_path


def by_size(device: str, folder: Path) -> Iterator[str]:
    yield "\n| Plate, DOFs | Build, s | Cold start, s | Peak, MB | Restart, s | Peak, MB | Solve, ms | Batched, ms |"
    yield "|---" * 8 + "|"
    spec = yaml.safe_load(structure_path("plate").read_text())
    for cells in ((9, 6, 1), (31, 18, 1), (56, 32, 1), (100, 55, 1)):
        spec["mesh"]["box"]["cells"] = list(cells)
        (folder / "sized.yaml").write_text(yaml.safe_dump(spec))
        began = time.perf_counter()
        vsense("build", folder / "sized.yaml")
        built, model = time.perf_counter() - began, load_model(folder / "sized.npz")
        cold, warm = (start(folder / "sized.npz", 5.3, device, str(folder / "cache")) for _ in range(2))
        place = Backend(select_device(device), Cache(folder / "cache", 4 * 10**9))
        solver = ToneSolver(model, Band(5.3), EstimatorSettings(), place, BATCH)
        given = solver.measure(5.3, np.arange(12) + 0j, np.zeros(12))
        one, many = median_ms(
            lambda s=solver, g=given: s.solve([g])[0].displacement,
            lambda s=solver, g=given: s.solve([g] * BATCH),
            rounds=3,
        )
        starts = " | ".join(f"{seconds:.1f} | {peak:.0f}" for seconds, peak in (cold, warm))
        yield f"| {len(model.free):,} | {built:.1f} | {starts} | {one:.2f} | {many / BATCH:.2f} |"


def by_count(device: str, folder: Path) -> Iterator[str]:
    yield "\n| Plates in one daemon | Start-up, s | Memory, MB | CPU in real time, % | Idle CPU, % |"
    yield "|---" * 5 + "|"
    model = save_case("plate", folder)
    one = messages(model, 10, {})
    for count in (1, 10, 50):
        names = [f"plate{number}" for number in range(count)]
        stream = [due._replace(topic=due.topic.replace("plate", name)) for due in one for name in names]
        began = time.perf_counter()
        with Mosquitto() as broker, running(broker, folder, model, device, names=names) as daemon:
            started, pid = time.perf_counter() - began, daemon.process.pid
            marks = [cpu_seconds(pid)]
            send(broker, stream, 1)
            time.sleep(3)
            marks.append(cpu_seconds(pid))
            time.sleep(10)
            assert daemon.metric("vsense_windows_total") == 17 * count
            busy, idle = 10 * (marks[1] - marks[0]), 10 * (cpu_seconds(pid) - marks[1])
            yield f"| {count} | {started:.1f} | {memory_mb(pid):.0f} | {busy:.1f} | {idle:.1f} |"
