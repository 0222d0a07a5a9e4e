"""The MQTT client that the daemon, the simulator and the viewer share."""

from vsense.mqtt.client import Client
from vsense.mqtt.connection import Connection
from vsense.mqtt.types import Link, Listener, Message, Outgoing, Session

__all__ = ["Client", "Connection", "Link", "Listener", "Message", "Outgoing", "Session"]
