"""The routes of OTLP/HTTP."""

from collections.abc import Iterator

from aiohttp import web

from monitor.events import Event
from monitor.feeds import live
from monitor.feeds.live import otlp
from monitor.feeds.parsed import Parsed
from monitor.server.auth import answer, writes
from monitor.server.body import BadBody, read_body
from monitor.server.deliveries import complain, note_refusal, parse, store, summary
from monitor.server.site import SITE, Site

routes = web.RouteTableDef()
_PROTOBUF = "application/x-protobuf"
_EVENTS_AT_ONCE = 2000
# Remembering ten spans, of 16 digits each, takes about as long as folding an event.
_SPAN_DIGITS_AN_EVENT = 160


@routes.post("/v1/logs")
@writes
async def post_logs(request: web.Request) -> web.Response:
    """Take a batch of log records."""
    return await _export(request, "otlp-logs", "rejectedLogRecords")


@routes.post("/v1/traces")
@writes
async def post_traces(request: web.Request) -> web.Response:
    """Take a batch of spans."""
    return await _export(request, "otlp-traces", "rejectedSpans")


@routes.post("/v1/metrics")
@writes
async def post_metrics(request: web.Request) -> web.Response:
    """SDKs send metrics to the same endpoint unless told not to. They do not retry this answer."""
    problem = (
        "relmon takes OTLP traces and logs, not metrics: set OTEL_METRICS_EXPORTER=none, "
        "or send them to Prometheus and use [[feeds.prometheus]]"
    )
    complain(request.app[SITE], "otlp-metrics", problem)
    return _status(400, problem, otlp.is_json(b"", request.content_type))


async def _export(request: web.Request, name: str, rejected_field: str) -> web.Response:
    """The answers of OTLP/HTTP, in the encoding of the request."""
    site = request.app[SITE]
    try:
        body = await read_body(request, live.limit_of(name))
    except BadBody as error:
        await note_refusal(site, name, str(error), error.head, request.headers)
        return _status(error.status, str(error), otlp.is_json(b"", request.content_type))
    parsed = await parse(site, name, body, request.headers)
    await _store_in_parts(site, name, parsed)
    as_json = otlp.is_json(body, request.content_type)
    if parsed.rejected and all(event.type == "stray" and event.refusal for event in parsed.events):
        return _status(400, summary(parsed), as_json)
    if not as_json:
        return web.Response(body=_export_response(parsed), content_type=_PROTOBUF)
    if not parsed.rejected:
        return answer({})
    partial = {rejected_field: str(len(parsed.rejected)), "errorMessage": summary(parsed)}
    return answer({"partialSuccess": partial})


async def _store_in_parts(site: Site, name: str, parsed: Parsed) -> None:
    """In an outage a batch may hold 100,000 failures, and folding them at once would stall the event loop.

    Failures go first, so that a batch that is stored in part looks no better than it is. Its sender then gets
    an error and tries again, and the events' ids keep them from counting twice.
    """
    events = [*parsed.strays(), *parsed.events]
    events.sort(key=lambda event: event.type not in ("failure", "stray"))
    parts = _parts(events)
    await store(site, name, parsed, next(parts))
    for part in parts:
        await site.runtime.submit(part)


def _parts(events: list[Event]) -> Iterator[list[Event]]:
    """One or more, each quick to fold."""
    part: list[Event] = []
    work = 0
    for event in events:
        if work >= _EVENTS_AT_ONCE:
            yield part
            part, work = [], 0
        part.append(event)
        work += 1 + len(getattr(event, "spans", None) or "") // _SPAN_DIGITS_AN_EVENT
    yield part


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
