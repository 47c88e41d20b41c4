"""The route that tells what was said about a release, and when."""

import asyncio
from contextlib import suppress

from aiohttp import web

from monitor.engine.history import History
from monitor.events.history import ReleaseHistory
from monitor.server.auth import answer, refuse
from monitor.server.gates import named_release
from monitor.server.peers import ask, others
from monitor.server.site import SITE

routes = web.RouteTableDef()
PATH = "/api/v1/history"
_STORED_WITHIN = 3.0


@routes.get(PATH)
async def history(request: web.Request) -> web.Response:
    """Empty lists for a release that has never been seen."""
    try:
        key = named_release(request.query.items())
    except ValueError as error:
        return refuse(400, str(error))
    for owner in others(request, key.product):
        async with ask(request, owner, PATH, key._asdict()) as response:
            return web.Response(body=await response.read(), content_type="application/json")
    fleet = request.app[SITE].fleet
    if (entry := fleet.get(key)) is None:
        return answer(ReleaseHistory(changes=[], actions=[]))
    fleet.refresh(entry)
    found = entry.state.history.of(entry.release)
    await _until_stored(entry.state.history)
    return answer(found)


async def _until_stored(record: History) -> None:
    """What a reader has seen should outlast a crash. A slow store does not hide it, though."""
    version = record.version
    with suppress(TimeoutError):
        async with asyncio.timeout(_STORED_WITHIN):
            while record.stored_version < version:
                await asyncio.sleep(0.05)
