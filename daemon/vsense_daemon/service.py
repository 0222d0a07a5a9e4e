"""The daemon: every structure of one config, and the metrics endpoint."""

import logging
import queue

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from vsense.errors import VsenseError
from vsense.mqtt.credentials import load_credentials
from vsense.settings.config import Config
from vsense.solve.device import select_device
from vsense.web import NOT_FOUND, Reply, Request, WebServer
from vsense_daemon.metrics import Metrics
from vsense_daemon.monitor import Monitor, prepare
from vsense_daemon.stats import Stats

log = logging.getLogger(__name__)


def check(config: Config) -> None:
    """Do everything that starting does, short of connecting. Raises what starting would."""
    load_credentials(config.broker)
    select_device(config.device)
    for name in config.structures:
        prepare(config, name)


class Service:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._metrics = Metrics()
        self._metrics.structures = {name: Stats() for name in config.structures}
        self._stops: queue.SimpleQueue[None] = queue.SimpleQueue()

    @property
    def ready(self) -> bool:
        return all(stats.online for stats in self._metrics.structures.values())

    def stop(self) -> None:
        """Safe from another thread, and in a signal handler."""
        self._stops.put(None)

    def run(self) -> None:
        config = self._config
        self._metrics.device = {"requested": config.device, "platform": select_device(config.device).platform}
        monitors = {
            name: Monitor(prepare(config, name), stats) for name, stats in self._metrics.structures.items()
        }
        server = WebServer(config.metrics.listen, self._answer, "Change metrics.listen.")
        log.info("metrics at %s/metrics", server.url)
        for monitor in monitors.values():
            monitor.start()
        try:
            while True:
                try:
                    return self._stops.get(timeout=1)
                except queue.Empty:
                    for name, monitor in monitors.items():
                        if fault := monitor.fault():
                            raise VsenseError(f"{name}: {fault}.") from None
        finally:
            for monitor in monitors.values():
                monitor.stop()
            server.close()

    def _answer(self, request: Request) -> Reply:
        if request.path == "/metrics":
            return Reply(generate_latest(self._metrics.registry), content_type=CONTENT_TYPE_PLAIN_0_0_4)
        return NOT_FOUND
