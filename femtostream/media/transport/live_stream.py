"""Offer what a user plays as a live, fragmented MP4, without encoding it again."""

from fractions import Fraction
from html import escape
from io import BytesIO

from aiohttp import web

from femtostream.broker.protocol.messages import Media
from femtostream.media.transport.receiver import MediaUser
from femtostream.media.transport.screen import Viewer

_MAX_CHUNKS_BEHIND = 200
_FRAGMENTED = {
    "movflags": "empty_moov+delay_moov+default_base_moof+frag_every_frame",
    "flush_packets": "1",
}


class _Pipe:
    """A file that cannot seek."""

    def __init__(self) -> None:
        self.buffer = BytesIO()

    def write(self, data: bytes) -> int:
        return self.buffer.write(data)


class _Muxer:
    def __init__(self, media: Media) -> None:
        import av

        self._pipe, self._frames = _Pipe(), 0
        self._rate = Fraction(media.fps).limit_denominator(1001)
        self._container = av.open(self._pipe, "w", format="mp4", options=_FRAGMENTED)
        self._stream = self._container.add_mux_stream(
            "h264", self._rate, width=media.width, height=media.height
        )

    def add(self, segment: bytes | None) -> bytes:
        """Return the stream's next bytes. None ends it."""
        import av

        if segment is None:
            self._container.close()
        parser = av.CodecContext.create("h264", "r")
        for number, parsed in enumerate(
            [*parser.parse(segment), *parser.parse(None)] if segment else ()
        ):
            packet = av.Packet(bytes(parsed))
            packet.stream, packet.time_base, packet.duration = self._stream, 1 / self._rate, 1
            packet.pts = packet.dts = self._frames
            packet.is_keyframe = number == 0
            self._container.mux(packet)
            self._frames += 1
        written, self._pipe.buffer = self._pipe.buffer, BytesIO()
        return written.getvalue()


async def send_stream(user: MediaUser, request: web.Request) -> web.StreamResponse:
    """From the chunk that is playing now. A player that falls far behind is let go."""
    response = web.StreamResponse(
        headers={"Content-Type": "video/mp4", "Cache-Control": "no-store"}
    )
    viewer, muxer = Viewer(), None
    user.screen.viewers.add(viewer)
    try:
        await response.prepare(request)
        while (item := await viewer.get()) and viewer.qsize() < _MAX_CHUNKS_BEHIND:
            muxer = muxer or _Muxer(item[0])
            await response.write(muxer.add(item[1]))
        if muxer:
            await response.write(muxer.add(None))
    except ConnectionError:
        pass
    finally:
        user.screen.viewers.discard(viewer)
    return response


async def player_page(user: MediaUser, request: web.Request) -> web.Response:
    page = (
        f'<!doctype html><meta charset="utf-8"><title>{escape(user.name)}</title>'
        '<body style="margin:0;background:#000">'
        '<video src="stream.mp4" autoplay muted controls style="width:100%;height:100vh"></video>'
    )
    return web.Response(text=page, content_type="text/html")
