"""The failures that one span or log record reports.

Each is read by itself, with a `sighting` of where in its trace it stands. The ledger finds which are one
failure, since only it sees the other batches.
"""

import re
from dataclasses import dataclass, field

from monitor.events.sighting import Sighting
from monitor.feeds.live import otlp_requests as requests
from monitor.feeds.live import otlp_wire as wire
from monitor.feeds.live.delivery import Delivery, Place, digest, first
from monitor.feeds.live.otlp_wire import LEVELS, Attributes, Log, Span
from monitor.fingerprint.naming import NO_STACK, Fingerprint, fingerprint_of
from monitor.fingerprint.ownership import Code
from monitor.fingerprint.text import cut, shortened_stack, with_route
from monitor.policy.otlp import Otlp

NANO = 10**9
_OTHER_LEVELS = {"warning": "warn", "critical": "fatal", "severe": "error"}
_EXCEPTION_TYPE = re.compile(r"(?:Error|Exception)$")
_MOST_CAUSES = 7


@dataclass
class _Found:
    """A failure, before it is given its place in a trace."""

    fault: str
    message: str
    stack: str = ""
    needs_route: bool = False
    sighting: Sighting = field(default_factory=Sighting)


class Failures:
    """Adds the failures of one request's spans or log records to its `delivery`."""

    def __init__(self, feed: Otlp, delivery: Delivery) -> None:
        self._feed, self._delivery = feed, delivery
        self._named: dict[tuple[str | None, str, str, str], Fingerprint] = {}
        self._samples: dict[tuple[Place, str, str], tuple[bool, bool, str, str]] = {}

    def of_log(self, place: Place, resource: Attributes, log: Log) -> None:
        """A record is a failure if it has an exception, or is at the policy's `log_level` or above."""
        level = _level(log)
        found = self._exception(place, log.attributes)
        if found is None and level and LEVELS.index(level) >= LEVELS.index(self._feed.log_level):
            found = self._message(place, log.body)
        if found:
            route = log.attributes.get("http.route", "")
            self._add(place, resource, log, found, level or "error", log.time, route)

    def of_span(self, place: Place, resource: Attributes, span: Span) -> None:
        """Each exception on a span is a failure. So is a request that failed with none."""
        is_request = wire.is_request(span.kind, span.parent)
        failed = is_request and requests.has_failed(span)
        if not (failed or span.events):
            return
        position = Sighting(via="request" if is_request else "span", parent=span.parent)
        if failed:
            position["failed_from"] = span.start / NANO
            position["failed_until"] = seconds(span.end, self._delivery)
        route = span.attributes.get("http.route") or (requests.operation(span) if is_request else "")

        exceptions = ((time, self._exception(place, attributes)) for time, attributes in span.events)
        reports = [(time or span.end, found) for time, found in exceptions if found]
        if failed and not reports:
            reports = [(span.end, _status(span))]
        for time, found in reports:
            found.sighting.update(position)
            self._add(place, resource, span, found, "error", time, route)

    def _exception(self, place: Place, attributes: Attributes) -> _Found | None:
        kind, message = attributes.get("exception.type", ""), attributes.get("exception.message", "")
        stack = attributes.get("exception.stacktrace", "")
        if not (kind or message or stack):
            return None
        shown = ": ".join(filter(None, (kind, message)))
        return _of_exception(self._fingerprint(place, kind, message, stack), shown, stack)

    def _message(self, place: Place, text: str) -> _Found:
        """A logger that knows no exceptions puts the stack trace in the text."""
        printed = self._fingerprint(place, "", "", text) if "\n" in text else None
        if printed and printed.vagueness != NO_STACK:
            return _of_exception(printed, text, text)
        named = fingerprint_of("", text or "log record with no text")
        return _Found(named.name, text, sighting=Sighting(what="message"))

    def _fingerprint(self, place: Place, kind: str, message: str, stack: str) -> Fingerprint:
        key = (place.product, kind, message, stack)
        if key not in self._named:
            code = Code(place.product or "", self._feed.own_code, self._feed.library_code)
            self._named[key] = fingerprint_of(kind, message, stack, code)
        return self._named[key]

    def _add(
        self,
        place: Place,
        resource: Attributes,
        item: Log | Span,
        found: _Found,
        level: str,
        time: int,
        route: str,
    ) -> None:
        fault = with_route(found.fault, route) if found.needs_route and route else found.fault
        fields: dict[str, object] = {"fault": fault, "message": found.message, "route": route or None}
        if item.trace:
            found.sighting["span"] = item.span
            found.sighting["wants_route"] = found.needs_route and not route
            name = digest([item.trace, item.span, time, fault, found.message, isinstance(item, Log)])
            fields |= {"id": name, "trace_id": item.trace, "sighting": found.sighting}
        else:
            fields["id"] = self._delivery.content_id(resource, item[:], fault)
        if found.stack:
            fields["stack"] = self._stack_if_best((place, fault, level), item.trace, route, found.stack)
        self._delivery.failure(place, level, time=seconds(time, self._delivery), **fields)

    def _stack_if_best(self, key: tuple[Place, str, str], trace: str, route: str, stack: str) -> str | None:
        """Stacks are most of an event's size. Only one that `ledger.samples` may prefer is worth storing."""
        stack = shortened_stack(stack)
        preference = (not trace, not route, trace, stack)
        if preference > self._samples.setdefault(key, preference):
            return None
        self._samples[key] = preference
        return stack


def seconds(nanoseconds: int, delivery: Delivery) -> float:
    """An item's time, or the present if it has none."""
    return nanoseconds / NANO or delivery.now


def _of_exception(named: Fingerprint, message: str, stack: str) -> _Found:
    exceptions = [*named.exceptions[:1], *named.exceptions[1:][-_MOST_CAUSES:]]
    keys = [_token(_bare_type(kind), text.partition("\n")[0][:200].strip()) for kind, text in exceptions]
    if not named.origin and message:
        # Go wraps an error in another type, by putting words in front of its text.
        keys.append(_token("", message.rpartition(": ")[2][:200]))
    sighting = Sighting(
        keys=keys,
        origin=_token(named.origin) if named.origin else "",
        types=[_bare_type(kind) for kind, _ in exceptions],
        vagueness=named.vagueness,
    )
    return _Found(named.name, message, stack, named.needs_route, sighting)


def _status(span: Span) -> _Found:
    kind = first(span.attributes, ("error.type", *requests.HTTP_STATUS)) or "error"
    types = [_bare_type(kind)] if _EXCEPTION_TYPE.search(kind) else []
    sighting = Sighting(what="status", types=types)
    return _Found(f"{kind}@{requests.operation(span)}", f"{span.name} failed", sighting=sighting)


def _bare_type(kind: str) -> str:
    return cut(re.split(r"[.\\:$+]", kind[-200:])[-1], 64)


def _token(*parts: str) -> str:
    return digest(parts)[:12]


def _level(log: Log) -> str | None:
    if 1 <= log.severity <= 4 * len(LEVELS):
        return LEVELS[(log.severity - 1) // 4]
    name = log.severity_text.lower()
    return name if name in LEVELS else _OTHER_LEVELS.get(name)
