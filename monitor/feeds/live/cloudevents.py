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
    return "specversion" in document


def is_structured(body: bytes) -> bool:
    return _STRUCTURED.search(body) is not None


def is_binary(headers: Mapping[str, str]) -> bool:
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
    names = [fields.pop(name, None) for name in _NAMES]
    place = place_of(feed, *map(text, names))
    kinds = (text(fields.pop("type", None)), (text(envelope.get("type")) or "").rpartition(".")[2])
    kind = next((one.lower() for one in kinds if one and one.lower() in TYPES), None)
    if kind is None:
        fix = "end its type in .failure or .exposure, or map it with [feeds.mapping.NAME] in the policy"
        delivery.reject(f"a CloudEvent is not one of relmon's events; {fix}", envelope, [place.product])
        return
    if names[1] is not None and place.release is None and kind != "failure":
        delivery.reject("its release is not text; send it as a string in quotes", envelope, [place.product])
        return
    fields.setdefault("time", delivery.now)
    fields.setdefault("id", (identity(envelope) or delivery.content_id(envelope)) + suffix)
    if isinstance(data, str):
        fields["message"] = data
    if kind == "failure":
        delivery.failure(place, text(fields.pop("severity", None)), **fields)
    else:
        # A decision that names no stage holds for all, whatever stage the policy gives the rest.
        whole = kind == "triage" and names[2] is None
        delivery.add(kind, Place(place.product, place.release) if whole else place, **fields)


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
