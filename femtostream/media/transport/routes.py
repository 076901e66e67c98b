"""Run a process's nodes together with their HTTP side."""

from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from aiohttp import web

from femtostream.broker.mqtt.address import LOOPBACK
from femtostream.broker.mqtt.runner import Runner, first_of
from femtostream.listener import check_token, serve
from femtostream.media.transport.access import Handler, guarded, is_exposed, new_key, refuse
from femtostream.media.transport.live_stream import player_page, send_stream
from femtostream.media.transport.receiver import MediaUser
from femtostream.media.transport.sender import MediaHelper
from femtostream.nodes.node import Node


@dataclass(frozen=True)
class Listener:
    host: str = LOOPBACK
    port: int = 0
    url: str | None = None
    """How others reach it, where that is not its own address."""
    token: str | None = field(default=None, repr=False)
    """It opens the users' streams as their keys do, but is never sent to the broker."""


async def run_with_media(
    nodes: Sequence[Node],
    runner: Runner,
    main: Callable[[], Coroutine[Any, Any, None]],
    listener: Listener,
    on_stream: Callable[[str, str], None],
) -> None:
    """`main` runs the nodes. `on_stream` is told each user's name and where to watch it.

    That address is fit for a log: it has `<token>` in place of a key.
    """
    serving = [node for node in nodes if isinstance(node, MediaHelper | MediaUser)]
    users = [node for node in serving if isinstance(node, MediaUser)]
    exposed = is_exposed(listener.host, listener.url)
    keys = {node.id: new_key() for node in serving} if exposed else {}
    tokens = [listener.token] if listener.token and exposed and users else []
    for token in tokens:
        check_token("a live stream", listener.host, token)

    app = web.Application()
    for node in serving:
        for path, handler in _routes(node).items():
            if exposed:
                accepted = [keys[node.id], *(tokens if isinstance(node, MediaUser) else ())]
                path, handler = f"/{{key}}{path}", guarded(handler, accepted)
            app.router.add_get(path, handler, allow_head=path.endswith("/"))
    if exposed:
        app.router.add_route("*", "/{rest:.*}", refuse)

    async with serve(app, listener.host, listener.port) as own_url:
        root = (listener.url or own_url).rstrip("/")
        for node in serving:
            node.url = f"{root}/{keys[node.id]}/{node.id}" if exposed else f"{root}/{node.id}"
        for user in users:
            on_stream(user.name, f"{root}{'/<token>' * exposed}/{user.id}/stream.mp4")
        await first_of(main(), *(it.serve(partial(runner.deliver, it)) for it in users))


def _routes(node: MediaHelper | MediaUser) -> dict[str, Handler]:
    if isinstance(node, MediaHelper):
        return {rf"/{node.id}/{{user}}/{{session:\d{{1,9}}}}/{{chunk:\d{{1,9}}}}": node.send_chunk}
    return {
        f"/{node.id}/stream.mp4": partial(send_stream, node),
        f"/{node.id}/": partial(player_page, node),
    }
