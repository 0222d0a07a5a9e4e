"""`vsense view`."""

import threading
from typing import Annotated

import typer

from vsense.errors import VsenseError
from vsense_cli.common import ConfigArgument, on_termination


def view(
    config: ConfigArgument,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="The page's address. It has no login.")
    ] = "127.0.0.1:9864",
) -> None:
    """Serve the live page."""
    from vsense.settings.config import load_config
    from vsense_view.live.server import serve_page

    stop = threading.Event()
    on_termination(stop.set)
    with serve_page(load_config(config), listen) as (url, client):
        print(url, flush=True)
        while not stop.wait(1):
            if not client.connection.alive:
                raise VsenseError("the network thread has died.")
