"""Asks the other workers for the releases that they own."""

from __future__ import annotations

from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractAsyncContextManager, asynccontextmanager

import aiohttp
from aiohttp import web

from monitor.engine.errors import Unavailable
from monitor.server.site import SITE, Access

# A request with this header is answered from the worker's own releases alone.
LOCAL = "Relmon-Local"
_TIMEOUT = aiohttp.ClientTimeout(sock_connect=2, sock_read=10)


def others(request: web.Request, product: str | None) -> list[str]:
    """The workers to ask as well."""
    runtime = request.app[SITE].runtime
    if LOCAL in request.headers:
        # This raises while the worker is still restoring its share, which must not pass for all of it.
        runtime.peers()
        return []
    if product is None:
        return list(runtime.peers())
    return [owner] if (owner := runtime.owner(product)) else []


def ask(
    request: web.Request, peer: str, path: str, query: Mapping[str, str]
) -> AbstractAsyncContextManager[aiohttp.ClientResponse]:
    """`ask_with` the tokens of the monitor that got `request`."""
    return ask_with(request.app[SITE].access, peer, path, query)


@asynccontextmanager
async def ask_with(
    access: Access, peer: str, path: str, query: Mapping[str, str]
) -> AsyncIterator[aiohttp.ClientResponse]:
    """A peer's answer, or `Unavailable`: half a fleet must not pass for the whole."""
    headers = {LOCAL: "1"} | ({"Authorization": f"Bearer {access.read_token}"} if access.read_token else {})
    try:
        async with (
            aiohttp.ClientSession(timeout=_TIMEOUT, read_bufsize=2**22) as session,
            session.get(
                peer.rstrip("/") + path, params=query, headers=headers, allow_redirects=False
            ) as response,
        ):
            if response.status != 200:
                raise Unavailable(f"the worker at {peer} answered {response.status}; try again")
            yield response
    except (aiohttp.ClientError, TimeoutError) as error:
        raise Unavailable(
            f"the worker at {peer} does not answer ({type(error).__name__}); try again"
        ) from None
