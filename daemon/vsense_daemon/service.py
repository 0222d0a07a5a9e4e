"""The daemon: every structure of one config, from start-up through reloads to its end."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from vsense.errors import VsenseError
from vsense.operators.device import NoGpu, select_device
from vsense.settings.config import Config
from vsense.web import NOT_FOUND, Reply, Request, WebServer
from vsense_daemon.journal.place import names_in
from vsense_daemon.loading import Loaded, load
from vsense_daemon.memory import drop_pages, trim_heap
from vsense_daemon.metrics import Metrics
from vsense_daemon.monitor import Monitor
from vsense_daemon.stats import Stats
from vsense_daemon.systemd import heartbeat_seconds, notify
from vsense_daemon.turns import Turns

log = logging.getLogger(__name__)

_EXTENSION_USEC = 60_000_000
_TRIM_SECONDS = 10


class Service:
    """`read_config` is called at start-up and at each reload. Models are prepared on a thread of their own."""

    def __init__(self, read_config: Callable[[], Config]) -> None:
        self._read_config = read_config
        self._events: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._metrics = Metrics()
        self._monitors: dict[str, Monitor] = {}
        self._turns = Turns()
        self._started = self._loading = self._reload_wanted = False
        self._trim_due = 0.0

    def stop(self) -> None:
        """Safe from another thread, and in a signal handler."""
        self._events.put(None)

    def reload(self) -> None:
        """Safe from another thread, and in a signal handler."""
        self._events.put(self._reload)

    @property
    def ready(self) -> bool:
        return self._started and not self._not_ready()

    def run(self) -> None:
        """Until `stop`. Raises if nothing can start, or if a part of it dies."""
        config = self._read_config()
        self._metrics.structures = {name: Stats() for name in config.structures}
        self._server, self._listen = self._serve(config), config.metrics.listen
        try:
            self._begin_loading(lambda: config)
            while True:
                try:
                    event = self._events.get(timeout=heartbeat_seconds())
                except queue.Empty:
                    pass
                else:
                    if event is None:
                        return
                    event()
                self._check_health()
        finally:
            notify(STOPPING=1)
            _stop_all(self._monitors.values())
            self._server.close()

    def _check_health(self) -> None:
        """The watchdog is fed only here, and only while every thread is making progress."""
        for fault in self._faults():
            raise VsenseError(f"{fault}, so the daemon ends to be restarted.")
        listing = cache(names_in)  # the journals share a folder, which is read once for all of them
        for monitor in self._monitors.values():
            monitor.look(listing)
        refusals = [monitor.refusal for monitor in self._monitors.values()]
        if refusals and all(refusals):
            raise VsenseError(f"{refusals[0]}.")
        if time.monotonic() > self._trim_due:
            self._trim_due = time.monotonic() + _TRIM_SECONDS
            trim_heap()
            for file in {monitor.prepared.file for monitor in self._monitors.values()}:
                drop_pages(file)
        online = sum(stats.online for stats in self._metrics.structures.values())
        status = (
            "preparing models"
            if self._loading
            else f"{online} of {len(self._metrics.structures)} structures online"
        )
        notify(
            WATCHDOG=1, STATUS=status, **({"EXTEND_TIMEOUT_USEC": _EXTENSION_USEC} if self._loading else {})
        )

    def _faults(self) -> list[str]:
        return [f"{name}: {fault}" for name, monitor in self._monitors.items() if (fault := monitor.fault())]

    def _not_ready(self) -> list[str]:
        return [
            f"{name}: {reason}"
            for name, stats in self._metrics.structures.items()
            if (reason := _why_not_ready(stats))
        ]

    def _reload(self) -> None:
        self._reload_wanted = self._loading
        if not self._loading:
            log.info("reloading")
            notify(RELOADING=1)
            self._begin_loading(self._read_config)

    def _begin_loading(self, read_config: Callable[[], Config]) -> None:
        running = {name: monitor.prepared for name, monitor in self._monitors.items()}

        def work() -> None:
            try:
                self._events.put(partial(self._finish_loading, load(read_config(), running)))
            except Exception as error:
                self._events.put(partial(self._finish_loading, error))

        self._loading = True
        threading.Thread(target=work, name="loader", daemon=True).start()

    def _finish_loading(self, outcome: Loaded | Exception) -> None:
        try:
            if isinstance(outcome, Exception):
                raise outcome
            self._apply(outcome)
            self._metrics.reload_succeeded = True
        except Exception as error:
            # At boot the GPU's driver may be late, so this must be an error that systemd retries.
            if not self._started and isinstance(error, NoGpu):
                raise VsenseError(str(error)) from error
            if not self._started:
                raise
            self._metrics.reload_succeeded = False
            log.error(
                "the reload was refused, and the old config stays: %s", " ".join(str(error).splitlines())
            )
        self._started, self._loading, self._trim_due = True, False, 0.0
        notify(READY=1)
        if self._reload_wanted:
            self._reload()

    def _apply(self, loaded: Loaded) -> None:
        """Whatever can fail comes before anything is changed."""
        config, old = loaded.config, self._monitors
        already_failing = self._metrics.structures.keys() - old.keys()
        for name, failure in loaded.failures.items():
            if name not in already_failing or not loaded.structures:
                raise failure
        stats = {name: self._metrics.structures.get(name) or Stats() for name in config.structures}
        kept = {name: m for name, m in old.items() if loaded.structures.get(name) is m.prepared}
        fresh = {
            name: Monitor(each, stats[name], self._turns)
            for name, each in loaded.structures.items()
            if name not in kept
        }
        if config.metrics.listen != self._listen:
            previous, self._server, self._listen = self._server, self._serve(config), config.metrics.listen
            previous.close()

        for failure in loaded.failures.values():
            log.error("%s The other structures run without it, until a reload.", failure)
        self._monitors = kept
        _stop_all(monitor for name, monitor in old.items() if name not in kept)
        for monitor in fresh.values():
            monitor.start()
        self._monitors, self._metrics.structures = kept | fresh, stats
        self._metrics.device = {"requested": config.device, "platform": select_device(config.device).platform}
        if self._started:
            log.info("reloaded: %d structures started and %d unchanged", len(fresh), len(kept))

    def _serve(self, config: Config) -> WebServer:
        server = WebServer(config.metrics.listen, self._answer, "Change metrics.listen.")
        log.info("metrics at %s/metrics", server.url)
        return server

    def _answer(self, request: Request) -> Reply:
        if request.path == "/metrics":
            return Reply(generate_latest(self._metrics.registry), content_type=CONTENT_TYPE_PLAIN_0_0_4)
        if request.path not in ("/healthz", "/readyz"):
            return NOT_FOUND
        problems, remarks = self._faults(), []
        if request.path == "/readyz":  # unusable input is the sensors' fault, so the daemon is still ready
            problems += self._not_ready()
            stalls = {name: stats.stall.cause for name, stats in self._metrics.structures.items()}
            remarks = [f"{name}: {cause}" for name, cause in stalls.items() if cause]
        lines = [*(problems or ["ok"]), *remarks]
        return Reply("".join(f"{line}\n" for line in lines).encode(), 503 if problems else 200)


def _why_not_ready(stats: Stats) -> str | None:
    if stats.model and stats.journal_problem:
        return f"cannot write its journal: {stats.journal_problem}"
    return None if stats.online else "not connected" if stats.model else "not loaded"


def _stop_all(monitors: Iterable[Monitor]) -> None:
    with ThreadPoolExecutor(64) as pool:
        list(pool.map(Monitor.stop, monitors))
