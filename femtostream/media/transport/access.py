"""Off loopback, a node's media address holds a key, which others learn only through the broker."""

import re
import secrets
from collections.abc import Awaitable, Callable, Collection
from urllib.parse import urlsplit

from aiohttp import web

from femtostream.listener import is_loopback

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_KEY = re.compile(r"key-[A-Za-z0-9_-]{22}")


def is_exposed(host: str, url: str | None) -> bool:
    """A listener on loopback is exposed too, if its `url` is that of a proxy."""
    try:
        known_as = urlsplit(url).hostname if url else host
    except ValueError:
        return True
    return not (is_loopback(host) and is_loopback(known_as or ""))


def new_key() -> str:
    """Not from the run's seed, which is no secret. No decision depends on it."""
    return f"key-{secrets.token_urlsafe(16)}"


def without_keys(text: str) -> str:
    return _KEY.sub("<key>", text)


def guarded(handler: Handler, keys: Collection[str]) -> Handler:
    """For a route with a `{key}` in its path."""

    async def check(request: web.Request) -> web.StreamResponse:
        shown = request.match_info["key"].encode(errors="replace")
        if not any(secrets.compare_digest(shown, it.encode()) for it in keys):
            return await refuse(request)
        return await handler(request)

    return check


async def refuse(request: web.Request) -> web.StreamResponse:
    raise web.HTTPUnauthorized(
        text="the key is missing or wrong: take the address from the helper's beacon or the "
        "dashboard, or begin the path with the user's --token"
    )
