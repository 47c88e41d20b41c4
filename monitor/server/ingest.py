"""The route by which events come in."""

from aiohttp import web

from monitor.feeds.live import is_cloudevent
from monitor.feeds.native import parse
from monitor.feeds.parsed import Parsed
from monitor.server.auth import answer, refuse, writes
from monitor.server.body import BadBody, read_body
from monitor.server.deliveries import acknowledge, deliver
from monitor.server.site import SITE

routes = web.RouteTableDef()
_SHOWN = 20


@routes.post("/api/v1/events")
@writes
async def post_events(request: web.Request) -> web.Response:
    site = request.app[SITE]
    try:
        body = await read_body(request)
    except BadBody as error:
        site.health.rejected.inc()
        return refuse(error.status, str(error))
    if is_cloudevent(body, request.headers):
        return acknowledge(await deliver(site, "cloudevents", body, request.headers))
    parsed = parse(body, site.fleet.clock())
    if parsed.rejected:
        site.health.rejected.inc()
        return _bad_request(parsed)
    await site.runtime.submit(parsed.events)
    site.health.warn_of_unknown(parsed.unknown)
    warnings = [f"ignored the unknown field {name!r}" for name in sorted(parsed.unknown)]
    return answer({"accepted": len(parsed.events), "warnings": warnings}, 202)


def _bad_request(parsed: Parsed) -> web.Response:
    first, *others = parsed.rejected
    more = f", and {len(others):,} more events are bad" if others else ""
    problems = [
        {"line": bad.line, "field": bad.field, "problem": bad.problem} for bad in parsed.rejected[:_SHOWN]
    ]
    return refuse(400, f"{first} (nothing was stored{more})", problems=problems)
