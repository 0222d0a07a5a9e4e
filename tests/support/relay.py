"""A TCP relay between two loopback ports, whose connections can be cut."""

import contextlib
import socket
import threading


class Relay:
    def __init__(self, port):
        self._target, self._links = ("127.0.0.1", port), []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"
        self.connection_of = {}  # a number for both of its sockets
        self.swallow = False  # drop what the client sends, as a dying link does
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near = self._server.accept()[0]
                try:
                    far = socket.create_connection(self._target)
                except OSError:
                    near.close()
                    continue
                self._links += [near, far]
                self.connection_of[near] = self.connection_of[far] = len(self.connection_of)
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(
                        target=self._pump, args=(source, sink, source is near), daemon=True
                    ).start()

    def _pieces(self, source, upstream):
        return iter(lambda: source.recv(65536), b"")

    def _pump(self, source, sink, upstream):
        with contextlib.suppress(OSError), source:
            for data in self._pieces(source, upstream):
                if not (upstream and self.swallow):
                    sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def cut(self):
        links, self._links = self._links, []
        for link in links:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)
        self.swallow = False

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.cut()
