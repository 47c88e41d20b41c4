"""CloudEvents 1.0 in structured, batched and binary mode, over HTTP and Kafka."""

import base64
import re
from collections.abc import Iterator, Mapping
from typing import Any
from urllib.parse import unquote

from monitor.events.types import TYPES
from monitor.feeds.json_scanner import decode
from monitor.feeds.live.delivery import Delivery, Place, digest, place_of, table, text
from monitor.policy.feeds import CloudEvents

_STRUCTURED = re.compile(rb'"specversion"\s*:')
_NAMES = ("product", "release", "stage")
# An extension attribute can stand in for these fields of the data.
_ATTRIBUTES = (*_NAMES, "time", "fault", "severity")


def recognises(document: dict[str, Any]) -> bool:
    """Whether a decoded document is a structured CloudEvent."""
    return "specversion" in document


def is_structured(body: bytes) -> bool:
    """Whether a body holds structured CloudEvents, without decoding it."""
    return _STRUCTURED.search(body) is not None


def is_binary(headers: Mapping[str, str]) -> bool:
    """Whether the headers, named in lower case, make the body the data of a CloudEvent."""
    named = "ce-specversion" in headers or "ce_specversion" in headers
    return named and not headers.get("content-type", "").lower().startswith("application/cloudevents")


def documents(body: bytes, delivery: Delivery) -> Iterator[Any]:
    """The documents of a body. A CloudEvent of any mode comes as a structured one, with its data decoded."""
    if not is_binary(delivery.headers):
        for document in delivery.documents(body):
            yield _decoded(document) if recognises(table(document)) else document
        return
    # Only HTTP headers are percent-encoded.
    envelope = {
        name[3:]: unquote(value) if name[2] == "-" else value
        for name, value in delivery.headers.items()
        if name.startswith(("ce-", "ce_"))
    }
    yield envelope | {"data": _data(body)}


def identity(envelope: dict[str, Any]) -> str | None:
    """A CloudEvent's id is unique only within its source."""
    own = text(envelope.get("id"))
    return own and digest([text(envelope.get("source")), own])


def read(body: bytes, feed: CloudEvents, delivery: Delivery) -> None:
    """Add the CloudEvents in `body` to `delivery`, and any of relmon's own events among them."""
    for envelope in documents(body, delivery):
        if not recognises(table(envelope)):
            delivery.parsed.add(envelope, delivery.now)
        elif isinstance(data := envelope.get("data"), list):
            for position, item in enumerate(data):
                _event(envelope, item, f"-{position}", feed, delivery)
        else:
            _event(envelope, data, "", feed, delivery)


def _event(
    envelope: dict[str, Any], data: object, suffix: str, feed: CloudEvents, delivery: Delivery
) -> None:
    fields = {name: envelope[name] for name in _ATTRIBUTES if name in envelope}
    fields |= {name: value for name, value in table(data).items() if value is not None}
    product, release, stage = (fields.pop(name, None) for name in _NAMES)
    place = place_of(feed, text(product), text(release), text(stage))

    kind = _type_of(fields.pop("type", None), envelope)
    if kind is None:
        fix = "end its type in .failure or .exposure, or map it with [feeds.mapping.NAME] in the policy"
        delivery.reject(f"a CloudEvent is not one of relmon's events; {fix}", envelope, [place.product])
        return
    if release is not None and place.release is None and kind != "failure":
        delivery.reject("its release is not text; send it as a string in quotes", envelope, [place.product])
        return

    fields.setdefault("time", delivery.now)
    fields.setdefault("id", (identity(envelope) or delivery.content_id(envelope)) + suffix)
    if isinstance(data, str):
        fields["message"] = data
    if kind == "failure":
        delivery.failure(place, text(fields.pop("severity", None)), **fields)
    elif kind == "triage" and stage is None:
        # A decision that names no stage holds for all, whatever stage the policy gives the rest.
        delivery.add(kind, Place(place.product, place.release), **fields)
    else:
        delivery.add(kind, place, **fields)


def _type_of(in_data: object, envelope: dict[str, Any]) -> str | None:
    """The type of event that the data name, or else the last part of the envelope's type."""
    _, _, in_envelope = (text(envelope.get("type")) or "").rpartition(".")
    named = ((text(in_data) or "").lower(), in_envelope.lower())
    return next((kind for kind in named if kind in TYPES), None)


def _decoded(envelope: dict[str, Any]) -> dict[str, Any]:
    data = envelope.get("data")
    if isinstance(encoded := envelope.get("data_base64"), str):
        try:
            data = _data(base64.b64decode(encoded))
        except ValueError:
            data = encoded
    elif isinstance(data, str):
        data = _data(data.encode(errors="replace"))
    return envelope | {"data": data}


def _data(raw: bytes) -> Any:
    try:
        return decode(raw)
    except ValueError:
        return raw.decode(errors="replace") or None
