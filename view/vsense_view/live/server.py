"""`vsense view`: an MQTT subscriber with a web server beside it."""

import ipaddress
import logging
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from vsense.errors import InputError
from vsense.flags import EXCLUSIONS, FLAGS
from vsense.messages.estimates import encode_json
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Client, Message
from vsense.settings.config import Config, split_listen
from vsense.web import NOT_FOUND, Reply, Request, WebServer
from vsense_view.figures import plotly
from vsense_view.live.board import HISTORY, LEAVES, Board

log = logging.getLogger(__name__)

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Plotly's WebGL needs eval, and it writes styles inline. Nothing may come from, or go to, anywhere else.
_POLICY = "default-src 'self' data: blob:; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'"


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class _Viewer:
    def __init__(self, config: Config, local_only: bool) -> None:
        files = {
            path.name: path.read_bytes()
            for path in Path(__file__).with_name("page").iterdir()
            if path.suffix in _TYPES
        }
        files["plotly.js"] = plotly("offline").get_plotlyjs().encode()
        self._files, self._local_only, self._run = files, local_only, uuid.uuid4().hex
        self._boards = {name: Board(settings) for name, settings in config.structures.items()}
        structures = [
            {
                "name": name,
                "tones": settings.tones_hz,
                "band": settings.broadband and (settings.broadband.low_hz, settings.broadband.high_hz),
                "checks": list(filter(settings.is_check, settings.sensors)),
            }
            for name, settings in config.structures.items()
        ]
        self._index = {"structures": structures, "flags": FLAGS, "exclusions": EXCLUSIONS, "history": HISTORY}
        subscriptions = {topic(name, leaf): qos for name in config.structures for leaf, qos in LEAVES.items()}
        self.client = Client(config.broker, "view", subscriptions, self._receive)
        self._complained: set[str] = set()

    def _receive(self, message: Message) -> None:
        for name, board in self._boards.items():
            if leaf := leaf_of(name, message.topic):
                try:
                    board.receive(leaf, message.payload)
                except InputError as error:
                    if name not in self._complained:
                        log.warning("%s: skipping messages that cannot be read: %s", name, str(error)[:200])
                    self._complained.add(name)

    def answer(self, request: Request) -> Reply:
        try:
            # Otherwise any web site could read the page, by pointing its own name at this machine.
            if self._local_only and not _is_loopback(
                urlsplit(f"//{request.headers.get('Host', '')}").hostname
            ):
                return Reply(b"open this page as 127.0.0.1 or localhost\n", 403)
            name = request.path.removeprefix("/") or "index.html"
            if name in self._files:
                headers = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
                return Reply(self._files[name], 200, f"{_TYPES[Path(name).suffix]}; charset=utf-8", headers)
            body = self._data(name, request.query)
        except (KeyError, ValueError):
            return NOT_FOUND
        return Reply(
            body or b"", 200 if body else 204, "application/octet-stream", {"Cache-Control": "no-store"}
        )

    def _data(self, name: str, query: dict[str, str]) -> bytes | None:
        if name == "api/index":
            return encode_json(self._index | {"run": self._run})
        board = self._boards[query["structure"]]
        if name == "api/state":
            link = {"run": self._run, "broker": self.client.online, "problem": self.client.problem}
            return encode_json(board.state(int(query["since"])) | link)
        if name == "api/instruments":
            return encode_json(board.instruments())
        if name == "api/surface":
            return board.surface.geometry() if board.surface else None
        if name == "api/field":
            return board.field(int(query["tone"]))
        if name == "api/segment":
            return encode_json(board.segment(close_up=query["span"] == "peak"))
        if name == "api/stress":
            return board.stress()
        raise KeyError(name)


@contextmanager
def serve_page(config: Config, listen: str) -> Iterator[tuple[str, Client]]:
    """Gives the page's address and its MQTT client, which keeps trying if the broker is not there yet."""
    try:
        viewer = _Viewer(config, _is_loopback(split_listen(listen)[0]))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"--listen {error}") from error
    with ExitStack() as stack:
        server = WebServer(listen, viewer.answer, "Choose another address with --listen.")
        stack.callback(server.close)
        viewer.client.connection.start()
        stack.callback(viewer.client.connection.close, 1)
        yield server.url, viewer.client
