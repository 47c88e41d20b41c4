"""The parts of an OTLP export request that matter here, from protobuf or from JSON."""

import base64
import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

from monitor.feeds.live.delivery import array, table, text

INTERNAL, SERVER, CLIENT, PRODUCER, CONSUMER = range(1, 6)
UNSET, OK, ERROR = range(3)
_KINDS = {
    f"SPAN_KIND_{name}": number
    for number, name in enumerate(("INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"), INTERNAL)
}
_STATUSES = {"STATUS_CODE_OK": OK, "STATUS_CODE_ERROR": ERROR}
LEVELS = ("trace", "debug", "info", "warn", "error", "fatal")
_LEVEL_NUMBERS = {f"SEVERITY_NUMBER_{name.upper()}": 4 * rank + 1 for rank, name in enumerate(LEVELS)}
_NOT_THIS_SIGNAL = "not OTLP protobuf of this signal; check the exporter's endpoint or topic"

# Protobuf's wire types.
_VARINT, _WITH_LENGTH = 0, 2
_FIXED_SIZES = {1: 8, 5: 4}

_MESSAGE_KEYS = ("message", "msg", "event", "error.message", "error", "text")
_DEEPEST_VALUE = 4

Attributes = dict[str, str]


class Log(NamedTuple):
    """Times are in nanoseconds, and zero where they are missing or unreadable. Ids are hexadecimal or empty.

    The entries of a body that is a map are among the `attributes`, and `body` is then its message.
    """

    time: int
    trace: str
    span: str
    severity: int
    severity_text: str
    body: str
    attributes: Attributes


class Span(NamedTuple):
    """`attributes` are read only of a span that has events or may be a whole request."""

    start: int
    end: int
    trace: str
    span: str
    parent: str
    kind: int
    name: str
    status: int
    trace_state: str
    attributes: Attributes
    events: list[tuple[int, Attributes]]


def logs_from_protobuf(body: bytes) -> Iterator[tuple[Attributes, list[Log]]]:
    """Each resource's attributes and records. A ValueError if the body is not such a request."""
    from opentelemetry.proto.logs.v1.logs_pb2 import LogRecord

    for resource, items in _resources_in(body):
        records = [_log_from_protobuf(_parsed(LogRecord(), item)) for item in items]
        if records and not any(one.time or one.body or one.attributes for one in records):
            raise ValueError(_NOT_THIS_SIGNAL)
        yield resource, records


def spans_from_protobuf(body: bytes) -> Iterator[tuple[Attributes, list[Span]]]:
    """Each resource's attributes and spans. A ValueError if the body is not such a request."""
    from opentelemetry.proto.trace.v1.trace_pb2 import Span as SpanMessage

    for resource, items in _resources_in(body):
        spans = [_span_from_protobuf(_parsed(SpanMessage(), item)) for item in items]
        # Protobuf reads log records as spans without complaint, but finds no ids in them.
        if spans and not any(one.span for one in spans):
            raise ValueError(_NOT_THIS_SIGNAL)
        yield resource, spans


def _resources_in(body: bytes) -> Iterator[tuple[Attributes, Iterator[bytes]]]:
    """Each resource's attributes, and its records or spans still encoded.

    Parsing a large request in one call would hold the interpreter's lock, and so the event loop, throughout.
    """
    from opentelemetry.proto.resource.v1.resource_pb2 import Resource

    for group in _embedded(memoryview(body), 1):
        resource = _parsed(Resource(), b"".join(_embedded(group, 1)))
        items = (bytes(item) for scope in _embedded(group, 2) for item in _embedded(scope, 2))
        yield _pairs(resource.attributes), items


def _embedded(message: memoryview, number: int) -> Iterator[memoryview]:
    """The messages in field `number` of `message`. The envelopes of logs and of spans are numbered alike."""
    at = 0
    while at < len(message):
        tag, at = _varint(message, at)
        field, wire_type = divmod(tag, 8)
        start, at = _extent(message, at, wire_type)
        if field == 0 or at > len(message):
            raise ValueError(_NOT_THIS_SIGNAL)
        if field == number and wire_type == _WITH_LENGTH:
            yield message[start:at]


def _extent(message: memoryview, at: int, wire_type: int) -> tuple[int, int]:
    """Where the value of a field starts and ends, whose tag ends at `at`."""
    if wire_type == _WITH_LENGTH:
        length, start = _varint(message, at)
        return start, start + length
    if wire_type == _VARINT:
        _, end = _varint(message, at)
        return at, end
    if wire_type in _FIXED_SIZES:
        return at, at + _FIXED_SIZES[wire_type]
    raise ValueError(_NOT_THIS_SIGNAL)


def _varint(message: memoryview, at: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(message[at : at + 10]):
        value |= (byte & 0x7F) << (7 * place)
        if byte < 0x80:
            return value, at + place + 1
    raise ValueError(_NOT_THIS_SIGNAL)


def _log_from_protobuf(record: Any) -> Log:
    body, entries = _body(_plain_from_protobuf(record.body), getattr(record, "event_name", ""))
    return Log(
        record.time_unix_nano or record.observed_time_unix_nano,
        _valid_id(record.trace_id.hex()),
        _valid_id(record.span_id.hex()),
        record.severity_number,
        record.severity_text,
        body,
        entries | _pairs(record.attributes),
    )


def _span_from_protobuf(span: Any) -> Span:
    parent = _valid_id(span.parent_span_id.hex())
    events = [(event.time_unix_nano, _pairs(event.attributes)) for event in span.events]
    return Span(
        span.start_time_unix_nano,
        span.end_time_unix_nano or span.start_time_unix_nano,
        _valid_id(span.trace_id.hex()),
        _valid_id(span.span_id.hex()),
        parent,
        span.kind,
        span.name.strip(),
        span.status.code,
        span.trace_state,
        _pairs(span.attributes) if events or is_request(span.kind, parent) else {},
        events,
    )


def is_request(kind: int, parent: str) -> bool:
    """Whether a span is a whole piece of work: a request that is served, a message, or a job."""
    return kind in (SERVER, CONSUMER) or not parent


def _valid_id(hexadecimal: str) -> str:
    return hexadecimal[:64] if hexadecimal.strip("0") else ""


def _body(value: object, event_name: str) -> tuple[str, Attributes]:
    """A log record's text, and its body's entries if that is a map."""
    if not isinstance(value, dict):
        return _shown(value) or event_name, {}
    entries = {key: _shown(one) for key, one in value.items() if not isinstance(one, dict)}
    for key, inner in value.items():
        entries |= {f"{key}.{name}": _shown(one) for name, one in table(inner).items()}
    message = next(filter(None, map(entries.get, _MESSAGE_KEYS)), None)
    return message or _shown(value) or event_name, entries


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return " ".join(f"{key}={_shown(one)}" for key, one in sorted(value.items()))
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    return "" if value is None else str(value).strip()


def legible(body: bytes, name: str) -> list[str]:
    """The values of an attribute that can still be made out in a broken body of either encoding."""
    key = re.escape(name.encode())
    in_protobuf = re.finditer(key + rb"\x12.\n(?P<length>.)(?=(?P<rest>.{1,127}))", body, re.S)
    found = [match["rest"][: ord(match["length"])] for match in in_protobuf]
    found += re.findall(key + rb'"\s*,\s*"value"\s*:\s*\{\s*"stringValue"\s*:\s*"([^"\\]+)"', body)
    return [value.decode(errors="replace") for value in found[:1000]]


def _parsed(message: Any, body: bytes) -> Any:
    from google.protobuf.message import DecodeError

    try:
        message.ParseFromString(body)
    except DecodeError:
        raise ValueError(_NOT_THIS_SIGNAL) from None
    return message


def _pairs(attributes: Iterable[Any]) -> Attributes:
    return {
        pair.key: pair.value.string_value.strip() or _shown(_plain_from_protobuf(pair.value))
        for pair in attributes
    }


def _plain_from_protobuf(value: Any, depth: int = _DEEPEST_VALUE) -> object:
    kind = value.WhichOneof("value")
    if kind is None or depth == 0:
        return None
    if kind == "kvlist_value":
        return {pair.key: _plain_from_protobuf(pair.value, depth - 1) for pair in value.kvlist_value.values}
    if kind == "array_value":
        return [_plain_from_protobuf(one, depth - 1) for one in value.array_value.values]
    return value.bytes_value.decode(errors="replace") if kind == "bytes_value" else getattr(value, kind)


def resources(document: object, signal: str) -> list[Any] | None:
    """The resources of a JSON request for the signal `Logs` or `Spans`, or None if it is not one."""
    found = _get(document, f"resource{signal}", [] if document == {} else None)
    return found if isinstance(found, list) else None


def resource_from_json(resource: object) -> Attributes:
    """The attributes of one of `resources`."""
    return _attributes(_get(resource, "resource"))


def items_from_json(resource: object, signal: str) -> Iterator[Any]:
    """A resource's records or spans. Whatever stands in the place of a list of them comes as one item."""
    scopes = _get(resource, f"scope{signal}", []) if isinstance(resource, dict) else resource
    for scope in scopes if isinstance(scopes, list) else [None]:
        items = (
            _get(scope, "logRecords" if signal == "Logs" else "spans", [])
            if isinstance(scope, dict)
            else None
        )
        yield from items if isinstance(items, list) else [None]


def log_from_json(record: dict[str, Any]) -> Log:
    """A log record of OTLP/JSON. A field that cannot be read is empty."""
    severity = _get(record, "severityNumber")
    body, entries = _body(_plain_from_json(record.get("body")), text(_get(record, "eventName")) or "")
    return Log(
        _whole(_get(record, "timeUnixNano")) or _whole(_get(record, "observedTimeUnixNano")),
        _id(record, "traceId"),
        _id(record, "spanId"),
        _whole(severity) or _LEVEL_NUMBERS.get(str(severity).rstrip("234"), 0),
        text(_get(record, "severityText")) or "",
        body,
        entries | _attributes(record),
    )


def span_from_json(span: dict[str, Any]) -> Span:
    """A span of OTLP/JSON. A field that cannot be read is empty."""
    status, parent = table(span.get("status")).get("code"), _id(span, "parentSpanId")
    kind = _whole(span.get("kind")) or _KINDS.get(text(span.get("kind")) or "", 0)
    start = _whole(_get(span, "startTimeUnixNano"))
    events = [(_whole(_get(one, "timeUnixNano")), _attributes(one)) for one in array(span.get("events"))]
    return Span(
        start,
        _whole(_get(span, "endTimeUnixNano")) or start,
        _id(span, "traceId"),
        _id(span, "spanId"),
        parent,
        kind,
        text(span.get("name")) or "",
        _whole(status) or _STATUSES.get(text(status) or "", UNSET),
        text(_get(span, "traceState")) or "",
        _attributes(span) if events or is_request(kind, parent) else {},
        events,
    )


def _get(holder: object, name: str, default: object = None) -> Any:
    """OTLP asks for camel case, but protobuf's own JSON printers may keep the fields' names."""
    fields = table(holder)
    value = fields.get(name)
    if value is None:
        value = fields.get(_snake_case(name))
    return default if value is None else value


@cache
def _snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", name)


def _attributes(holder: object) -> Attributes:
    pairs = map(table, array(table(holder).get("attributes")))
    named = (pair for pair in pairs if isinstance(pair.get("key"), str))
    return {pair["key"]: _shown(_plain_from_json(pair.get("value"))) for pair in named}


def _plain_from_json(value: object, depth: int = _DEEPEST_VALUE) -> object:
    if not isinstance(value, dict) or depth == 0:
        return text(value)
    for name in ("stringValue", "intValue", "boolValue", "doubleValue"):
        scalar = _get(value, name)
        if isinstance(scalar, str | int | float):
            return scalar
    if entries := array(_get(_get(value, "kvlistValue"), "values")):
        return {str(_get(one, "key")): _plain_from_json(_get(one, "value"), depth - 1) for one in entries}
    if items := array(_get(_get(value, "arrayValue"), "values")):
        return [_plain_from_json(one, depth - 1) for one in items]
    try:
        return base64.b64decode(text(_get(value, "bytesValue")) or "").decode(errors="replace")
    except ValueError:
        return None


def _id(holder: object, name: str) -> str:
    return _valid_id((text(_get(holder, name)) or "").lower())


def _whole(value: Any) -> int:
    try:
        number = int(value)
    except (TypeError, ValueError, OverflowError):
        return 0
    return number if 0 <= number < 2**64 else 0
