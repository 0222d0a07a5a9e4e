"""`vsense simulate`."""

import logging
import math
import threading
import time
from typing import Annotated

import typer

from vsense_cli.common import ConfigArgument, on_termination, positive

log = logging.getLogger(__name__)


def simulate(
    config: ConfigArgument,
    seconds: Annotated[
        float | None, typer.Option(callback=positive, help="How much data to send; without end by default.")
    ] = None,
    speed: Annotated[
        float, typer.Option(min=0, help="Times real time; 0 is as fast as the broker takes it.")
    ] = 1.0,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same samples.")] = 0,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first sample's time, as RFC 3339; now by default.")
    ] = None,
) -> None:
    """Publish synthetic noisy data, and the truth on its own topic."""
    from vsense.mqtt import Client
    from vsense.settings.config import load_config
    from vsense.timestamps import SECOND, parse_time
    from vsense_sim.stream import publish, simulated_messages

    settings = load_config(config)
    start_ns = parse_time(start) if start else round(time.time()) * SECOND
    messages = simulated_messages(settings, start_ns, seconds or math.inf, seed)
    stop = threading.Event()
    on_termination(stop.set)
    with Client(settings.broker, "simulator") as client:
        log.info("publishing %s to %s", ", ".join(settings.structures), settings.broker.url)
        sent = publish(client, messages, speed, stop)
    log.info("sent %d messages", sent)
