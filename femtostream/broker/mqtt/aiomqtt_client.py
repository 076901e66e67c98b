"""A connection by aiomqtt, over TCP or WebSockets."""

import asyncio
import logging
import os
import socket
from collections import deque
from collections.abc import Callable, Coroutine
from contextlib import suppress
from itertools import count
from math import inf
from typing import Any

import aiomqtt

from femtostream.broker.mqtt import client
from femtostream.broker.mqtt.address import Address, BrokerError

_library_log = logging.getLogger("aiomqtt")
_library_log.setLevel(logging.CRITICAL)  # what it would log, this module raises


class _Client(aiomqtt.Client):
    """Mends what aiomqtt and paho get wrong when a broker hangs up or is slow.

    The names used here are protected, which is why aiomqtt's minor version is pinned.
    """

    def __init__(self, on_end: Callable[[], None], **options: Any) -> None:
        super().__init__(**options)
        self._on_end = on_end
        self._is_abandoned = False
        self._disconnected.add_done_callback(self._note_end)

    def abandon(self) -> None:
        """aiomqtt leaves its socket open after a time-out."""
        self._is_abandoned = True
        self._client._sock_close()

    def _note_end(self, outcome: asyncio.Future[None]) -> None:
        if not outcome.cancelled():
            outcome.exception()  # or asyncio would log it
        self._on_end()

    def _on_socket_open(self, client: Any, userdata: Any, sock: Any) -> None:
        """In the thread that connects, which cannot be cancelled."""
        if self._is_abandoned:
            sock.close()
            raise ConnectionAbortedError
        # The option `socket_options` would not reach the socket under a WebSocket.
        with socket.socket(fileno=os.dup(sock.fileno())) as same:
            same.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if not isinstance(sock, socket.socket):
            sock.send = _resuming(sock.send)
        super()._on_socket_open(client, userdata, sock)

    def _on_socket_close(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt would wait out its time-out for a broker that hangs up before it answers."""
        super()._on_socket_close(client, userdata, sock)
        self._on_end()

    def _on_socket_register_write(self, client: Any, userdata: Any, sock: Any) -> None:
        """aiomqtt would watch a socket that has been closed in the meantime."""

        def watch() -> None:
            if sock.fileno() >= 0:
                self._loop.add_writer(sock.fileno(), client.loop_write)

        self._loop.call_soon_threadsafe(watch)


def _resuming(send: Callable[[bytes], int]) -> Callable[[bytes], int]:
    """paho forgets a packet whose WebSocket frame went out in part, unless it is told to wait."""

    def send_or_wait(data: bytes) -> int:
        if sent_bytes := send(data):
            return sent_bytes
        raise BlockingIOError

    return send_or_wait


class AiomqttConnection(client.Connection):
    def __init__(self, address: Address, on_message: Callable[[str, bytes], None]) -> None:
        super().__init__(address, on_message)
        self._held: deque[tuple[str, bytes]] = deque()
        self._numbers = count()
        self._tasks: set[asyncio.Task[None]] = set()
        self._sender: asyncio.Task[None] | None = None
        self._is_open = False
        receive = self._receive

        class Handover(asyncio.Queue[aiomqtt.Message]):
            """Spares each message the task and the wait of aiomqtt's iterator."""

            def put_nowait(self, item: aiomqtt.Message) -> None:
                receive(item)

        self._client = _Client(
            self._lose,
            hostname=address.host,
            port=address.port,
            username=address.login.username,
            password=address.login.password,
            identifier=self._id,
            tls_context=address.tls_context(),
            transport="websockets" if address.websocket_path else "tcp",
            websocket_path=address.websocket_path,
            keepalive=client.KEEPALIVE_SECONDS,
            timeout=inf,
            queue_type=Handover,
            logger=_library_log,
        )

    async def open(self, timeout_seconds: float) -> None:
        error = await self._log_in(self._client.__aenter__(), timeout_seconds)
        if isinstance(error, aiomqtt.MqttCodeError):
            raise self._login_error(str(error.rc).lower())
        if error:
            raise self._open_error(
                error.__context__ if isinstance(error, aiomqtt.MqttError) else error
            )
        self._is_open = True

    async def close(self) -> None:
        try:
            self._end(asyncio.InvalidStateError("it is closed"))  # nothing more is handed over
            if self._is_open and not isinstance(self._ended.result(), BrokerError):
                with suppress(TimeoutError, aiomqtt.MqttError):
                    await asyncio.wait_for(self._leave(), client.CLOSE_SECONDS)
        finally:
            for task in self._tasks:
                task.cancel()
            self._client.abandon()

    def publish(self, topic: str, payload: bytes) -> None:
        self._held.append((topic, payload))
        self._flush()

    def _flush(self) -> None:
        if self._held and not self._unconfirmed and (not self._sender or self._sender.done()):
            self._sender = self._start(self._send_held())

    def _subscribe(self, filters: list[str]) -> int:
        number = next(self._numbers)

        async def subscribe() -> None:
            codes = await self._client.subscribe([(it, 0) for it in filters])
            self._confirm(number, [it if isinstance(it, int) else it.value for it in codes])

        self._start(subscribe())
        return number

    def _unsubscribe(self, filters: list[str]) -> None:
        self._start(self._client.unsubscribe(filters))

    async def _send_held(self) -> None:
        while self._held and not self._unconfirmed:
            await self._client.publish(*self._held.popleft())

    async def _leave(self) -> None:
        while self._held and self._tasks:
            await asyncio.wait(self._tasks, return_when=asyncio.FIRST_COMPLETED)
        await self._client.__aexit__(None, None, None)

    def _start(self, call: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(call)
        self._tasks.add(task)
        task.add_done_callback(self._finish)
        return task

    def _finish(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            self._lose()

    def _receive(self, message: aiomqtt.Message) -> None:
        if not self._ended.done():
            try:
                self._on_message(message.topic.value, message.payload)
            except Exception as error:  # which aiomqtt would take for a lost connection
                self._end(error)
