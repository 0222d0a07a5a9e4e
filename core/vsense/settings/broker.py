"""Where the MQTT broker is, and how to log in to it."""

from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from vsense.settings.schema import FilePath, Settings


def _check_url(url: str) -> str:
    if "@" in url:
        raise ValueError("holds a login, which would reach logs. Use username and password_file.")
    try:
        parts = urlsplit(url)
        if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0 and parts.path in "/":
            parts.hostname.encode("idna")
            return url
    except ValueError:
        pass
    raise ValueError("should look like mqtt://host:1883, or mqtts://host:8883 for TLS.")


class BrokerSettings(Settings):
    """The MQTT broker."""

    url: Annotated[str, AfterValidator(_check_url)] = "mqtt://127.0.0.1:1883"
    """`mqtt://host:port`, or `mqtts://host:port` for TLS."""
    username: str | None = None
    password_file: FilePath | None = None
    """A file whose first line is the password."""
    ca_file: FilePath | None = None
    """The authority that signed the broker's certificate; the system's authorities by default."""
    cert_file: FilePath | None = None
    """A client certificate."""
    key_file: FilePath | None = None
    """The client certificate's key, unless `cert_file` holds it."""
    max_packet_bytes: Annotated[int, Field(ge=4096)] | None = None
    """The largest packet that the broker takes, if it does not say so itself. Large messages are cut to fit."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise ValueError("names certificates, but its url is not encrypted. Start it with mqtts://.")
        if self.key_file and not self.cert_file:
            raise ValueError("has a key_file and no cert_file.")
        if self.password_file and not self.username:
            raise ValueError("has a password_file and no username.")
        return self

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or (8883 if self.tls else 1883)
