"""A page for each player in a `node_modules` folder. Pages do not cross the link."""

import asyncio
import re
from contextlib import suppress
from html import escape
from pathlib import Path
from string import Template
from typing import NamedTuple
from urllib.parse import parse_qsl, quote, urlencode

from aiohttp import web

from femtostream.errors import InputError
from femtostream.gateway.site import Site
from femtostream.gateway.target import OWN, Target

PAGES = f"{OWN}/players"
_STATIC = Path(__file__).with_name("static")
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_HEADERS = {
    "Content-Security-Policy": "script-src 'self'; worker-src 'self' blob:",
    "Referrer-Policy": "no-referrer",  # the address holds the token
}
_MANIFESTS_SHOWN = 6


class Player(NamedTuple):
    package: str
    title: str
    suffixes: tuple[str, ...]
    """Of the manifests that it plays."""
    scripts: tuple[str, ...]
    """Where its package has the script, from the newest version back."""


PLAYERS = (
    Player(
        "dashjs", "dash.js", (".mpd",), ("dist/modern/umd/dash.all.min.js", "dist/dash.all.min.js")
    ),
    Player("hls.js", "hls.js", (".m3u8",), ("dist/hls.min.js",)),
    Player("shaka-player", "Shaka Player", (".mpd", ".m3u8"), ("dist/shaka-player.compiled.js",)),
)


def find_players(folder: str) -> dict[Player, Path]:
    """Each one's script. The folder may also be the one that holds `node_modules`."""
    found: dict[Player, Path] = {}
    for player in PLAYERS:
        for modules in (Path(folder), Path(folder, "node_modules")):
            for script in (modules / player.package / it for it in player.scripts):
                with suppress(OSError):
                    if script.is_file():
                        found.setdefault(player, script)
    if not found:
        names = " ".join(it.package for it in PLAYERS)
        raise InputError(
            f"{folder}: holds no dash.js, hls.js or Shaka Player; "
            f"name the node_modules folder that `npm install {names}` makes"
        )
    return found


def find_manifests(folder: Path) -> list[str]:
    """The first few that a player can start with, as paths in a URL."""
    files = [
        it
        for depth in ("", "*/", "*/*/")
        for suffix in ("mpd", "m3u8")
        for it in sorted(folder.glob(f"{depth}[!.]*.{suffix}"))[:200]
        if it.is_file() and it.resolve().is_relative_to(folder.resolve())
    ]
    found = ([it for it in files if not _lists_segments(it)] or files)[:_MANIFESTS_SHOWN]
    return [quote(it.relative_to(folder).as_posix(), errors="surrogateescape") for it in found]


def _lists_segments(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as manifest:
        return b"#EXTINF" in manifest.read(10_000)
    return False


def page_urls(site: Site, url: str) -> dict[str, str]:
    """By title, for the gateway at `url`."""
    if not site.players:
        return {}
    index = f"{url.rstrip('/')}{PAGES}/"
    pages = {it.title: index + it.package for it in find_players(site.players)}
    return {"all players": index} | (pages if site.folder else {})


class Pages:
    def __init__(self, site: Site) -> None:
        self._site = site
        scripts = find_players(site.players) if site.players else {}
        self._players = {it.package: it for it in scripts}
        self._files = {f"scripts/{it.package}.js": script for it, script in scripts.items()}
        self._files |= {it: _STATIC / it for it in ("player.js", "style.css")}

    async def answer(self, target: Target) -> web.Response | None:
        """None for a path that is not under `PAGES`."""
        if target.path == PAGES:
            raise web.HTTPFound(f"{target.prefix}{PAGES}/")
        if not target.path.startswith(f"{PAGES}/"):
            return None
        if not self._players:
            raise web.HTTPNotFound(
                text="this gateway has no player pages; name a node_modules folder with --players, "
                "or with `players` in the scenario\n"
            )
        return await asyncio.to_thread(self._answer, target)

    def _answer(self, target: Target) -> web.Response:
        name, options = target.path.removeprefix(f"{PAGES}/"), dict(parse_qsl(target.query))
        if file := self._files.get(name):
            with suppress(OSError):
                body = file.read_bytes()
                return web.Response(body=body, content_type=_TYPES[file.suffix], charset="utf-8")
        if player := self._players.get(name):
            return self._player_page(player, options, target.root)
        if name:
            raise web.HTTPNotFound(text=f"the players are {', '.join(self._players)}\n")
        return self._index()

    def _manifests(self) -> list[str]:
        return find_manifests(Path(self._site.folder)) if self._site.folder else []

    def _index(self) -> web.Response:
        rows = []
        for manifest in self._manifests():
            query = escape(urlencode({"manifest": manifest}, safe="/"))
            links = " ".join(
                f'<a href="{it.package}?{query}">{it.title}</a>'
                for it in self._players.values()
                if manifest.endswith(it.suffixes)
            )
            rows.append(f"<tr><th>{escape(manifest)}</th><td>{links}</td></tr>")
        buttons = " ".join(
            f'<button formaction="{it.package}">{it.title}</button>'
            for it in self._players.values()
        )
        return _page("index.html", rows="\n".join(rows), buttons=buttons)

    def _player_page(self, player: Player, options: dict[str, str], root: str) -> web.Response:
        own = (it for it in self._manifests() if it.endswith(player.suffixes))
        manifest = (options.get("manifest") or next(own, "")).removeprefix(f"{root}/")
        cmcd, buffer = options.get("cmcd") or "on", options.get("buffer", "")
        if not manifest:
            kinds = " or ".join(player.suffixes)
            raise web.HTTPBadRequest(text=f"name a {kinds} file: add ?manifest=PATH\n")
        if re.match(r"[a-z][a-z0-9+.-]*://|//", manifest, re.IGNORECASE):
            raise web.HTTPBadRequest(text="manifest must be a path on this gateway\n")
        if cmcd not in ("on", "off"):
            raise web.HTTPBadRequest(text="cmcd must be on or off\n")
        if not re.fullmatch(r"([1-9][0-9]{0,3})?", buffer):
            raise web.HTTPBadRequest(text="buffer must be whole seconds, from 1 to 9999\n")
        return _page(
            "player.html",
            package=player.package,
            title=player.title,
            manifest=escape(manifest.lstrip("/")),
            cmcd=cmcd,
            buffer=buffer,
        )


def _page(template: str, **markup: str) -> web.Response:
    text = Template((_STATIC / template).read_text("utf-8")).substitute(markup)
    return web.Response(text=text, content_type="text/html", headers=_HEADERS)
