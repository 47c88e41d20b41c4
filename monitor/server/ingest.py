"""The route by which events come in. A request is stored whole, or leaves only the strays of its failures."""

from aiohttp import web

from monitor.events.compact import read_compact
from monitor.feeds import native
from monitor.feeds.live import is_cloudevent
from monitor.feeds.parsed import Parsed
from monitor.server.auth import answer, refuse, writes
from monitor.server.body import BadBody, read_body
from monitor.server.deliveries import SHOWN, acknowledge, complain, deliver, off_the_loop, store
from monitor.server.site import SITE, Site

routes = web.RouteTableDef()
# Reading this many bytes of faultless events holds the event loop for about 30 ms.
_READ_AT_ONCE = 2**22


@routes.post("/api/v1/events")
@writes
async def post_events(request: web.Request) -> web.Response:
    site = request.app[SITE]
    try:
        body = await read_body(request)
    except BadBody as error:
        await refuse_unread(site, str(error), error.head)
        return refuse(error.status, str(error))
    if is_cloudevent(body, request.headers):
        return acknowledge(await deliver(site, "cloudevents", body, request.headers))
    parsed = await _parse(body, site.fleet.clock())
    if parsed.rejected:
        await _leave_strays(site, str(parsed.rejected[0]), parsed, len(body))
        return _bad_request(parsed)
    await store(site, native.FEED, parsed)
    site.health.warn_of_unknown(parsed.unknown)
    warnings = [f"ignored the unknown field {name!r}" for name in sorted(parsed.unknown)]
    return answer({"accepted": len(parsed.events), "warnings": warnings}, 202)


async def _parse(body: bytes, now: float) -> Parsed:
    if len(body) <= _READ_AT_ONCE and (compact := read_compact(body, now)):
        return Parsed(list(compact))
    return await off_the_loop(len(body), lambda: native.parse(body, now))


async def refuse_unread(site: Site, problem: str, head: bytes) -> None:
    """Count and log a request that is not read to its end, and store the strays that it leaves."""
    now = site.fleet.clock()
    parsed = await off_the_loop(len(head), lambda: native.parse_head(head, problem, now))
    await _leave_strays(site, problem, parsed, len(head))


async def _leave_strays(site: Site, problem: str, parsed: Parsed, size: int) -> None:
    complain(site, native.FEED, problem)
    now = site.fleet.clock()
    strays = await off_the_loop(size, lambda: native.strays_of_refused(parsed, now))
    await store(site, native.FEED, parsed, strays)


def _bad_request(parsed: Parsed) -> web.Response:
    first, *others = parsed.rejected
    more = f", and {len(others):,} more events are bad" if others else ""
    problems = [
        {"line": bad.line, "field": bad.field, "problem": bad.problem} for bad in parsed.rejected[:SHOWN]
    ]
    return refuse(400, f"{first} (nothing was stored{more})", problems=problems)
