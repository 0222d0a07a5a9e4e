"""`vsense view`: an MQTT subscriber with a web server beside it."""

import ipaddress
import logging
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import msgspec

from vsense.errors import InputError
from vsense.flags import EXCLUSIONS, FLAGS
from vsense.messages.estimates import encode_json
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Client, Message
from vsense.settings.config import Config, split_listen
from vsense.web import NOT_FOUND, Reply, Request, WebServer
from vsense_view.figures import plotly
from vsense_view.live.board import LEAVES, Board
from vsense_view.live.history import Span
from vsense_view.live.readings import Kind, readings
from vsense_view.live.standing import standing, worst_first

log = logging.getLogger(__name__)

_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Plotly writes styles inline. Nothing may come from, or go to, anywhere else.
_POLICY = "default-src 'self' data: blob:; script-src 'self'; style-src 'self' 'unsafe-inline'"
_AS_THEY_CAME = ("estimate", "true_estimate", "segment", "alarms", "fatigue", "modes", "contours", "versions")


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class _Viewer:
    def __init__(self, config: Config, local_only: bool) -> None:
        here = Path(__file__).parent
        files = {
            prefix + path.name: path.read_bytes()
            for prefix, folder in (("", here / "page"), ("drawing/", here.parent / "drawing"))
            for path in folder.iterdir()
            if path.suffix in _TYPES
        }
        files["plotly.js"] = plotly("offline").get_plotlyjs().encode()
        self._files, self._local_only, self._run = files, local_only, uuid.uuid4().hex
        self._boards = {name: Board(name, settings) for name, settings in config.structures.items()}
        structures = [
            {
                "name": name,
                "tones": settings.tones_hz,
                "band": settings.broadband and (settings.broadband.low_hz, settings.broadband.high_hz),
                "fatigue": list(settings.fatigue),
                "is_watched": bool(settings.broadband and settings.broadband.watch_seconds),
                "checks": list(filter(settings.is_check, settings.sensors)),
            }
            for name, settings in config.structures.items()
        ]
        self._index = {"structures": structures, "flags": FLAGS, "exclusions": EXCLUSIONS}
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
        except (KeyError, ValueError, msgspec.ValidationError):
            return NOT_FOUND
        return Reply(
            body or b"", 200 if body else 204, "application/octet-stream", {"Cache-Control": "no-store"}
        )

    def _data(self, name: str, query: dict[str, str]) -> bytes | None:
        if name == "api/index":
            return encode_json(self._index | {"run": self._run})
        link = {"run": self._run, "problem": self.client.problem}
        if name == "api/overview":
            standings = (standing(board.snapshot(), self.client.online) for board in self._boards.values())
            return encode_json(link | {"structures": worst_first(standings)})
        board = self._boards[query["structure"]]
        if name == "api/state":
            now = board.snapshot()
            judged = {"standing": standing(now, self.client.online), "readings": readings(now)}
            messages = {key: getattr(now, key) for key in _AS_THEY_CAME}
            return encode_json(link | judged | messages | {"overdue": now.is_segment_overdue})
        if name == "api/traces":
            kind = msgspec.convert(query["kind"], Kind)
            return encode_json(board.traces(kind, query["name"], close_up=query["span"] == "peak"))
        if name == "api/history":
            return encode_json(
                board.history(query["kind"], query["name"], msgspec.convert(query["span"], Span))
            )
        if name == "api/instruments":
            mesh = board.surface and board.surface.mesh
            return encode_json(mesh and {"channels": mesh.channels, "gauges": mesh.gauges, "up": mesh.up})
        if name == "api/surface":
            return board.surface.geometry() if board.surface else None
        if name == "api/field":
            return board.field(int(query["tone"]))
        if name == "api/stress":
            return board.stress()
        if name == "api/damage":
            return board.damage()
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
