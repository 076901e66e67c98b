"""The parts of a URL that a gateway takes off before it asks its folder or its origin."""

import re
from dataclasses import dataclass
from hmac import compare_digest
from urllib.parse import quote

from aiohttp import web

from femtostream.broker.protocol.topics import ID_PATTERN
from femtostream.gateway.cmcd import split_cmcd
from femtostream.gateway.site import Site
from femtostream.listener import host_name, is_loopback

OWN = "/_femtostream"
"""The gateway's own paths start with this."""
STEERING = f"{OWN}/steering"
_PLAIN = "!$%&'()*+,/:;=?@[]"


@dataclass(frozen=True)
class Target:
    path: str
    query: str
    """Without CMCD."""
    full_query: str
    cmcd: str | None
    pathway: str | None
    prefix: str
    """The token and the pathway, as the request had them."""
    root: str
    """The URL by which the client knows the gateway, with the token."""

    def __str__(self) -> str:
        return f"{self.path}?{self.query}" if self.query else self.path

    @property
    def with_cmcd(self) -> str:
        return f"{self.path}?{self.full_query}" if self.full_query else self.path


def read_target(request: web.Request, site: Site) -> Target:
    """Raises the refusal if the request has no right to the gateway."""
    url = request.rel_url
    path, query = (
        quote(it, _PLAIN, errors="surrogateescape") for it in (url.raw_path, url.raw_query_string)
    )
    prefix = ""
    if site.token:
        first, slash, rest = path[1:].partition("/")
        if compare_digest(first, site.token):
            path, prefix = f"/{rest}", site.prefix
            if not slash:
                raise web.HTTPFound(f"{prefix}/")
        elif not has_bearer(request, site):
            raise web.HTTPUnauthorized(text="the path must start with the gateway's token\n")
    elif not is_loopback(host_name(request) or "localhost"):  # which is how DNS rebinding shows
        raise web.HTTPForbidden(
            text="without a token, a gateway answers only requests addressed to localhost or a "
            "loopback address\n"
        )
    pathway, root = None, f"{request.scheme}://{quote(request.host, ':[]')}{prefix}"
    if found := re.fullmatch(rf"({OWN}/via/({ID_PATTERN}))(/.*)", path):
        prefix, pathway, path = prefix + found[1], found[2], found[3]
    if not path.startswith("/"):
        raise web.HTTPBadRequest(text="the path must start with a slash\n")
    rest, cmcd = split_cmcd(query)
    return Target(path, rest, query, cmcd, pathway, prefix, root)


def has_bearer(request: web.Request, site: Site) -> bool:
    given = request.headers.get("Authorization", "").encode(errors="replace")
    return bool(site.token) and compare_digest(given, f"Bearer {site.token}".encode())
