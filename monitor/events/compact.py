"""Decodes and validates the commonest events, failures and exposure, in one step of compiled code.

It takes only what `validate` would take unchanged, and gives the same values. Everything else is left to
`validate`, which alone is lenient, names unknown fields and words the errors.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec import Meta

from monitor.events.types import (
    DEFAULT_SOURCE,
    DEFAULT_STAGE,
    MAX_AMOUNT,
    MAX_COUNT,
    MAX_FINGERPRINT,
    MAX_MESSAGE,
    MAX_NAME,
    MAX_STACK,
    MAX_TIME,
    Event,
    Severity,
    seconds_of,
)
from monitor.events.validation import CLOCK_SKEW, MAX_FAULTS

_Name = Annotated[str, Meta(min_length=1, max_length=MAX_NAME)]
_Fingerprint = Annotated[str, Meta(min_length=1, max_length=MAX_FINGERPRINT)]
_Time = Annotated[float, Meta(ge=0, le=MAX_TIME)] | str


class _Compact(msgspec.Struct, kw_only=True, tag_field="type", forbid_unknown_fields=True, gc=False):
    product: _Name
    release: _Name
    time: _Time
    start: _Time | None = None
    stage: _Name = DEFAULT_STAGE
    id: _Fingerprint | None = None
    source: _Name = DEFAULT_SOURCE


class _Failure(_Compact, kw_only=True, tag="failure"):
    type: ClassVar[str] = "failure"
    sighting: ClassVar[None] = None
    fault: _Fingerprint | None = None
    # A higher count is valid with a fault, and rare enough to be left to `validate`.
    count: Annotated[int, Meta(ge=1, le=min(MAX_COUNT, MAX_FAULTS))] = 1
    severity: Severity = "major"
    message: Annotated[str, Meta(max_length=MAX_MESSAGE)] | None = None
    stack: Annotated[str, Meta(min_length=1, max_length=MAX_STACK)] | None = None
    route: _Name | None = None
    trace_id: _Name | None = None


class _Exposure(_Compact, kw_only=True, tag="exposure"):
    type: ClassVar[str] = "exposure"
    running: ClassVar[bool] = False
    spans: ClassVar[None] = None
    amount: Annotated[float, Meta(ge=0, le=MAX_AMOUNT)]


_decode = msgspec.json.Decoder(_Failure | _Exposure | list[_Failure | _Exposure]).decode
_decode_one = msgspec.json.Decoder(_Failure | _Exposure).decode
_FAULTY = (ValueError, OverflowError, RecursionError)


def read_compact(body: bytes, now: float) -> Sequence[Event] | None:
    """The events of a JSON object or array, or None unless all are faultless failures and exposure.

    They have the attributes of `Failure` and `Exposure`, and are not of those classes. Hand them only to
    the journal, which gives back real events.

    Args:
        body: A request's body, or a record's value.
        now: The present, in Unix seconds.

    Returns:
        The events in their order, or None if `validate` has to look at any of them.

    >>> body = b'{"type": "failure", "product": "shop", "release": "1.0", "time": "2026-03-02T10:00:00Z"}'
    >>> [(event.time, event.severity) for event in read_compact(body, 2e9)]
    [(1772445600.0, 'major')]
    """
    try:
        decoded = _decode(body)
        return _with_sound_times(decoded if type(decoded) is list else (decoded,), now)
    except _FAULTY:
        return None


def read_each_compact(bodies: Iterable[bytes], now: float) -> Sequence[Event] | None:
    """As `read_compact`, for bodies of one JSON object each. None if any of them is something else."""
    try:
        return _with_sound_times(list(map(_decode_one, bodies)), now)
    except _FAULTY:
        return None


def _with_sound_times(events: Sequence[Any], now: float) -> Sequence[Event] | None:
    """`events` with their times in seconds. None if one is in the future, or ends before its start."""
    latest = now + CLOCK_SKEW
    for event in events:
        time, start = event.time, event.start
        if type(time) is str:
            time = event.time = seconds_of(time)
        if type(start) is str:
            start = event.start = seconds_of(start)
        if time > latest or (start is not None and start > time):
            return None
    return events
