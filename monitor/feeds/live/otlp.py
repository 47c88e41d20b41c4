"""OpenTelemetry logs and traces. Exceptions and failed requests are failures; requests can be exposure."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from operator import attrgetter
from typing import Any, TypeVar

from monitor.events.sighting import MAX_LISTED, listed, span_hash, trace_hash
from monitor.feeds.live import otlp_requests as requests
from monitor.feeds.live import otlp_wire as wire
from monitor.feeds.live.delivery import Delivery, Place, digest, labelled_place, place_of
from monitor.feeds.live.otlp_failures import NANO, Failures, seconds
from monitor.feeds.live.otlp_wire import Attributes, Log, Span
from monitor.policy.otlp import Otlp

_Item = TypeVar("_Item", Log, Span)
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*["}]')


def is_json(body: bytes, content_type: str) -> bool:
    """Kafka records have no content type, and a protobuf request can begin with a line feed and a brace."""
    if "json" in content_type or "protobuf" in content_type:
        return "json" in content_type
    return _JSON.match(body) is not None and b"\x12" not in body[:256]


def read_logs(body: bytes, feed: Otlp, delivery: Delivery) -> None:
    """Add the failures and heartbeats of a request to `/v1/logs` to `delivery`."""
    failures = Failures(feed, delivery)
    for resource, logs in _batches(body, "Logs", wire.logs_from_protobuf, wire.log_from_json, feed, delivery):
        place = labelled_place(feed, resource)
        for log in logs:
            failures.of_log(place, resource, log)
        _alive(place, [log.time for log in logs], delivery)


def read_traces(body: bytes, feed: Otlp, delivery: Delivery) -> None:
    """Add the failures, heartbeats and requests of a request to `/v1/traces` to `delivery`."""
    failures = Failures(feed, delivery)
    whole: dict[Place, dict[tuple[str, str, int], Span]] = defaultdict(dict)
    batches = _batches(body, "Spans", wire.spans_from_protobuf, wire.span_from_json, feed, delivery)
    for resource, spans in batches:
        place = labelled_place(feed, resource)
        for span in spans:
            failures.of_span(place, resource, span)
            if span.end and wire.is_request(span.kind, span.parent):
                whole[place][span.trace, span.span, span.end] = span
        _alive(place, [span.end for span in spans], delivery)
    for place, by_id in whole.items():
        _count_requests(place, list(by_id.values()), feed, delivery)


def _count_requests(place: Place, spans: list[Span], feed: Otlp, delivery: Delivery) -> None:
    served = [span for span in spans if span.kind == wire.SERVER]
    used = sorted(
        (span for span in served if requests.is_use(span, feed.ignore_routes)), key=attrgetter("end")
    )
    for at in range(0, len(used), MAX_LISTED):
        _count_use(place, used[at : at + MAX_LISTED], feed, delivery)
    if not place.release:
        return
    time = min(min(span.end for span in used or spans) / NANO, delivery.now)
    if served and not used:
        delivery.add("requests", place, time=time)
    if feed.handled == "ignore":
        traces = {span.trace for span in spans if span.trace and requests.has_succeeded(span)}
        for hashes in listed(sorted(map(trace_hash, traces))):
            delivery.add("requests", place, time=time, succeeded=hashes)


def _count_use(place: Place, used: list[Span], feed: Otlp, delivery: Delivery) -> None:
    """A sampled span counts as one: the failures of the requests that it stands for were never seen."""
    name = digest(sorted(repr((span.trace, span.span, span.end)) for span in used))
    hashes = "".join(listed(sorted(span_hash(span.trace, span.span, span.end) for span in used)))
    start, end = used[0].end / NANO, used[-1].end / NANO
    if feed.exposure:
        delivery.add("exposure", place, start=start, time=end, amount=len(used), id=name, spans=hashes)
    if place.release:
        delivery.add(
            "requests",
            place,
            time=min(start, delivery.now),
            id=name,
            served=len(used),
            spans=None if feed.exposure else hashes,
            sampled=any(map(requests.is_sampled, used)),
        )


def _alive(place: Place, times: list[int], delivery: Delivery) -> None:
    if times and place.product:
        delivery.heartbeat(place, min(seconds(max(times), delivery), delivery.now))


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
        resources = wire.resources(document, signal)
        if resources is None:
            delivery.reject(f"it has no resource{signal}; check the exporter's endpoint or topic", document)
        for one in resources or ():
            resource, items = wire.resource_from_json(one), list(wire.items_from_json(one, signal))
            if not all(isinstance(item, dict) for item in items):
                problem = "a record or span is not a JSON object; send OTLP/JSON"
                delivery.reject(problem, one, [labelled_place(feed, resource).product])
            yield resource, [from_json(item) for item in items if isinstance(item, dict)]
