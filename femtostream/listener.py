"""Listen for HTTP, on loopback unless there is a token."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from ipaddress import ip_address

from aiohttp import web

from femtostream.errors import InputError


@asynccontextmanager
async def serve(
    app: web.Application,
    host: str,
    port: int,
    on_connection: Callable[[asyncio.Transport], None] | None = None,
) -> AsyncIterator[str]:
    """Yield the URL without a last slash. Port 0 takes any free one."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5, handler_cancellation=True)
    await runner.setup()
    if on_connection and runner.server:
        made = runner.server.connection_made

        def connection_made(handler: web.RequestHandler, transport: asyncio.Transport) -> None:
            made(handler, transport)
            on_connection(transport)

        runner.server.connection_made = connection_made  # type: ignore[method-assign]
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", error)).rpartition(": ")[2]
            raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()


def is_loopback(name: str) -> bool:
    return name == "localhost" or (is_address(name) and ip_address(name).is_loopback)


def is_address(name: str) -> bool:
    with suppress(ValueError):
        return bool(ip_address(name))
    return False


def check_token(what: str, host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"{what} on {host or 'every address'} can be reached from other machines, so it needs "
            "a token: set FEMTOSTREAM_TOKEN to a secret of at least 16 characters"
        )
    if token is not None and not re.fullmatch(r"[A-Za-z0-9._~-]{16,200}", token):
        raise InputError("the token must be 16 to 200 letters, digits, '.', '_', '~' or '-'")


def host_name(request: web.Request) -> str:
    """The name by which the client knows this server."""
    return re.sub(r":\d+$", "", request.headers.get("Host", "").lower()).strip("[]")
