"""What a deployment's gateways serve, and the port on which players reach each."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

from femtostream.deploy.media import MediaFolder, MediaFolders
from femtostream.engines.gateways import live_gateways, own_package
from femtostream.errors import InputError
from femtostream.gateway.pages import PAGES, find_manifests, find_players
from femtostream.listener import is_loopback
from femtostream.scenario.errors import Key, ScenarioError
from femtostream.scenario.inputs import Inputs

DOCKER_HOST_NAME = "host.docker.internal"
_FIRST_PORT = 8000
_TEST_MANIFESTS = ("manifest.mpd", "master.m3u8")


@dataclass(frozen=True)
class Gateway:
    """Without a folder or an origin it makes the test video."""

    user: str
    port: int
    """On the loopback of the player's machine."""
    folder: MediaFolder | None
    origin: str | None
    players: MediaFolder | None

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    @property
    def origin_host(self) -> str | None:
        return urlsplit(self.origin or "").hostname

    def paths(self) -> list[str]:
        """Where a player or a browser may start, as far as that is known."""
        manifests = [] if self.origin else list(_TEST_MANIFESTS)
        if self.folder:
            manifests = find_manifests(self.folder.source)
        return [f"/{it}" for it in manifests or [""]] + [f"{PAGES}/"] * bool(self.players)


def deployed_gateways(inputs: Inputs, media: MediaFolders) -> list[Gateway]:
    """Those with a player. One that replays a run needs no container of its own."""
    try:
        return _gateways(inputs, media)
    except ScenarioError as error:
        raise inputs.scenario.origin.locate(error) from None


def _gateways(inputs: Inputs, media: MediaFolders) -> list[Gateway]:
    live = live_gateways(inputs)
    stated = {it.port for it in live}
    spare = (it for it in count(_FIRST_PORT) if it not in stated)
    playable = own_package(inputs)

    def mounted(name: str | None, key: Key) -> MediaFolder | None:
        if name and not Path(name).is_dir():
            raise ScenarioError(key, f"{name}: no such folder")
        return media.add(name) if name else None

    gateways = []
    for user, key, it, port in live:
        if it.origin:
            _check_origin(it.origin, (*key, "origin"))
        folder = mounted(None if it.origin else it.folder or playable, (*key, "folder"))
        players = mounted(it.players, (*key, "players"))
        if players:
            _check_players(players.source, (*key, "players"))
        gateways.append(Gateway(user, port or next(spare), folder, it.origin, players))
    return gateways


def _check_players(folder: Path, key: Key) -> None:
    try:
        scripts = find_players(str(folder)).values()
    except InputError as error:
        raise ScenarioError(key, str(error)) from None
    for script in scripts:
        if not script.resolve().is_relative_to(folder):
            raise ScenarioError(
                key,
                f"{script}: a symbolic link leads out of the folder that the container gets; "
                "replace the link with a copy",
            )


def _check_origin(origin: str, key: Key) -> None:
    host = urlsplit(origin).hostname or ""
    if is_loopback(host) or host in ("0.0.0.0", "::"):
        raise ScenarioError(
            key,
            f"in a container, {host} is the gateway itself. Name the server as a container sees "
            f"it: {DOCKER_HOST_NAME} for Compose's host, or a Service's name in Kubernetes",
        )
