"""Turns decoded JSON into an event, or says which field is wrong and how to put it right."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import UTC, datetime
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from monitor.events.types import MAX_FINGERPRINT, MAX_TIME, TYPES, Event

# Clocks drift and zones get mixed up; anything further ahead is a mistake.
MAX_AHEAD = 86_400.0
CLOCK_SKEW = 60.0
MAX_FAULTS = 500_000

FIELDS = {name: frozenset(field.name for field in fields(kind)) for name, kind in TYPES.items()}
_UNITS = {10**3: "milliseconds", 10**6: "microseconds", 10**9: "nanoseconds"}
_EXAMPLES = {
    "product": '"checkout"',
    "release": '"4.2.0"',
    "time": '"2026-03-02T10:00:00Z"',
    "amount": "5400",
    "lines": "120",
    "fault": '"KeyError@cart.total"',
}


class EventError(ValueError):
    """An event that cannot be taken. `problem` gives the cause and the fix; `field` may be None."""

    def __init__(self, field: str | None, problem: str) -> None:
        super().__init__(problem if field is None else f"{field}: {problem}")
        self.field = field
        self.problem = problem


def validate(data: object, now: float) -> Event:
    """The event that a decoded JSON object stands for. Unknown fields are ignored.

    Args:
        data: The object.
        now: The present, in Unix seconds. A triage or heartbeat dated over a minute later is dated `now`:
            nobody can vouch for the future.

    Returns:
        An event of the class that the object's `type` names.

    Raises:
        EventError: With the field that is wrong, and how to put it right.

    >>> validate({"type": "heartbeat", "product": "shop", "time": "2026-03-02T10:00:00Z"}, 2e9).time
    1772445600.0
    """
    try:
        event = _validator(data["type"])(data)  # type: ignore[index]
    except (ValidationError, KeyError, TypeError):
        event = _validate_leniently(data)
    _check_together(event)
    return event if event.time <= now + CLOCK_SKEW else _dated_ahead(event, now)


def _check_together(event: Event) -> None:
    """The rules that span fields."""
    if event.type == "exposure":
        if event.start is None and event.running:
            raise EventError("start", "a running total needs the time at which it started")
    elif event.type == "failure" or event.type == "stray":
        if event.fault is None and event.count > MAX_FAULTS:
            problem = f"over the limit of {MAX_FAULTS:,} faults a release; name the fault that repeats"
            raise EventError("count", problem)
    elif event.type == "triage" and event.status is None and event.severity is None:
        raise EventError("status", "missing; add open, fixed, accepted, duplicate or invalid, or a severity")
    elif event.type != "heartbeat":
        return
    if event.start is not None and event.start > event.time:
        raise EventError("start", "it is later than time; swap them, or leave start out")


def _dated_ahead(event: Event, now: float) -> Event:
    if event.time > now + MAX_AHEAD:
        day = datetime.fromtimestamp(event.time, UTC).date()
        raise EventError("time", f"{day} is far in the future (over a day ahead); check the sender's clock")
    if event.type == "heartbeat":
        return replace(event, time=now, start=event.start and min(event.start, now))
    return replace(event, time=now) if event.type == "triage" else event


def unknown_fields(data: Mapping[str, object], event: Event) -> set[str]:
    """The fields of `data` that were ignored."""
    return data.keys() - FIELDS[event.type]


def time_factor(number: float) -> int | None:
    """1,000 if a Unix time is in milliseconds by its size, and so on down to nanoseconds. Else None."""
    return next((factor for factor in _UNITS if 1e8 * factor <= number <= MAX_TIME * factor), None)


@cache
def _validator(name: str) -> Callable[[object], Event]:
    adapter: TypeAdapter[Event] = TypeAdapter(TYPES[name])
    return adapter.validator.validate_python


def _validate_leniently(data: object) -> Event:
    if not isinstance(data, dict):
        raise EventError(None, f'an event is a JSON object with a "type", not {_shown(data)}')
    data = tidied(data)
    if not isinstance(kind := data.get("type"), str) or kind not in TYPES:
        cause = "missing" if kind is None else f"{_shown(kind)} is not a type of event"
        raise EventError("type", f"{cause}; use failure, exposure, triage, change, heartbeat or release")
    try:
        return _validator(kind)(data)
    except ValidationError as error:
        first = error.errors(include_url=False)[0]
        name = str(first["loc"][0]) if first["loc"] else None
        raise EventError(name, _explain(name or "", data.get(name or ""), first)) from None


def tidied(data: dict[str, Any]) -> dict[str, Any]:
    """Other spellings of the same thing: null for absent, 17 for "17" as an id, 2.0 for 2, capitals."""
    tidy = {name: value for name, value in data.items() if value is not None and value != ""}
    for name, value in tidy.items():
        if name in ("id", "fault", "duplicate_of") and type(value) is int and value.bit_length() < 256:
            tidy[name] = str(value)
        elif name == "count" and type(value) is float and value.is_integer():
            tidy[name] = int(value)
        elif name in ("type", "severity", "status", "state") and isinstance(value, str):
            tidy[name] = value.strip().lower()
    return tidy


def _explain(name: str, value: object, error: ErrorDetails) -> str:
    kind, limits = error["type"], error.get("ctx", {})
    if kind == "missing":
        return f'missing or empty; add it, as in "{name}": {_EXAMPLES.get(name, "...")}'
    if isinstance(given := error["input"], float) and not math.isfinite(given):
        return f"{'NaN' if math.isnan(given) else 'Infinity'} is not a finite number; send a real value"
    if name in ("time", "start", "planned"):
        return _explain_time(value)
    if kind == "string_type" and type(value) in (int, float):
        return f"{_shown(value)} is a number; send it as a string in quotes (as a number, 4.10 is 4.1)"
    if kind == "string_too_long":
        return (
            f"longer than the limit of {limits.get('max_length', MAX_FINGERPRINT):,} characters; shorten it"
        )
    if kind == "greater_than_equal":
        cause = "negative" if given < 0 else "too small"
        return f"{_shown(given)} is {cause}; it must be at least {limits['ge']:g}"
    if kind == "less_than_equal":
        return f"{_shown(given)} is over the limit of {limits['le']:g}; check its unit"
    if kind == "literal_error":
        return f"{_shown(value)} is not known; use {limits['expected']}"
    if kind in ("float_type", "int_type"):
        whole = "whole " if kind == "int_type" else ""
        return f"{_shown(given)} is not a {whole}number; send one without quotes"
    return f"{_shown(given)} cannot be read: {error['msg'][0].lower()}{error['msg'][1:]}"


def _explain_time(value: object) -> str:
    fix = 'use RFC 3339, as in "2026-03-02T10:00:00Z", or Unix seconds as a number'
    if isinstance(value, int | float) and not isinstance(value, bool):
        if value < 0:
            return f"{_shown(value)} is negative; {fix}"
        if factor := time_factor(value):
            unit = _UNITS[factor]
            return f"{_shown(value)} looks like {unit}; divide it by {factor} to get Unix seconds"
        return f"{_shown(value)} is far in the future; {fix}"
    with suppress(ValueError, TypeError):
        moment = datetime.fromisoformat(value)  # type: ignore[arg-type]
        if moment.year >= 2200:
            return f"{_shown(value)} is far in the future; check the sender's clock"
        cause = "has no time zone" if moment.year > 1969 and moment.tzinfo is None else "is before 1970"
        return f"{_shown(value)} {cause}; {fix}"
    return f"{_shown(value)} is not a time; {fix}"


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "an array"
    if isinstance(value, int) and value.bit_length() > 256:
        return "a huge number"
    text = repr(value[:80] if isinstance(value, str) else value)
    return text if len(text) <= 60 else text[:57] + "..."
