"""`vsense run`."""

from typing import Annotated

import typer

from vsense_cli.common import ConfigArgument, on_termination
from vsense_cli.logs import set_up_logging


def run(
    config: ConfigArgument,
    check: Annotated[
        bool, typer.Option("--check", help="Validate the config and its models, and exit.")
    ] = False,
) -> None:
    """Run the daemon."""
    set_up_logging(timed=not check)
    from vsense.settings.config import load_config

    settings = load_config(config)
    from vsense_daemon import service

    if check:
        service.check(settings)
        print(f"{config}: ok ({', '.join(settings.structures)})")
        return
    daemon = service.Service(settings)
    on_termination(daemon.stop)
    daemon.run()
