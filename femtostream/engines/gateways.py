"""Check what a run's gateways are to serve, before anything is started."""

import os
import socket
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from femtostream.errors import InputError
from femtostream.gateway.site import Site
from femtostream.scenario.builder.population import users_of
from femtostream.scenario.errors import Key, ScenarioError
from femtostream.scenario.inputs import Inputs
from femtostream.scenario.sections import GatewaySection


class LiveGateway(NamedTuple):
    """One with a player, as against one that replays a run."""

    user: str
    key: Key
    section: GatewaySection
    port: int
    """0 if the scenario states none. A group's members count up from the group's."""


def live_gateways(inputs: Inputs) -> list[LiveGateway]:
    gateways, taken = [], set()
    places: Counter[Key] = Counter()
    for user in users_of(inputs.scenario):
        if (it := user.entry.gateway) and not it.replay:
            key, port = (*user.key, "gateway"), it.port and it.port + places[user.key]
            places[user.key] += 1
            if port and port in taken:
                mistake = ScenarioError(
                    (*key, "port"), f"the port {port} is already used by another gateway"
                )
                raise inputs.scenario.origin.locate(mistake)
            taken.add(port)
            gateways.append(LiveGateway(user.id, key, it, port))
    return gateways


def gateway_sites(inputs: Inputs, token: str | None) -> dict[str, Site]:
    """By user, for the gateways that have a player."""
    sites = {}
    token = token or os.environ.get("FEMTOSTREAM_TOKEN") or None
    for user, key, it, port in live_gateways(inputs):
        folder = it.folder or (None if it.origin else own_package(inputs))
        try:
            sites[user] = checked_site(Site(folder, it.origin, it.host, port, token, it.players))
        except InputError as error:
            raise inputs.scenario.origin.locate(ScenarioError(key, str(error))) from None
    return sites


def checked_site(site: Site) -> Site:
    """With a test video in place of a folder and an origin that are both missing."""
    from femtostream.gateway.pages import find_players  # aiohttp, which other runs do without
    from femtostream.listener import check_token

    check_token("a gateway", site.host, site.token)
    for folder in filter(None, (site.folder, site.players)):
        if not Path(folder).is_dir():
            cause = (
                "is a file; name the folder that holds it"
                if Path(folder).exists()
                else "no such folder"
            )
            raise InputError(f"{folder}: {cause}")
    if site.players:
        find_players(site.players)
    try:
        family, *_, address = socket.getaddrinfo(site.host, site.port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address[:2], family=family).close()
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (")[0].lower()
        raise InputError(f"cannot listen on {site.host}, port {site.port}: {cause}") from None
    if site.folder or site.origin:
        return site
    from femtostream.media.encode.sample import sample_video

    return replace(site, folder=str(sample_video()))


def own_package(inputs: Inputs) -> str | None:
    """The scenario's video, if `encode` has packaged it for players."""
    package = next(iter(inputs.library.sections.values())).package
    return package if package and any(Path(package).glob("*.mpd")) else None
