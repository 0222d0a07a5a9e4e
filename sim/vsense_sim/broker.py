"""An MQTT broker inside this process, for the demo. It listens on loopback only, and keeps nothing."""

import asyncio
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from vsense.errors import import_extra


@contextmanager
def embedded_broker() -> Iterator[str]:
    """Gives the broker's URL."""
    amqtt = import_extra("amqtt.broker", "demo", "the demo's own broker")
    for noisy in ("amqtt", "transitions", "asyncio"):  # it logs each refusal of MQTT 5 as an error
        logging.getLogger(noisy).setLevel(logging.CRITICAL + 1)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    config = {
        "listeners": {"default": {"type": "tcp", "bind": address}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Any:
        broker = amqtt.Broker(config)
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="broker", daemon=True)
    thread.start()
    broker = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield f"mqtt://{address}"
    finally:
        with suppress(TimeoutError):
            asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).result(3)
        loop.call_soon_threadsafe(loop.stop)
        thread.join(3)
