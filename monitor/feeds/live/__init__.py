"""Feeds that arrive as requests or as Kafka records."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from monitor.events import Event
from monitor.feeds import native
from monitor.feeds.live import alertmanager, cloudevents, mapping, otlp, otlp_wire, sentry
from monitor.feeds.live.delivery import Delivery, TooManyProblems
from monitor.feeds.parsed import MAX_BODY, Parsed
from monitor.policy.feeds import Feeds

__all__ = ["is_cloudevent", "parse", "parse_record", "recognise", "strays_of_refused", "topics"]

log = logging.getLogger(__name__)
Headers = Mapping[str, str] | Sequence[tuple[str, bytes | None]]

# Each feed's reader, its table of the policy, and how its documents are known.
_FEEDS: dict[str, tuple[Callable[[bytes, Any, Delivery], None], str, Callable[[dict[str, Any]], bool]]] = {
    "cloudevents": (cloudevents.read, "cloudevents", cloudevents.recognises),
    "sentry": (sentry.read, "sentry", sentry.recognises),
    "alertmanager": (alertmanager.read, "alertmanager", alertmanager.recognises),
    "otlp-logs": (otlp.read_logs, "otlp", lambda found: bool(otlp_wire.resources(found, "Logs"))),
    "otlp-traces": (otlp.read_traces, "otlp", lambda found: bool(otlp_wire.resources(found, "Spans"))),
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
    return next((name for name, (_, _, knows) in _FEEDS.items() if knows(document)), None)


def is_cloudevent(body: bytes, headers: Headers) -> bool:
    """Whether what was sent in place of relmon's own events is a CloudEvent, in any mode."""
    return cloudevents.is_structured(body) or cloudevents.is_binary(_texts(headers))


def parse(name: str, body: bytes, headers: Headers, feeds: Feeds, now: float) -> Parsed:
    """The events of one delivery to the feed `name`, which is built in or a mapping of the policy.

    Bad input never raises. Whoever takes the result keeps `events`, and the `stray` of each of `rejected`.
    """
    parsed = Parsed()
    _read(name, body, headers, feeds, now, parsed)
    return parsed


def parse_record(
    topic: str,
    value: bytes,
    headers: Sequence[tuple[str, bytes | None]],
    feeds: Feeds,
    now: float,
    into: Parsed,
) -> None:
    """Add the events of one Kafka record to `into`. It never raises."""
    if name := feeds.by_topic.get(topic):
        _read(name, value, headers, feeds, now, into)
    elif cloudevents.is_structured(value) or (headers and "ce_specversion" in dict(headers)):
        _read("cloudevents", value, headers, feeds, now, into)
    else:
        native.parse(value, now, into)


def strays_of_refused(name: str, problem: str, head: bytes, feeds: Feeds, now: float) -> list[Event]:
    """What a delivery that is refused whole leaves behind. `head` is as much of it as was read."""
    parsed = Parsed()
    feed = getattr(feeds, _FEEDS[name][1]) if name in _FEEDS else feeds.mapping[name]
    Delivery(name, feed, {}, now, parsed).reject(problem, head)
    return [*parsed.events, *(bad.stray for bad in parsed.rejected if bad.stray)]


def _read(name: str, body: bytes, headers: Headers, feeds: Feeds, now: float, into: Parsed) -> None:
    if name in _FEEDS:
        read, feed = _FEEDS[name][0], getattr(feeds, _FEEDS[name][1])
    else:
        read, feed = mapping.read, feeds.mapping[name]
    delivery, before = Delivery(name, feed, _texts(headers), now, into), len(into.events)
    if len(body) > MAX_BODY:
        delivery.reject(f"over the limit of {MAX_BODY // 2**20} MiB; send it in smaller parts", body)
        return
    try:
        read(body, feed, delivery)
        return
    except TooManyProblems:
        problem = f"not read from here on, after {native.MAX_REJECTED:,} bad items; fix those"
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
