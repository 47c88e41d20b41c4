"""The route that writes the whole state out as events."""

from collections.abc import Iterator
from typing import Any

import orjson
from aiohttp import web

from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.engine.history import History
from monitor.engine.time_slices import in_slices
from monitor.ledger.export import export_product, export_release
from monitor.ledger.ledger import Ledger
from monitor.server.peers import ask, others
from monitor.server.site import SITE

routes = web.RouteTableDef()
PATH = "/api/v1/export"


def lines(ledger: Ledger) -> Iterator[bytes]:
    """JSON Lines, a release at a time: each is taken whole, at one moment."""
    history = History(ledger)
    for product in list(ledger.products.values()):
        in_memory = [release.key for release in product.releases.values()]
        # The product's triage history travels with its first release.
        triage = history.triage(product.name)
        for key in sorted({*in_memory, *ledger.archive.find(product.name)}):
            if (release := ledger.whole(key)) is None:
                continue
            events, said = export_release(product, release), history.without_triage(key)
            restore = next((event for event in events if event["type"] == "restore"), None)
            if restore is not None and (said["changes"] or said["actions"] or triage):
                restore["history"], triage = said | {"actions": said["actions"] + triage}, []
            yield _json_lines(events)
        yield _json_lines(export_product(product))


def _json_lines(events: list[dict[str, Any]]) -> bytes:
    return b"".join(orjson.dumps(event) + b"\n" for event in events)


@routes.get(PATH)
async def export(request: web.Request) -> web.StreamResponse:
    site, peers = request.app[SITE], others(request, None)
    ledgers = _ledgers(site.fleet, site.runtime.unready())
    response = web.StreamResponse(headers={"Content-Type": "application/x-ndjson"})
    await response.prepare(request)
    try:
        async for part in in_slices(part for ledger in ledgers for part in lines(ledger) if part):
            await response.write(part)
        for peer in peers:
            async with ask(request, peer, PATH, {}) as answer:
                async for part in answer.content.iter_any():
                    await response.write(part)
        if ledgers != _ledgers(site.fleet, site.runtime.unready()) or peers != others(request, None):
            raise Unavailable("releases moved between workers")
    except Unavailable:
        # The status has gone out already, and half a backup must not end like a whole one.
        if request.transport:
            request.transport.abort()
    return response


def _ledgers(fleet: Fleet, unready: str | None) -> list[Ledger]:
    if unready:
        raise Unavailable(f"no export yet: {unready}")
    return [fleet.ledger(partition) for partition in fleet.partitions]
