"""`vsense simulate`."""

import logging
import math
import threading
import time
from pathlib import Path
from typing import Annotated

import typer

from vsense.errors import InputError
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
    fault: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND[:TARGET][:AMOUNT]", help="Spoil the data in this way. May be repeated."),
    ] = None,
    replay: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Publish this recording instead. May be repeated."),
    ] = None,
    structure: Annotated[
        str | None, typer.Option(metavar="NAME", help="Whose recording it is, if the config has several.")
    ] = None,
) -> None:
    """Publish synthetic noisy data, and the truth on its own topic. Or publish a recording."""
    from vsense.mqtt import Client
    from vsense.settings.config import load_config
    from vsense.timestamps import SECOND, parse_time
    from vsense_cli.recorded import choose_structure
    from vsense_cli.replay import replayed_messages
    from vsense_sim.stream import publish, simulated_messages

    if replay and (fault or seed):
        raise InputError("--fault and --seed act on synthetic data. Leave them out with --replay.")
    if replay and start:
        raise InputError("--replay keeps the recording's times. For relative ones, set recording.start.")
    if structure and not replay:
        raise InputError("--structure says whose recording to replay. Give --replay too, or leave it out.")
    settings = load_config(config)
    if replay:
        names = [choose_structure(config, settings, structure)]
        messages = replayed_messages(names[0], settings.structures[names[0]], replay, seconds)
    else:
        names = list(settings.structures)
        start_ns = parse_time(start) if start else round(time.time()) * SECOND
        messages = simulated_messages(settings, start_ns, seconds or math.inf, seed, fault or [])
    stop = threading.Event()
    on_termination(stop.set)
    with Client(settings.broker, "simulator") as client:
        log.info("publishing %s to %s", ", ".join(names), settings.broker.url)
        sent = publish(client, messages, speed, stop)
    log.info("sent %d messages", sent)
