"""The demo's parts, wired together. They are threads of one process, so none can be left behind."""

import logging
import math
import tempfile
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from rich.console import Console
from rich.live import Live

from vsense.broadband.framing import Framing
from vsense.errors import VsenseError
from vsense.model import load_model, save_model
from vsense.mqtt import Client
from vsense.settings.broker import BrokerSettings
from vsense.settings.config import (
    CacheSettings,
    Config,
    MetricsSettings,
    StateSettings,
    StructureSettings,
    load_config,
)
from vsense.settings.estimation import EstimatorSettings
from vsense.settings.schema import validate
from vsense.timestamps import SECOND
from vsense_cli.common import on_termination, progress
from vsense_daemon.service import Service
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.broker import embedded_broker
from vsense_sim.cases import CONFIG_FILE, write_case
from vsense_sim.faults import parse_fault
from vsense_sim.stream import publish, simulated_messages
from vsense_view.comparison import Comparison
from vsense_view.live.server import serve_page

log = logging.getLogger(__name__)

_PRINT_SECONDS = 4  # between tables, when they cannot be redrawn in place
_FIRST_SOLVE_SECONDS = 30  # how much longer to wait at the end, if the daemon has answered nothing yet


def run_demo(case: str, seconds: float, broker_url: str | None, method: str, faults: list[str]) -> None:
    console, comparison, stop = Console(), Comparison(case), threading.Event()
    validate(EstimatorSettings, {"method": method})  # these two refuse a wrong one before the slow part
    list(map(parse_fault, faults))
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vsense-demo-")))
        write_case(case, folder)
        broker = validate(BrokerSettings, {"url": broker_url or stack.enter_context(embedded_broker())})
        stack.enter_context(Client(broker, "demo", comparison.subscriptions, comparison.receive))
        config = _build(case, folder, broker, method)
        comparison.expects_segments = bool(config.structures[case].broadband)
        page, _ = stack.enter_context(serve_page(config, "127.0.0.1:0"))
        on_termination(stop.set)

        pool = stack.enter_context(ThreadPoolExecutor(2))
        service = Service(lambda: config)
        stack.callback(service.stop)
        stack.callback(stop.set)
        daemon = pool.submit(service.run)
        _wait(lambda: service.ready or stop.is_set(), daemon)
        console.print(f"The live page is at {page}", highlight=False)
        simulator = pool.submit(_simulate, config, case, seconds, faults, stop)
        _show(console, comparison, lambda: simulator.done() or daemon.done())
        last_call = time.monotonic() + 3
        _wait(lambda: comparison.estimates >= comparison.truths or time.monotonic() > last_call, daemon)
        last_call += _FIRST_SOLVE_SECONDS * bool(comparison.truths)
        _wait(lambda: comparison.has_heard or stop.is_set() or time.monotonic() > last_call, daemon)
        if simulator.done():
            simulator.result()
    if not comparison.estimates:
        window = config.structures[case].window.seconds
        raise VsenseError(f"no estimate arrived. The first needs {window:g} s of data.")
    console.print(comparison.summary())


def _build(case: str, folder: Path, broker: BrokerSettings, method: str) -> Config:
    config = load_config(folder / CONFIG_FILE)
    with progress(None) as report:
        model = build_model(load_structure(folder / f"{case}.yaml"), report=report)
    save_model(model, config.structures[case].model)
    log.info(
        "%s: %d free DOFs and %d channels, assembled with %s",
        case,
        len(model.free),
        len(model.channels),
        model.assembler,
    )
    settings = config.structures[case]
    estimator = settings.estimator.model_copy(update={"method": method})
    config.structures[case] = settings.model_copy(update={"estimator": estimator})
    # Through the cache, the simulator takes the model that the daemon has reduced.
    cache = (
        CacheSettings(directory=folder)
        if config.structures[case].broadband
        else CacheSettings(max_megabytes=0)
    )
    return config.model_copy(
        update={
            "broker": broker,
            "cache": cache,
            "state": StateSettings(directory=folder, keep_minutes=1),
            "metrics": MetricsSettings(listen="127.0.0.1:0"),
        }
    )


def _head_start(settings: StructureSettings, now: int, seconds: float) -> int:
    """How many seconds of the past to send, for the first segment to be due within one margin from now.

    0 for a run that is shorter than a segment, and for the iterative method, which is too slow to catch up.
    """
    if (
        not (band := settings.broadband)
        or seconds < band.seconds
        or settings.estimator.method == "pdeco-lbfgs"
    ):
        return 0
    margin = Framing.of(load_model(settings.model), band).margin_seconds
    first_end = now // band.seconds * band.seconds
    return math.ceil(now - (first_end - band.seconds - margin))


def _simulate(config: Config, case: str, seconds: float, faults: list[str], stop: threading.Event) -> None:
    now = round(time.time())
    past = _head_start(config.structures[case], now, seconds)
    messages = simulated_messages(config, (now - past) * SECOND, past + seconds, faults=faults)
    with Client(config.broker, "simulator") as client:
        publish(client, messages, 1, stop, now * SECOND)


def _wait(finished: Callable[[], bool], daemon: Future[None]) -> None:
    """Until `finished`, unless the daemon fails first."""
    while not daemon.done() and not finished():
        time.sleep(0.05)
    if daemon.done():
        daemon.result()


def _show(console: Console, comparison: Comparison, finished: Callable[[], bool]) -> None:
    if console.is_terminal:
        log.info("press Ctrl-C to stop")
        with Live(comparison, console=console, refresh_per_second=4):
            while not finished():
                time.sleep(0.1)
        return
    due = 0.0
    while not finished():
        time.sleep(0.1)
        if comparison.estimates and time.monotonic() >= due:
            console.print(comparison)
            due = time.monotonic() + _PRINT_SECONDS
