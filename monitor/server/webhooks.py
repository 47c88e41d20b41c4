"""The routes of the live feeds."""

from aiohttp import web

from monitor.feeds.live import otlp, sentry
from monitor.feeds.parsed import Parsed
from monitor.policy.feeds import BUILT_IN
from monitor.policy.terms import unknown
from monitor.server.auth import answer, bears, public, refuse, writes
from monitor.server.deliveries import acknowledge, complain, deliver, summary
from monitor.server.ingest import BadBody, read_body
from monitor.server.site import SITE

routes = web.RouteTableDef()
_PROTOBUF = "application/x-protobuf"


@routes.post("/api/v1/feeds/sentry")
@public
async def post_sentry(request: web.Request) -> web.Response:
    site = request.app[SITE]
    try:
        if not bears(request, site.access.write_token):
            await _check_signature(request)
    except BadBody as error:
        return _turn_away(request, "sentry", error)
    return await _post(request, "sentry")


@routes.post("/api/v1/feeds/{name}")
@writes
async def post_feed(request: web.Request) -> web.StreamResponse:
    name, known = request.match_info["name"], [*BUILT_IN, *request.app[SITE].fleet.config.feeds.mapping]
    if name not in known:
        return _turn_away(request, "with no such name", BadBody(404, unknown("feed", name[:64], known)))
    # The router gives a name with escapes in it to this route, and Sentry's signature must still be checked.
    return await post_sentry(request) if name == "sentry" else await _post(request, name)


@routes.post("/v1/logs")
@writes
async def post_logs(request: web.Request) -> web.Response:
    return await _export(request, "otlp-logs", "rejectedLogRecords")


@routes.post("/v1/traces")
@writes
async def post_traces(request: web.Request) -> web.Response:
    return await _export(request, "otlp-traces", "rejectedSpans")


async def _check_signature(request: web.Request) -> None:
    site = request.app[SITE]
    try:
        secret = site.fleet.config.feeds.sentry.secret()
    except OSError as error:
        complain(site, "sentry", str(error))
        raise BadBody(503, "the monitor cannot read Sentry's client secret; see its log") from None
    if secret is None:
        if site.access.write_token:
            raise BadBody(401, "no signature can be checked; set feeds.sentry.secret_env in the policy")
    elif not (signature := request.headers.get("Sentry-Hook-Signature")):
        raise BadBody(401, "it has no Sentry-Hook-Signature; send it from an internal integration")
    elif not sentry.is_signed(await read_body(request), signature, secret):
        raise BadBody(401, "its signature does not match; give the monitor this integration's client secret")


async def _post(request: web.Request, name: str) -> web.Response:
    try:
        body = await read_body(request)
    except BadBody as error:
        return _turn_away(request, name, error)
    return acknowledge(await deliver(request.app[SITE], name, body, request.headers))


def _turn_away(request: web.Request, name: str, error: BadBody) -> web.Response:
    complain(request.app[SITE], name, str(error))
    return refuse(error.status, str(error))


async def _export(request: web.Request, name: str, rejected_field: str) -> web.Response:
    """The answers of OTLP/HTTP, in the encoding of the request."""
    site = request.app[SITE]
    try:
        body = await read_body(request)
    except BadBody as error:
        complain(site, name, str(error))
        return _status(error.status, str(error), otlp.is_json(b"", request.content_type))
    parsed, as_json = (
        await deliver(site, name, body, request.headers),
        otlp.is_json(body, request.content_type),
    )
    if parsed.rejected and not parsed.events:
        return _status(400, summary(parsed), as_json)
    if not as_json:
        return web.Response(body=_export_response(parsed), content_type=_PROTOBUF)
    if not parsed.rejected:
        return answer({})
    partial = {rejected_field: str(len(parsed.rejected)), "errorMessage": summary(parsed)}
    return answer({"partialSuccess": partial})


def _export_response(parsed: Parsed) -> bytes:
    """On the wire, the responses for logs and for traces are the same."""
    from opentelemetry.proto.collector.logs.v1.logs_service_pb2 import ExportLogsServiceResponse

    response = ExportLogsServiceResponse()
    if parsed.rejected:
        response.partial_success.rejected_log_records = len(parsed.rejected)
        response.partial_success.error_message = summary(parsed)
    return response.SerializeToString()


def _status(status: int, message: str, as_json: bool) -> web.Response:
    """A google.rpc.Status. OpenTelemetry's own Status has its message in the same field, number 2."""
    from opentelemetry.proto.trace.v1.trace_pb2 import Status

    if as_json:
        return answer({"message": message}, status)
    return web.Response(
        body=Status(message=message).SerializeToString(), status=status, content_type=_PROTOBUF
    )
