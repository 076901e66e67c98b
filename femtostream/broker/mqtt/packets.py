"""The short way between a socket and a handler, for PUBLISH packets at QoS 0.

Through the client library each would cost a stream buffer, a future, a turn of the event loop and
four calls: more than a node spends on most messages. All other packets stay the library's.
"""

import asyncio
from collections.abc import Callable

from gmqtt.mqtt.utils import pack_variable_byte_integer

_PUBLISH = 0x30
_RETAINED = 0x01
_MAX_HEADER_BYTES = 5


def publish_packet(topic: str, payload: bytes) -> bytes:
    name = topic.encode()
    length = 2 + len(name) + len(payload)
    if length < 0x80:
        return b"%c%c\0%c%b%b" % (_PUBLISH, length, len(name), name, payload)
    header = pack_variable_byte_integer(length)
    return b"%c%b%b%b%b" % (_PUBLISH, header, len(name).to_bytes(2), name, payload)


class Shortcut(asyncio.Protocol):
    """Stands in front of the library's protocol. A burst is what one read brings, if anything."""

    def __init__(
        self, library: asyncio.Protocol, on_burst: Callable[[list[tuple[str, bytes]]], None]
    ) -> None:
        self._library = library
        self._on_burst = on_burst
        self._parts: list[bytes] = []
        """The beginning of a packet."""
        self._lacking_bytes = 0

    def data_received(self, data: bytes) -> None:
        if self._parts:
            self._parts.append(data)
            self._lacking_bytes -= len(data)
            if self._lacking_bytes > 0:
                self._on_burst([])
                return
            data, self._parts = b"".join(self._parts), []
        burst, start, size = [], 0, len(data)
        while start < size:
            body, length, shift = start + 1, 0, 0
            while body < size and data[body] & 0x80 and body + 1 < start + _MAX_HEADER_BYTES:
                length |= (data[body] & 0x7F) << shift
                body, shift = body + 1, shift + 7
            end = body + 1 + (length | data[body] << shift) if body < size else size + 1
            if end > size:
                self._parts, self._lacking_bytes = [data[start:]], end - size
                break
            if (
                data[start] & ~_RETAINED == _PUBLISH
                and end > body + 2
                and (payload := body + 3 + (data[body + 1] << 8 | data[body + 2])) <= end
            ):
                burst.append((data[body + 3 : payload].decode(errors="replace"), data[payload:end]))
            else:
                self._library.data_received(data[start:end])
            start = end
        self._on_burst(burst)

    def eof_received(self) -> bool | None:
        return self._library.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._library.connection_lost(exc)
