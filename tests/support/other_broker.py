"""Mosquitto with other brokers' limits, through a relay that reads the packets and keeps a record of them."""

import contextlib

from support.relay import Relay

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE = 1, 2, 3, 4, 8
_SIZES = {0x11: 4, 0x21: 2, 0x27: 4}  # session expiry, Receive Maximum and the packet limit


def _varint(value):
    return bytes([value]) if value < 128 else bytes([value % 128 | 128]) + _varint(value // 128)


def _packets(source):
    with contextlib.closing(source.makefile("rb")) as stream:
        while first := stream.read(1):
            size, shift, more = 0, 0, True
            while more and (byte := stream.read(1)):
                size, shift, more = size | (byte[0] & 127) << shift, shift + 7, byte[0] & 128
            if more or len(body := stream.read(size)) < size:
                return
            yield first[0], bytearray(body)


class OtherBroker(Relay):
    """Under MQTT 3.1.1, Mosquitto's own limit of 20 messages in flight holds."""

    def __init__(self, port, in_flight=None, mqtt5=True, session_expiry=None):
        self.in_flight, self.mqtt5, self._expiry = in_flight, mqtt5, session_expiry
        self.properties, self.filters_by_packet = {}, []
        self._ids = {}  # by connection: delivered, and acknowledged
        super().__init__(port)

    def _pieces(self, source, upstream):
        delivered, acknowledged = self._ids.setdefault(self.connection_of[source], ([], []))
        for first, body in _packets(source):
            kind = first >> 4
            if kind == CONNECT and body[6] == 5 and not self.mqtt5:
                source.sendall(b"\x20\x02\x00\x01")
                return
            if kind == CONNECT and body[6] == 5:
                self._limit(body)
            elif kind == CONNACK and self._expiry is not None:
                body[2] += 5
                body += b"\x11" + self._expiry.to_bytes(4)
            elif kind == PUBLISH and first & 6 and not upstream:
                delivered.append(body[2 + int.from_bytes(body[:2]) :][:2])
            elif kind == PUBACK and upstream:
                acknowledged.append(body[:2])
            elif kind == SUBSCRIBE:
                at, count = 2 + self.mqtt5, 0
                while at < len(body):
                    at, count = at + 3 + int.from_bytes(body[at : at + 2]), count + 1
                self.filters_by_packet.append(count)
            yield bytes([first]) + _varint(len(body)) + body

    def _limit(self, connect):
        at = 11
        while at < 11 + connect[10]:
            size = _SIZES[connect[at]]
            self.properties[connect[at]] = int.from_bytes(connect[at + 1 : at + 1 + size])
            if connect[at] == 0x21 and self.in_flight:
                connect[at + 1 : at + 3] = self.in_flight.to_bytes(2)
            at += 1 + size

    @property
    def acknowledged(self):
        return sum(len(acknowledged) for _, acknowledged in list(self._ids.values()))

    def check_acknowledgements(self):
        """On each connection they are for its own messages, in the order of arrival."""
        assert self.acknowledged
        for delivered, acknowledged in list(self._ids.values()):
            acknowledged = acknowledged[:]
            assert acknowledged == delivered[: len(acknowledged)]
