"""The route by which events come in."""

from aiohttp import web

from monitor.feeds.live import is_cloudevent
from monitor.feeds.native import parse
from monitor.feeds.parsed import MAX_BODY, Parsed
from monitor.server.auth import answer, refuse, writes
from monitor.server.deliveries import acknowledge, deliver
from monitor.server.site import SITE

routes = web.RouteTableDef()
_SHOWN = 20


class BadBody(Exception):
    """A request body that cannot be had, with the status to answer."""

    def __init__(self, status: int, problem: str) -> None:
        super().__init__(problem)
        self.status = status


async def read_body(request: web.Request) -> bytes:
    """The body, which aiohttp has decompressed, within the limit either way."""
    too_large = BadBody(
        413, f"the body is over the limit of {MAX_BODY // 2**20} MiB; send it in smaller parts"
    )
    if (request.content_length or 0) > MAX_BODY:
        raise too_large
    try:
        return await request.read()
    except web.HTTPRequestEntityTooLarge:
        raise too_large from None
    except web.RequestPayloadError:
        raise BadBody(
            400, "the body is cut short, or does not match its Content-Encoding; send it again"
        ) from None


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
