"""Telling systemd how we are. Outside a `Type=notify` unit this does nothing."""

import contextlib
import os
import socket


def notify(**fields: object) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    text = "\n".join(f"{key}={' '.join(str(value).split())}" for key, value in fields.items())
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto(text.encode(), "\0" + address[1:] if address.startswith("@") else address)


def heartbeat_seconds() -> float:
    """How often to check on ourselves: each second, or sooner if the watchdog is that strict."""
    return min(int(os.environ.get("WATCHDOG_USEC") or 10**9) / 3e6, 1.0)
