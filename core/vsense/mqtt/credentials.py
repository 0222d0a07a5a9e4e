"""The password and certificates that a broker's settings name."""

import hashlib
import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path

from vsense.errors import InputError
from vsense.files import read_text, reading
from vsense.settings.broker import BrokerSettings

PASSWORD_CREDENTIAL = "mqtt-password"


@dataclass(frozen=True)
class Credentials:
    password: str | None = field(repr=False)
    tls: ssl.SSLContext | None
    digest: bytes = field(repr=False)  # changes when any of the files does


def load_credentials(broker: BrokerSettings) -> Credentials:
    """Read the files now, so that a wrong one is bad input and not a connection that keeps failing."""
    password, tls = _password(broker), _tls(broker) if broker.tls else None
    digest = hashlib.sha256((password or "").encode())
    for path in filter(None, (broker.ca_file, broker.cert_file, broker.key_file)):
        digest.update(_located(path).read_bytes())
    return Credentials(password, tls, digest.digest())


def _located(path: Path) -> Path:
    """systemd's credential of the same name stands in for a file that the service may not read."""
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and not os.access(path, os.R_OK) and Path(folder, path.name).exists():
        return Path(folder, path.name)
    return path


def _password(broker: BrokerSettings) -> str | None:
    path = broker.password_file
    if path is None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        if not (broker.username and folder and Path(folder, PASSWORD_CREDENTIAL).exists()):
            return None
        return read_text(Path(folder, PASSWORD_CREDENTIAL)).partition("\n")[0] or None
    if password := read_text(_located(path)).partition("\n")[0]:
        return password
    raise InputError(f"{path}: its first line should be the broker password, and is empty.")


def _tls(broker: BrokerSettings) -> ssl.SSLContext:
    authority, certificate, key = (
        _located(path) if path else None for path in (broker.ca_file, broker.cert_file, broker.key_file)
    )
    for path in filter(None, (authority, certificate, key)):
        with reading(path):
            path.open("rb").close()
    try:
        context = ssl.create_default_context(cafile=authority)
    except ssl.SSLError as error:
        raise InputError(f"{authority}: holds no certificate in PEM format ({error.reason}).") from error
    # Python 3.13 would otherwise refuse the plain self-made authorities that older versions accept.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password=lambda: b"")
        except ssl.SSLError as error:
            raise InputError(
                f"{certificate}: should be a PEM certificate, with its own unencrypted key in it or in key_file."
            ) from error
    return context
