"""A gateway's HTTP side: each request becomes a transfer, and its response crosses the link."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError
from msgspec.structs import replace

from femtostream.broker.bus import ParticipantError
from femtostream.broker.mqtt.runner import first_of
from femtostream.broker.protocol.messages import HttpRequest
from femtostream.gateway.cmcd import read_cmcd
from femtostream.gateway.connections import Connections, Seat
from femtostream.gateway.content import BrokenBodyError, Content, asked_span, refusal, whole
from femtostream.gateway.document_root import Folder
from femtostream.gateway.gateway import Allowance, GatewayNode
from femtostream.gateway.manifests.index import ManifestIndex, is_manifest
from femtostream.gateway.manifests.rewriting import (
    localise,
    steering_answer,
    with_prefix,
    with_steering,
)
from femtostream.gateway.origin import Origin
from femtostream.gateway.pacing import PacedResponse
from femtostream.gateway.pages import Pages
from femtostream.gateway.site import Site
from femtostream.gateway.target import STEERING, Target, has_bearer, read_target
from femtostream.listener import serve

_MAX_MANIFEST_BYTES = 20_000_000
_MAX_TEXT = 2000
_METHODS = "GET, HEAD, OPTIONS"
_COMMON_HEADERS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Expose-Headers": "*",
    "Timing-Allow-Origin": "*",
    "Cache-Control": "no-store",  # or a second viewing would not use the link
    "X-Content-Type-Options": "nosniff",
}

logging.getLogger("aiohttp.server").addFilter(  # a client's malformed request is its own affair
    lambda entry: not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError))
)


class GatewayServer:
    def __init__(self, node: GatewayNode, site: Site) -> None:
        self._node, self._site = node, site
        self._connections = Connections()
        self._pages = Pages(site)
        self._source: Folder | Origin
        if site.origin:
            self._source, self._index = Origin(site.origin, site.prefix), ManifestIndex()
        else:
            self._source = Folder(site.folder or "")
            self._index = ManifestIndex(self._source.read, self._source.size_of)

    async def serve(
        self, main: Callable[[], Awaitable[None]], on_url: Callable[[str], None]
    ) -> None:
        """`main` runs the node. `on_url` is told where to point a player, once the run is ready."""
        site, app = self._site, web.Application()
        self._failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        app.router.add_route("*", "/{path:(?s:.*)}", self._handle)
        app.on_response_prepare.append(_add_common_headers)

        async def announce() -> None:
            await self._node.is_ready.wait()
            on_url(f"{self._node.url}{site.prefix}/")
            await self._failure

        async def run() -> None:
            await main()

        async with AsyncExitStack() as stack:
            if isinstance(self._source, Origin):
                await stack.enter_async_context(self._source.open())
            listening = serve(app, site.host, site.port, self._connections.admit)
            own_url = await stack.enter_async_context(listening)
            self._node.url = (site.url or own_url).rstrip("/")
            await first_of(run(), announce())

    async def _handle(self, request: web.Request) -> web.StreamResponse:
        target = read_target(request, self._site)
        if (page := await self._pages.answer(target)) is not None:
            return page
        has_room = await self._connections.wait_for_room()
        if not (has_room and self._node.is_available and request.transport):
            raise web.HTTPServiceUnavailable(text="the gateway is off, or has too many requests\n")
        with self._connections.seat(request.transport) as seat:
            try:
                return await self._transfer(request, target, seat)
            except ParticipantError as error:  # the policy's, which ends the run
                if not self._failure.done():
                    self._failure.set_exception(error)
                raise web.HTTPInternalServerError(text="the gateway's policy failed\n") from None

    async def _transfer(
        self, request: web.Request, target: Target, seat: Seat
    ) -> web.StreamResponse:
        node, content, note = self._node, None, ""
        event = self._event(request, target)
        if request.method in ("GET", "HEAD") and (
            target.path == STEERING or is_manifest(str(target))
        ):
            kind, content = await self._manifest(request, target)
            event = replace(event, kind=kind)
        allowance, cmsd = await self._open(event, target)
        response = web.StreamResponse()
        try:
            content = content or await self._content(request, target)
            response.set_status(content.status)
            response.headers.extend([*content.headers, *([("CMSD-Dynamic", cmsd)] if cmsd else [])])
            response.content_length = content.size_bytes
            seat.response = PacedResponse(node, allowance, content)
            await seat.response.send(request, response)
        except (BrokenBodyError, ConnectionError, TimeoutError) as error:
            note = str(error) if isinstance(error, BrokenBodyError) else ""
            if request.transport:
                request.transport.abort()  # so that the client cannot take a part for the whole
        finally:
            node.close(allowance, note)
            if content:
                content.close()
        return response

    def _event(self, request: web.Request, target: Target) -> HttpRequest:
        span = request.headers.get("Range", "")
        event = HttpRequest(0, request.method, str(target)[:_MAX_TEXT], ascii(span)[1:-1][:100])
        try:
            event = replace(event, cmcd=read_cmcd(target.cmcd, request.headers))
        except ValueError:
            event = replace(event, malformed_cmcd=True)
        if request.method == "GET" and (it := self._index.explain(str(target), asked_span(span))):
            event = replace(event, kind=it.kind, video=it.video[:_MAX_TEXT], segment=it.segment)
        return replace(event, pathway=target.pathway)

    async def _open(self, event: HttpRequest, target: Target) -> tuple[Allowance, str | None]:
        """With assistance, a request for video is when the policy chooses."""
        node, assistant = self._node, self._node.assistant
        if not (assistant and event.segment and event.kind == "video"):
            return node.open(event), None
        profile = await asyncio.to_thread(self._index.profile, str(target), asked_span(event.range))
        advice, pending = (
            assistant.advise(event, event.segment, profile) if profile else (None, None)
        )
        allowance = node.open(replace(event, advice=advice))
        if pending:
            assistant.expect(allowance.transfer, pending)
        return allowance, assistant.cmsd_header(advice, profile) if advice and profile else None

    async def _content(self, request: web.Request, target: Target) -> Content:
        if request.method == "OPTIONS":
            asked = request.headers.get("Access-Control-Request-Headers", "*")
            headers = {
                "Allow": _METHODS,
                "Access-Control-Allow-Methods": _METHODS,
                "Access-Control-Allow-Headers": asked if asked.isascii() else "*",
                "Access-Control-Max-Age": "7200",
            }
            return whole(204, list(headers.items()), b"")
        if request.method not in ("GET", "HEAD"):
            return whole(405, [("Allow", _METHODS)], b"")
        content = await self._source.fetch(request.method, target.with_cmcd, self._headers(request))
        if request.method == "HEAD":
            return content
        span = asked_span(request.headers.get("Range", ""))
        if content.status == 200 and is_manifest(str(target), content.header("content-type")):
            return (await self._rewritten(content, target))[1]
        if content.status == 206 and self._index.wants_index(str(target), span):
            body = await content.read(_MAX_MANIFEST_BYTES)
            self._index.learn_index(str(target), span, body)
            return whole(206, content.headers, body)
        return content

    async def _manifest(self, request: web.Request, target: Target) -> tuple[str, Content]:
        """Its kind and its content, which is whole whatever range was asked for."""
        self._node.knock()
        await self._node.has_begun.wait()  # from when on the gateway knows its links
        if target.path == STEERING:
            if not (assistant := self._node.assistant):
                return "steering", refusal(404, "this gateway does not offer content steering")
            uri = target.root + STEERING
            seconds = assistant.steering_seconds(target.query)
            answer = steering_answer(assistant.priority(), uri, seconds)
            return "steering", whole(200, [("Content-Type", "application/json")], answer)
        headers = {
            name: it for name, it in self._headers(request).items() if name.lower() != "range"
        }
        content = await self._source.fetch("GET", target.with_cmcd, headers)
        return (
            await self._rewritten(content, target) if content.status == 200 else ("other", content)
        )

    async def _rewritten(self, content: Content, target: Target) -> tuple[str, Content]:
        try:
            body = await content.read(_MAX_MANIFEST_BYTES)
        except BrokenBodyError as error:
            return "other", refusal(502, str(error), str(error))
        body, notes = await asyncio.to_thread(localise, body, self._site.origin)
        lesson = await asyncio.to_thread(self._index.learn, str(target), body)
        notes += lesson.notes
        if lesson.quality_target:
            notes += await self._learn_qualities(lesson.quality_target)
        assistant = self._node.assistant
        if assistant and lesson.kind == "manifest" and not target.pathway:
            assistant.note_manifest(body)
            first = assistant.priority()[0]
            body = await asyncio.to_thread(
                with_steering, body, str(target), target.root, assistant.helpers, first
            )
        elif target.prefix:
            body = await asyncio.to_thread(with_prefix, body, target.prefix)
        headers = [it for it in content.headers if it[0].lower() not in ("etag", "accept-ranges")]
        return lesson.kind, whole(200, headers, body, "; ".join(notes))

    async def _learn_qualities(self, target: str) -> tuple[str, ...]:
        """This one is the gateway's own request, so it does not cross the link."""
        content = await self._source.fetch("GET", target, {})
        with suppress(BrokenBodyError):
            body = await content.read(_MAX_MANIFEST_BYTES)
            if content.status == 200:
                return await asyncio.to_thread(self._index.learn_qualities, target, body)
        return (f"the manifest names {target[:200]} for its qualities, but that cannot be read",)

    def _headers(self, request: web.Request) -> dict[str, str]:
        """For the source, which is not to learn the gateway's token."""
        own = "authorization" if has_bearer(request, self._site) else ""
        return {name.title(): it for name, it in request.headers.items() if name.lower() != own}


async def _add_common_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_COMMON_HEADERS)
