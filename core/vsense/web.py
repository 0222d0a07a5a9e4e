"""A small HTTP server on a thread, for the metrics and the live page."""

import contextlib
import socket
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any
from urllib.parse import parse_qsl

from vsense.errors import VsenseError
from vsense.settings.config import split_listen


@dataclass(frozen=True)
class Request:
    path: str
    query: dict[str, str]
    headers: Message


@dataclass(frozen=True)
class Reply:
    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"
    headers: dict[str, str] = field(default_factory=dict)


NOT_FOUND = Reply(b"not found\n", 404)


class WebServer(ThreadingHTTPServer):
    """Listens from the moment it is made, until `close`."""

    def __init__(self, listen: str, answer: Callable[[Request], Reply], remedy: str) -> None:
        host, port = split_listen(listen)
        self.answer = answer
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise VsenseError(f"cannot listen on {listen}: {error.strerror or error}. {remedy}") from error
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, name="http", daemon=True).start()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # without HTTPServer's reverse look-up, which can hang on an edge box

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 30

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        reply = self.server.answer(Request(path, dict(parse_qsl(query)), self.headers))
        with contextlib.suppress(OSError):  # the client left
            self.send_response(reply.status)
            standard = {"Content-Type": reply.content_type, "Content-Length": str(len(reply.body))}
            for name, value in (standard | {"X-Content-Type-Options": "nosniff"} | reply.headers).items():
                self.send_header(name, value)
            self.end_headers()
            if self.command == "GET":
                self.wfile.write(reply.body)

    do_HEAD = do_GET

    def log_message(self, format: str, *args: Any) -> None:
        pass
