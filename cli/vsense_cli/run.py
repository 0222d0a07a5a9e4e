"""`vsense run`."""

import signal
from enum import StrEnum
from typing import Annotated

import typer

from vsense_cli.common import ConfigArgument, on_termination
from vsense_cli.logs import set_up_logging


class LogFormat(StrEnum):
    text = "text"
    json = "json"


def run(
    config: ConfigArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Validate the config and its models, and exit.")
    ] = False,
    log_format: Annotated[LogFormat, typer.Option(help="JSON gives one object a line.")] = LogFormat.text,
) -> None:
    """Run the daemon. SIGHUP reloads the config and the models; SIGTERM stops it."""
    set_up_logging(as_json=log_format is LogFormat.json, timed=not check)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    from vsense.settings.config import load_config

    settings = load_config(config)  # a mistake is reported before JAX takes its time to import
    from vsense_daemon import loading
    from vsense_daemon.service import Service

    if check:
        loading.check(settings)
        print(f"{config}: ok ({', '.join(settings.structures)})")
        return
    service = Service(lambda: load_config(config))
    on_termination(service.stop)
    signal.signal(signal.SIGHUP, lambda *_: service.reload())
    service.run()
