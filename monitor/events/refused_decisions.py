"""The doubt that a refused triage, change or alert leaves. Such an event could have ended a "ready"."""

from dataclasses import replace
from itertools import product as combinations
from typing import Any

import orjson
from xxhash import xxh3_64_hexdigest

from monitor.events.refusals import UNREAD, product_of, unread_stray
from monitor.events.types import MAX_TIME, Event, Refusal, Stray
from monitor.events.validation import EventError, tidied, validate

# For each type, the fields by which its corrected copy is known. Its time may well be another.
_TELLING_FIELDS = {
    "triage": ("fault", "release", "status", "severity"),
    "change": ("id", "release", "lines"),
    "alert": ("id", "release", "fault"),
}
# A valid event of any of those types, in which one field at a time is tried.
_VALID = {"product": "p", "release": "r", "time": 0, "fault": "f", "status": "open", "lines": 0}
_EASING_STATUSES = ("fixed", "accepted", "invalid", "duplicate")


def stray_for_decision(data: object, now: float) -> Stray | None:
    """What a refused event leaves behind if it is a triage, change or alert that could hold a release.

    Args:
        data: The event as it was sent.
        now: The present, in Unix seconds.

    Returns:
        A stray like that of unread input, which ends when the event is sent again. None for any other type,
        for an event that could only ease a verdict, and for one that names no product.

    >>> stray_for_decision({"type": "triage", "product": "shop", "fault": "a", "status": "open"}, 2e9).fault
    'unread:triage'
    """
    if not isinstance(data, dict):
        return None
    data = tidied(data)
    kind, product = data.get("type"), product_of(data)
    if not isinstance(kind, str) or kind not in _TELLING_FIELDS or product is None or _only_eases(data):
        return None

    legible = {name: _legible(kind, name, data) for name in _TELLING_FIELDS[kind]}
    refusal = Refusal(unread=True)
    if any(value is not None for value in legible.values()):
        refusal["witness"] = _witness(kind, *legible.values())
    if legible["release"] is not None:
        refusal["release"] = legible["release"]

    subject = legible.get("fault") or legible["release"]
    stray = unread_stray(product, kind, f"{kind} of {subject}" if subject else kind, now)
    return stray and replace(stray, refusal=refusal)


def is_of_decision(stray: Stray) -> bool:
    """Whether the stray of unread input is one that `stray_for_decision` made."""
    return (stray.fault or "").removeprefix(UNREAD) in _TELLING_FIELDS


def decision_witnesses(event: Event) -> set[str]:
    """The witness of each refused event that `event` may be the copy of, whichever fields were legible."""
    if event.type not in _TELLING_FIELDS:
        return set()
    choices = ((getattr(event, name), None) for name in _TELLING_FIELDS[event.type])
    return {_witness(event.type, *values) for values in combinations(*choices)}


def _only_eases(data: dict[str, Any]) -> bool:
    if data["type"] != "triage":
        return data["type"] == "alert" and data.get("firing") is False
    status, severity = data.get("status"), data.get("severity")
    if status is None:
        return severity == "minor"
    return status in _EASING_STATUSES and severity in (None, "minor")


def _legible(kind: str, name: str, data: dict[str, Any]) -> Any:
    """The value that a valid event would have in the field `name`, or None."""
    if name not in data:
        return None
    try:
        return getattr(validate(_VALID | {"type": kind, name: data[name]}, MAX_TIME), name)
    except EventError:
        return None


def _witness(*values: object) -> str:
    return xxh3_64_hexdigest(orjson.dumps(values))
