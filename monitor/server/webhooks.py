"""The routes of the live feeds."""

from aiohttp import web

from monitor.engine.fleet import Fleet
from monitor.feeds.live import sentry
from monitor.policy.feeds import BUILT_IN
from monitor.policy.terms import unknown
from monitor.server import otlp, products
from monitor.server.auth import bears, public, refuse, writes
from monitor.server.body import BadBody, read_body
from monitor.server.deliveries import acknowledge, complain, deliver, note_refusal, parse
from monitor.server.ingest import refuse_unread
from monitor.server.retry_queue import RetryQueue
from monitor.server.site import SITE, Site

_webhooks = web.RouteTableDef()
# Sentry gives up on an answer after a second, never sends again, and turns off an integration that is slow.
_SENTRY_WAITS = 0.6
_sentry_queues: dict[Fleet, RetryQueue] = {}
_NOT_STORED_YET = "the event is not stored yet; relmon keeps trying, so there is no need to send it again"
_NOT_A_DSN = (
    "relmon is not a Sentry server, so it cannot be an SDK's DSN; keep the DSN at Sentry, "
    "and point the webhook of an internal integration at /api/v1/feeds/sentry"
)


@_webhooks.post("/api/v1/feeds/sentry")
@public
async def post_sentry(request: web.Request) -> web.Response:
    """Take a webhook that is signed, or has the write token. Sentry itself can send no token."""
    site = request.app[SITE]
    if bears(request, site.access.write_token):
        return await _post(request, "sentry")
    try:
        body = await _signed_body(request)
    except BadBody as error:
        # The signature of a body that was not read cannot be checked.
        needs_no_proof = not (site.access.write_token or _has_secret(site))
        if needs_no_proof:
            await note_refusal(site, "sentry", str(error), error.head, request.headers)
        else:
            complain(site, "sentry", str(error))
        return refuse(error.status, str(error))
    parsed = await parse(site, "sentry", body, request.headers)
    is_durable = await _sentry_queue(site).put(parsed, _SENTRY_WAITS)
    return acknowledge(parsed) if is_durable else refuse(503, _NOT_STORED_YET)


@_webhooks.post("/api/v1/feeds/{name}")
@writes
async def post_feed(request: web.Request) -> web.StreamResponse:
    """Take a delivery to a built-in feed, or to a mapping of the policy."""
    name, known = request.match_info["name"], [*BUILT_IN, *request.app[SITE].fleet.config.feeds.mapping]
    if name not in known:
        return await _refuse_unknown(request, unknown("feed", name[:64], known))
    # The router gives a name with escapes in it to this route, and Sentry's signature must still be checked.
    return await post_sentry(request) if name == "sentry" else await _post(request, name)


@_webhooks.post(r"/api/{project:\d+}/{endpoint:envelope|store}/")
@public
async def post_sentry_envelope(request: web.Request) -> web.Response:
    """An SDK has no token of ours, so this changes no verdict. It logs the header X-Sentry-Error."""
    complain(request.app[SITE], "of a Sentry SDK", _NOT_A_DSN)
    response = refuse(400, _NOT_A_DSN)
    response.headers["X-Sentry-Error"] = _NOT_A_DSN
    return response


async def drain(site: Site) -> None:
    """Before a stop, wait for Sentry's webhooks that have been answered and are not durable yet."""
    if queue := _sentry_queues.pop(site.fleet, None):
        await queue.drain()


def _sentry_queue(site: Site) -> RetryQueue:
    if site.fleet not in _sentry_queues:
        _sentry_queues[site.fleet] = RetryQueue(site, "sentry")
    return _sentry_queues[site.fleet]


def _has_secret(site: Site) -> bool:
    table = site.fleet.config.feeds.sentry
    return bool(table.secret_env or table.secret_file)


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
    site = request.app[SITE]
    try:
        body = await read_body(request)
    except BadBody as error:
        await note_refusal(site, name, str(error), error.head, request.headers)
        return refuse(error.status, str(error))
    return acknowledge(await deliver(site, name, body, request.headers))


async def _refuse_unknown(request: web.Request, problem: str) -> web.Response:
    """A misspelt feed loses its failures as surely as a broken body."""
    try:
        body = await read_body(request)
    except BadBody as error:
        await refuse_unread(request, problem, error.head)
        return refuse(404, problem)
    if body.strip(b"[]{} \t\r\n"):
        await refuse_unread(request, problem, body, is_whole=True)
    else:
        complain(request.app[SITE], "with no such name", problem)
    return refuse(404, problem)


routes = [*_webhooks, *otlp.routes, *products.routes]
