"""Feeds that arrive as requests or as Kafka records."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from monitor.feeds import native
from monitor.feeds.live import alertmanager, cloudevents, mapping, otlp, otlp_wire, sentry
from monitor.feeds.live.delivery import Delivery, TooManyProblems, place_of
from monitor.feeds.parsed import MAX_BODY, MAX_REJECTED, Parsed
from monitor.policy.feeds import Feeds
from monitor.policy.otlp import Otlp

__all__ = ["is_cloudevent", "limit_of", "parse", "parse_record", "parse_refused", "recognise", "topics"]

log = logging.getLogger(__name__)
Headers = Mapping[str, str] | Sequence[tuple[str, bytes | None]]

# What OTLP's specification advises a server to take.
MAX_OTLP_BODY = 64 * 2**20
_MOST_SEARCHED = 8 * 2**20


class _Feed(NamedTuple):
    """A built-in feed's reader, the name of its table in the policy, and how its documents are known."""

    read: Callable[[bytes, Any, Delivery], None]
    table: str
    recognises: Callable[[dict[str, Any]], bool]


_FEEDS = {
    "cloudevents": _Feed(cloudevents.read, "cloudevents", cloudevents.recognises),
    "sentry": _Feed(sentry.read, "sentry", sentry.recognises),
    "alertmanager": _Feed(alertmanager.read, "alertmanager", alertmanager.recognises),
    "otlp-logs": _Feed(otlp.read_logs, "otlp", lambda found: bool(otlp_wire.resources(found, "Logs"))),
    "otlp-traces": _Feed(otlp.read_traces, "otlp", lambda found: bool(otlp_wire.resources(found, "Spans"))),
}


def topics(feeds: Feeds) -> list[str]:
    """The Kafka topics that the policy gives to feeds."""
    return list(feeds.by_topic)


def recognise(document: object) -> str | None:
    """The feed that a decoded JSON document, or an array of them, comes from."""
    if isinstance(document, list) and document:
        document = document[0]
    if not isinstance(document, dict):
        return None
    return next((name for name, feed in _FEEDS.items() if feed.recognises(document)), None)


def is_cloudevent(body: bytes, headers: Headers) -> bool:
    """Whether what was sent in place of relmon's own events is a CloudEvent, in any mode."""
    return cloudevents.is_structured(body) or cloudevents.is_binary(_texts(headers))


def parse(name: str, body: bytes, headers: Headers, feeds: Feeds, now: float) -> Parsed:
    """The events of one delivery to a feed. Bad input never raises.

    Args:
        name: A built-in feed, or a mapping of the policy.
        body: The request's body or the record's value, decompressed.
        headers: Those of the request or record.
        feeds: The policy's `[feeds]` table.
        now: The present, in Unix seconds.

    Returns:
        The good events and the bad. Whoever takes it keeps `events`, and the `stray` of each of `rejected`.

    >>> body = b'{"specversion": "1.0", "type": "com.example.heartbeat", "product": "shop"}'
    >>> [event.type for event in parse("cloudevents", body, {}, Feeds(), 2e9).events]
    ['heartbeat']
    """
    parsed = Parsed()
    _read(name, body, headers, feeds, now, parsed)
    return parsed


def parse_record(
    topic: str,
    value: bytes | None,
    headers: Sequence[tuple[str, bytes | None]],
    feeds: Feeds,
    now: float,
    into: Parsed,
) -> None:
    """Add the events of one Kafka record to `into`. It never raises.

    A record with no value is a tombstone, unless its headers make it a CloudEvent that has no data.
    """
    is_binary_cloudevent = bool(headers) and "ce_specversion" in dict(headers)
    if value is None and not is_binary_cloudevent:
        return
    value = value or b""
    if name := feeds.by_topic.get(topic):
        _read(name, value, headers, feeds, now, into)
    elif is_binary_cloudevent or cloudevents.is_structured(value):
        _read("cloudevents", value, headers, feeds, now, into)
    else:
        native.parse(value, now, into)


def parse_refused(name: str, problem: str, head: bytes, feeds: Feeds, now: float) -> Parsed:
    """What a delivery that is refused whole leaves behind. `head` is as much of it as was read."""
    parsed, head = Parsed(), head[:_MOST_SEARCHED]
    feed, products = _table_of(name, feeds), []
    if isinstance(feed, Otlp):
        named = (value for attribute in feed.product_from for value in otlp_wire.legible(head, attribute))
        products = [place_of(feed, value, None, None).product for value in named]
    Delivery(name, feed, {}, now, parsed).reject(problem, head, products)
    return parsed


def limit_of(name: str) -> int:
    """The most bytes of one delivery to the feed `name`, unpacked."""
    return MAX_OTLP_BODY if name in ("otlp-logs", "otlp-traces") else MAX_BODY


def _table_of(name: str, feeds: Feeds) -> Any:
    return getattr(feeds, _FEEDS[name].table) if name in _FEEDS else feeds.mapping[name]


def _read(name: str, body: bytes, headers: Headers, feeds: Feeds, now: float, into: Parsed) -> None:
    if len(body) > limit_of(name):
        problem = f"over the limit of {limit_of(name) // 2**20} MiB; send it in smaller parts"
        refused = parse_refused(name, problem, body, feeds, now)
        into.events += refused.events
        into.rejected += refused.rejected
        return

    read = _FEEDS[name].read if name in _FEEDS else mapping.read
    feed, before = _table_of(name, feeds), len(into.events)
    delivery = Delivery(name, feed, _texts(headers), now, into)
    try:
        read(body, feed, delivery)
        return
    except TooManyProblems:
        problem = f"not read from here on, after {MAX_REJECTED:,} bad items; fix those"
    except RecursionError:
        problem = "nested too deeply; send flatter JSON"
    except Exception as error:
        # One record that nobody foresaw must not stop a topic for ever.
        log.exception("the feed %s failed on a delivery", name)
        problem = f"not read from here on ({type(error).__name__}); report this as a bug of relmon"

    # What was not read may hold the failures of the exposure that was.
    taken = into.events[before:]
    into.events[before:] = [event for event in taken if event.type != "exposure"]
    with suppress(TooManyProblems):
        delivery.reject(problem, body, {event.product for event in taken})


def _texts(headers: Headers) -> dict[str, str]:
    if isinstance(headers, Mapping):
        return {name.lower(): value for name, value in headers.items()}
    return {name.lower(): (value or b"").decode(errors="replace") for name, value in headers}
