"""Fetch the segments that a user has asked for, and verify them."""

import asyncio
import logging
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from hashlib import sha256

import aiohttp

from femtostream.broker.bus import ParticipantError
from femtostream.broker.protocol.messages import Beacon, ChunkId, Request
from femtostream.media.transport.access import without_keys

_ATTEMPTS = 5
_SEGMENT_START = b"\x00\x00\x00\x01\x67"

_log = logging.getLogger(__name__)


@dataclass
class _Fetch:
    request: Request
    slot: int
    task: "asyncio.Task[bytes] | None" = None

    @property
    def name(self) -> ChunkId:
        return ChunkId(self.request.session, self.request.chunk, self.request.level)


class Fetcher:
    _http: aiohttp.ClientSession

    def __init__(self, user: str) -> None:
        self._user = user
        self._fetches: dict[tuple[int, int], _Fetch] = {}
        """By session and chunk, the requests that stand."""
        self._failures: Counter[tuple[int, int]] = Counter()

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        connector, timeout = aiohttp.TCPConnector(limit=0), aiohttp.ClientTimeout()
        async with aiohttp.ClientSession(connector=connector, timeout=timeout) as self._http:
            try:
                yield
            finally:
                for key in list(self._fetches):
                    self.abandon(*key)

    def expect(self, request: Request, slot: int) -> None:
        self._fetches[request.session, request.chunk] = _Fetch(request, slot)

    def expects(self, name: ChunkId) -> bool:
        return (name.session, name.chunk) in self._fetches

    def abandon(self, session: int, chunk: int) -> None:
        if (fetch := self._fetches.pop((session, chunk), None)) and fetch.task:
            fetch.task.cancel()

    async def collect(self, beacon: Beacon, patience_seconds: float) -> dict[ChunkId, bytes]:
        """The chunks that it announces and that verify. The helper's next one is begun too."""
        announced = beacon.deliveries.get(self._user, ())
        owed = [
            it
            for it in self._fetches.values()
            if it.request.helper == beacon.helper and it.slot < beacon.slot
        ]
        delivered = [it for it in owed if it.name in announced]
        for fetch in delivered + [it for it in owed if it.name not in announced][:1]:
            fetch.task = fetch.task or self._start(beacon.url, fetch.request)
        return {
            fetch.name: content
            for fetch in delivered
            if (content := await self._finish(fetch, beacon.url, patience_seconds))
        }

    async def _finish(self, fetch: _Fetch, url: str, patience_seconds: float) -> bytes | None:
        request, task = fetch.request, fetch.task
        key = (request.session, request.chunk)
        assert task is not None
        for last_try in (False, True):  # the first may have come before the helper's request
            await asyncio.wait([task], timeout=patience_seconds)
            if self._fetches.get(key) is not fetch:  # it was cancelled meanwhile
                return None
            trouble = task.exception() if task.done() else "timed out"
            if last_try or not isinstance(trouble, Exception):
                break
            task = fetch.task = self._start(url, request)
        self.abandon(*key)
        if trouble is None:
            return task.result()
        cause = f"chunk {request.chunk} from {request.helper}: {without_keys(str(trouble))}"
        self._failures[key] += 1
        if self._failures[key] == _ATTEMPTS:
            raise ParticipantError(f"user {self._user} cannot get {cause}")
        _log.warning("user %s did not get %s", self._user, cause)
        return None

    def _start(self, url: str, request: Request) -> "asyncio.Task[bytes]":
        task = asyncio.create_task(self._download(url, request))
        task.add_done_callback(lambda it: it.cancelled() or it.exception())  # or asyncio logs it
        return task

    async def _download(self, url: str, request: Request) -> bytes:
        if not url:
            raise ValueError("the helper has no media package")
        place = f"{url}/{self._user}/{request.session}/{request.chunk}"
        async with self._http.get(place, allow_redirects=False, auto_decompress=False) as response:
            if response.status != 200:
                raise ValueError((await response.content.read(200)).decode(errors="replace"))
            content = await response.content.readexactly(request.bits // 8)
        _verify(content, request.segments)
        return content


def _verify(content: bytes, digests: tuple[str, ...]) -> None:
    """Each segment starts with its parameter sets, so that is where joined ones come apart."""
    parts = [content]
    if len(digests) > 1:
        parts = [_SEGMENT_START + it for it in content.split(_SEGMENT_START)[1:]]
    found = tuple(sha256(it).hexdigest() for it in parts)
    if found != digests or sum(map(len, parts)) != len(content):
        raise ValueError("its checksum is wrong")
