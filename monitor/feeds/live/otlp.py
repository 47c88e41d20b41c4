"""OpenTelemetry logs and traces. Exceptions and failed requests are failures; requests can be exposure."""

import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, TypeVar

from monitor.feeds.live import otlp_wire as wire
from monitor.feeds.live.delivery import Delivery, Place, digest, first, labelled_place, place_of
from monitor.feeds.live.otlp_wire import LEVELS, Attributes, Log, Span
from monitor.fingerprint.naming import fingerprint, frames_of, without_values
from monitor.policy.feeds import Otlp

_Item = TypeVar("_Item", Log, Span)
_NANO = 10**9
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*["}]')
_OTHER_LEVELS = {"warning": "warn", "critical": "fatal", "severe": "error"}


def is_json(body: bytes, content_type: str) -> bool:
    """Kafka records have no content type, and a protobuf request can begin with a line feed and a brace."""
    if "json" in content_type or "protobuf" in content_type:
        return "json" in content_type
    return _JSON.match(body) is not None and b"\x12" not in body[:256]


def read_logs(body: bytes, feed: Otlp, delivery: Delivery) -> None:
    for resource, logs in _batches(body, "Logs", wire.logs_from_protobuf, wire.log_from_json, feed, delivery):
        place = labelled_place(feed, resource)
        for log in logs:
            level = _level(log)
            found = _exception(log.attributes)
            if found is None and level and LEVELS.index(level) >= LEVELS.index(feed.log_level):
                found = fingerprint("", (), log.body), log.body
            if found:
                fault, message = found
                name = _in_span(log, fault, log.time) or delivery.content_id(resource, log[:])
                time = _seconds(log.time, delivery)
                delivery.failure(place, level or "error", time=time, id=name, fault=fault, message=message)
        _alive(place, [log.time for log in logs], delivery)


def read_traces(body: bytes, feed: Otlp, delivery: Delivery) -> None:
    served: dict[Place, dict[object, int]] = {}
    batches = _batches(body, "Spans", wire.spans_from_protobuf, wire.span_from_json, feed, delivery)
    for resource, spans in batches:
        place = labelled_place(feed, resource)
        for span, time, fault, message in _failures(spans):
            name = _in_span(span, fault, time) or delivery.content_id(resource, span[:], fault)
            delivery.failure(
                place, "error", time=_seconds(time, delivery), id=name, fault=fault, message=message
            )
        _alive(place, [span.end for span in spans], delivery)
        if feed.exposure:
            requests = (span for span in spans if span.kind == wire.SERVER and span.end)
            served.setdefault(place, {}).update({(one.trace, one.span, one.end): one.end for one in requests})
    # A sampled span counts as one: the failures of the requests that it stands for were never seen.
    for place, ends in served.items():
        if ends:
            start, end = min(ends.values()) / _NANO, max(ends.values()) / _NANO
            name = digest(sorted(map(repr, ends)))
            delivery.add("exposure", place, start=start, time=end, amount=len(ends), id=name)


def _failures(spans: list[Span]) -> Iterator[tuple[Span, int, str, str]]:
    """An exception is recorded by each span that it passes through, and counts at the outermost."""
    by_id = {(span.trace, span.span): span for span in spans if span.span}
    raised = [
        (span, time or span.end, *found)
        for span in spans
        for time, attributes in span.events
        if (found := _exception(attributes))
    ]
    faults = {(span.trace, span.span, fault) for span, _, fault, _ in raised}
    explained: set[int] = set()
    for span, time, fault, message in raised:
        inner = span.kind != wire.SERVER and span.parent not in ("", span.span)
        if not (inner and (span.trace, span.parent, fault) in faults):
            yield span, time, fault, message
        outer: Span | None = span
        while outer and id(outer) not in explained:
            explained.add(id(outer))
            outer = by_id.get((outer.trace, outer.parent))
    for span in spans:
        if span.failed and span.kind in (wire.SERVER, wire.CONSUMER) and id(span) not in explained:
            kind = first(span.attributes, ("error.type", "http.response.status_code", "http.status_code"))
            where = span.name if "http.route" in span.attributes else _without_ids(span.name)
            yield span, span.end, f"{kind or 'error'}@{where}", f"{span.name} failed"


def _without_ids(name: str) -> str:
    return re.sub(r"[^/\s]+", lambda word: without_values(word[0]), name[:400].partition("?")[0])


def _exception(attributes: Attributes) -> tuple[str, str] | None:
    """The fault and the message of an exception, if the attributes describe one."""
    kind, message = attributes.get("exception.type", ""), attributes.get("exception.message", "")
    stack = attributes.get("exception.stacktrace", "")
    if not (kind or message or stack):
        return None
    return fingerprint(kind, frames_of(stack), message), ": ".join(filter(None, (kind, message)))


def _in_span(item: Log | Span, fault: str, time: int) -> str | None:
    """One id for an exception that is both logged and recorded on its span, within the same second."""
    return digest([item.trace, item.span, fault, time // _NANO]) if item.span.strip("0") else None


def _level(log: Log) -> str | None:
    if 1 <= log.severity <= 4 * len(LEVELS):
        return LEVELS[(log.severity - 1) // 4]
    name = log.severity_text.lower()
    return name if name in LEVELS else _OTHER_LEVELS.get(name)


def _seconds(nanoseconds: int, delivery: Delivery) -> float:
    return nanoseconds / _NANO or delivery.now


def _alive(place: Place, times: list[int], delivery: Delivery) -> None:
    if times and place.product:
        delivery.heartbeat(place, min(_seconds(max(times), delivery), delivery.now))


def _batches(
    body: bytes,
    signal: str,
    from_protobuf: Callable[[bytes], Iterator[tuple[Attributes, list[_Item]]]],
    from_json: Callable[[dict[str, Any]], _Item],
    feed: Otlp,
    delivery: Delivery,
) -> Iterator[tuple[Attributes, list[_Item]]]:
    def named() -> list[str | None]:
        found = (value for name in feed.product_from for value in wire.legible(body, name))
        return [place_of(feed, value, None, None).product for value in found]

    delivery.suspects = cache(named)
    if not is_json(body, delivery.headers.get("content-type", "")):
        try:
            yield from from_protobuf(body)
        except ValueError as error:
            delivery.reject(str(error), body)
        return
    for document in delivery.documents(body):
        if (resources := wire.resources(document, signal)) is None:
            delivery.reject(f"it has no resource{signal}; check the exporter's endpoint or topic", document)
        for one in resources or ():
            resource, items = wire.resource_from_json(one), list(wire.items_from_json(one, signal))
            if not all(isinstance(item, dict) for item in items):
                problem = "a record or span is not a JSON object; send OTLP/JSON"
                delivery.reject(problem, one, [labelled_place(feed, resource).product])
            yield resource, [from_json(item) for item in items if isinstance(item, dict)]
