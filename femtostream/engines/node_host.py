"""Make the nodes of one process, numeric, with real bytes or as a gateway, and run them."""

from collections.abc import Callable, Collection, Coroutine, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femtostream.broker.mqtt.address import LOOPBACK
from femtostream.broker.mqtt.runner import Runner
from femtostream.gateway.gateway import GatewayNode
from femtostream.gateway.site import Site
from femtostream.nodes.node import Node
from femtostream.nodes.roles import make_node
from femtostream.plugins import load_catalogues

if TYPE_CHECKING:
    from femtostream.gateway.gateway import GatewayNode


@dataclass(frozen=True)
class RealBytes:
    """Helpers serve the `packages`. The `users` fetch, and save to `folder` if there is one."""

    packages: Sequence[str] = ()
    users: Collection[str] = ()
    folder: Path | None = None
    host: str = LOOPBACK
    port: int = 0
    url: str | None = None
    token: str | None = field(default=None, repr=False)


class NodeHost:
    """aiohttp is imported only where some node needs it."""

    def __init__(
        self,
        members: Iterable[tuple[str, str]],
        code: Iterable[tuple[str, str]],
        real: RealBytes,
        sites: Mapping[str, Site],
    ) -> None:
        """`sites` names the users that are gateways. Each must be alone in its process."""
        catalogues, index = load_catalogues(code), None
        self.nodes: list[Node] = []
        self._real = real
        self._has_media = False
        self._gateway: tuple[GatewayNode, Site] | None = None
        for role, node in members:
            if role == "helper" and real.packages:
                from femtostream.media.transport.sender import MediaHelper, index_packages

                index = index or index_packages(map(Path, real.packages))
                self.nodes.append(MediaHelper(node, catalogues["scheduler"], index))
                self._has_media = True
            elif role == "user" and node in sites:
                from femtostream.gateway import gateway

                self._gateway = gateway.GatewayNode(node, catalogues["policy"]), sites[node]
                self.nodes.append(self._gateway[0])
            elif role == "user" and node in real.users:
                from femtostream.media.transport.receiver import MediaUser

                self.nodes.append(MediaUser(node, catalogues["policy"], real.folder))
                self._has_media = True
            else:
                self.nodes.append(make_node(role, node, catalogues))

    def run(
        self, runner: Runner, patience_seconds: float, on_stream: Callable[[str, str], None]
    ) -> Coroutine[Any, Any, None]:
        if self._gateway:
            from femtostream.gateway.server import GatewayServer

            node, site = self._gateway
            node.send = runner.send
            main, announce = (
                partial(runner.run, patience_seconds),
                partial(on_stream, f"gateway {node.id}"),
            )
            return GatewayServer(node, site).serve(main, announce)
        if not self._has_media:
            return runner.run(patience_seconds)
        from femtostream.media.transport.routes import Listener, run_with_media

        listener = Listener(self._real.host, self._real.port, self._real.url, self._real.token)
        return run_with_media(
            self.nodes, runner, lambda: runner.run(patience_seconds), listener, on_stream
        )
