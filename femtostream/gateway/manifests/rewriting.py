"""Changes to a manifest that keep a player on the gateway. All else in it stays as it is."""

import json
import re
from collections.abc import Sequence
from functools import partial
from urllib.parse import urlsplit

from femtostream.gateway.manifests.references import (
    Change,
    changed_mpd,
    changed_playlist,
    is_rooted,
    rewritten,
)
from femtostream.gateway.manifests.steering import Steering

_ABSOLUTE = re.compile(r"(https?:)?//([^/?#]*)(.*)", re.IGNORECASE | re.DOTALL)
_MAX_NOTES = 4


def localise(content: bytes, origin: str | None) -> tuple[bytes, tuple[str, ...]]:
    """Turn URLs of the origin into targets. The cautions are about media that lie elsewhere."""
    home = urlsplit(origin or "")
    folder, notes = home.path.rstrip("/"), dict[str, None]()

    def change(url: str, is_media: bool) -> str:
        path, note = (
            url,
            "some media lie outside the origin's folder; give the server's root URL as the origin",
        )
        if found := _ABSOLUTE.fullmatch(url):
            scheme, path = (found[1] or home.scheme).rstrip(":"), found[3]
            if not origin or _server(scheme, found[2]) != _server(home.scheme, home.netloc):
                host = found[2].rpartition("@")[2]
                note = f"some media are on {host!r:.80}, and bypass the emulated link"
                return _kept(url, note if is_media else "", notes)
        elif not is_rooted(url):
            return url
        rest = path.removeprefix(folder)
        if not path.startswith(folder) or rest[:1] not in ("", "/", "?", "#"):
            return _kept(url, note if is_media else "", notes)
        return f"/.{rest}" if rest.startswith("//") else "/" + rest.removeprefix("/")

    return _changed(content, change), tuple(notes)[:_MAX_NOTES]


def with_prefix(content: bytes, prefix: str) -> bytes:
    """Put `prefix` before each root-relative URL."""
    if not prefix:
        return content
    return _changed(content, lambda url, _: prefix + url if is_rooted(url) else url)


def with_steering(
    content: bytes, target: str, prefix: str, pathways: Sequence[str], default: str
) -> bytes:
    """Offer each pathway P under `{prefix}/_femtostream/via/{P}`. It includes `with_prefix`.

    For dash.js, `prefix` must start with the gateway's scheme and host, as the player reaches it:
    dash.js reads only the first of several relative BaseURLs, so it would never change pathway.
    """
    if not pathways:
        return with_prefix(content, prefix)
    steering = Steering(
        target, prefix, sorted(dict.fromkeys(pathways), key=lambda it: it != default)
    )
    return rewritten(content, steering.playlist, steering.mpd)


def steering_answer(priority: Sequence[str], reload_uri: str, ttl_seconds: int) -> bytes:
    """The steering server's answer. Players take a TTL of 0 as none, so it is at least 1.

    A relative `reload_uri` would stop Shaka's steering. It is left out, and players then ask at
    the same address again.
    """
    answer = {"VERSION": 1, "TTL": max(ttl_seconds, 1), "PATHWAY-PRIORITY": list(priority)}
    if reload_uri.lower().startswith(("http://", "https://")):
        answer["RELOAD-URI"] = reload_uri
    return json.dumps(answer).encode()


def _changed(content: bytes, change: Change) -> bytes:
    return rewritten(
        content, partial(changed_playlist, change=change), partial(changed_mpd, change=change)
    )


def _kept(url: str, note: str, notes: dict[str, None]) -> str:
    if note:
        notes[note] = None
    return url


def _server(scheme: str, authority: str) -> tuple[str, str]:
    scheme, host = scheme.lower(), authority.rpartition("@")[2].lower()
    return scheme, host.removesuffix(":443" if scheme == "https" else ":80")
