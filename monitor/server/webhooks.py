"""The routes of the live feeds."""

from aiohttp import web

from monitor.feeds.live import sentry
from monitor.policy.feeds import BUILT_IN
from monitor.policy.terms import unknown
from monitor.server import otlp
from monitor.server.auth import bears, public, refuse, writes
from monitor.server.body import BadBody, read_body
from monitor.server.deliveries import acknowledge, complain, deliver
from monitor.server.site import SITE

_webhooks = web.RouteTableDef()


@_webhooks.post("/api/v1/feeds/sentry")
@public
async def post_sentry(request: web.Request) -> web.Response:
    site = request.app[SITE]
    if bears(request, site.access.write_token):
        return await _post(request, "sentry")
    try:
        body = await _signed_body(request)
    except BadBody as error:
        return _turn_away(request, "sentry", error)
    return acknowledge(await deliver(site, "sentry", body, request.headers))


@_webhooks.post("/api/v1/feeds/{name}")
@writes
async def post_feed(request: web.Request) -> web.StreamResponse:
    name, known = request.match_info["name"], [*BUILT_IN, *request.app[SITE].fleet.config.feeds.mapping]
    if name not in known:
        return _turn_away(request, "with no such name", BadBody(404, unknown("feed", name[:64], known)))
    # The router gives a name with escapes in it to this route, and Sentry's signature must still be checked.
    return await post_sentry(request) if name == "sentry" else await _post(request, name)


async def _signed_body(request: web.Request) -> bytes:
    site = request.app[SITE]
    try:
        secret = site.fleet.config.feeds.sentry.secret()
    except OSError as error:
        complain(site, "sentry", str(error))
        raise BadBody(503, "the monitor cannot read Sentry's client secret; see its log") from None
    if secret is None:
        if site.access.write_token:
            raise BadBody(401, "no signature can be checked; set feeds.sentry.secret_env in the policy")
        return await read_body(request)
    if not (signature := request.headers.get("Sentry-Hook-Signature")):
        raise BadBody(401, "it has no Sentry-Hook-Signature; send it from an internal integration")
    body = await read_body(request)
    if not sentry.is_signed(body, signature, secret):
        raise BadBody(401, "its signature does not match; give the monitor this integration's client secret")
    return body


async def _post(request: web.Request, name: str) -> web.Response:
    try:
        body = await read_body(request)
    except BadBody as error:
        return _turn_away(request, name, error)
    return acknowledge(await deliver(request.app[SITE], name, body, request.headers))


def _turn_away(request: web.Request, name: str, error: BadBody) -> web.Response:
    complain(request.app[SITE], name, str(error))
    return refuse(error.status, str(error))


routes = [*_webhooks, *otlp.routes]
