"""The route by which events come in. A request is stored whole, or leaves only the strays of its failures."""

import asyncio
from collections.abc import Mapping
from contextlib import suppress

from aiohttp import web

from monitor.events import Event
from monitor.events.compact import read_compact
from monitor.feeds import native
from monitor.feeds.live import is_cloudevent
from monitor.feeds.parsed import Parsed
from monitor.feeds.product_search import ProductSearch
from monitor.server.auth import answer, refuse, writes
from monitor.server.body import BadBody, read_body, rest_of_body
from monitor.server.deliveries import SHOWN, acknowledge, complain, deliver, off_the_loop, store
from monitor.server.products import in_use
from monitor.server.site import SITE, Site

routes = web.RouteTableDef()
# Reading this many bytes of faultless events holds the event loop for about 30 ms.
_READ_AT_ONCE = 2**22


@routes.post("/api/v1/events")
@writes
async def post_events(request: web.Request) -> web.Response:
    """Take relmon's own events, or CloudEvents. The 202 comes once they are durable."""
    site = request.app[SITE]
    try:
        body = await read_body(request)
    except BadBody as error:
        await refuse_unread(request, str(error), error.head)
        return refuse(error.status, str(error))
    if is_cloudevent(body, request.headers):
        return acknowledge(await deliver(site, "cloudevents", body, request.headers))
    parsed = await _parse(body, site.fleet.clock())
    if parsed.rejected:
        await _leave_strays(site, str(parsed.rejected[0]), parsed, len(body), {})
        return _bad_request(parsed)
    await store(site, native.FEED, parsed)
    site.health.warn_of_unknown(parsed.unknown)
    warnings = [f"ignored the unknown field {name!r}" for name in sorted(parsed.unknown)]
    return answer({"accepted": len(parsed.events), "warnings": warnings}, 202)


async def _parse(body: bytes, now: float) -> Parsed:
    if len(body) <= _READ_AT_ONCE and (compact := read_compact(body, now)):
        return Parsed(list(compact))
    return await off_the_loop(len(body), lambda: native.parse(body, now))


async def refuse_unread(request: web.Request, problem: str, head: bytes, *, is_whole: bool = False) -> None:
    """Count and log a request that is not read as events, and store the strays that it leaves.

    Args:
        request: Its body has been read as far as `read_body` would.
        problem: What its sender is told.
        head: As much of the decompressed body as was had.
        is_whole: Whether that is all of it. If not, the rest is searched for the products that it names.
    """
    site = request.app[SITE]
    now = site.fleet.clock()
    search = ProductSearch(now)
    products = set() if is_whole else await _products_to_the_end(request, head, search)
    parsed = await off_the_loop(len(head), lambda: native.parse_head(head, problem, now, products))
    await _leave_strays(site, problem, parsed, len(head), search.last_events)


async def _products_to_the_end(request: web.Request, head: bytes, search: ProductSearch) -> set[str]:
    """Those that the body names. If it cannot be searched to its end, also every product in use."""
    await asyncio.to_thread(search.add, head)
    with suppress(BadBody):
        async for part in rest_of_body(request):
            await asyncio.to_thread(search.add, part)
        if search.products:
            return search.products
    return search.products | (await in_use(request.app[SITE])).keys()


async def _leave_strays(
    site: Site, problem: str, parsed: Parsed, size: int, later: Mapping[str, Event]
) -> None:
    complain(site, native.FEED, problem)
    now = site.fleet.clock()
    strays = await off_the_loop(size, lambda: native.strays_of_refused(parsed, now, later))
    await store(site, native.FEED, parsed, strays)


def _bad_request(parsed: Parsed) -> web.Response:
    first, *others = parsed.rejected
    more = f", and {len(others):,} more events are bad" if others else ""
    problems = [
        {"line": bad.line, "field": bad.field, "problem": bad.problem} for bad in parsed.rejected[:SHOWN]
    ]
    return refuse(400, f"{first} (nothing was stored{more})", problems=problems)
