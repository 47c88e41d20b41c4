"""A journal record: a batch of valid events, and when it arrived."""

from collections.abc import Sequence
from dataclasses import fields as fields_of

import orjson

from monitor.events import Event
from monitor.events.types import TYPES
from monitor.ledger.serialization import FORMAT, FormatError, check_format

# Decoded keys are not interned, which would double the cost of folding; a merge keeps these keys instead.
_BLANK = {name: {field.name: field.default for field in fields_of(kind)} for name, kind in TYPES.items()}


def encode(events: Sequence[Event], arrived: float) -> bytes:
    return orjson.dumps({"format": FORMAT, "arrived": arrived, "events": events})


def decode(record: bytes) -> tuple[list[Event], float]:
    """The events and their arrival. They are not validated again: what was accepted once stays accepted."""
    try:
        stored = orjson.loads(record)
        check_format(stored["format"], "a journal record")
        events = []
        for fields in stored["events"]:
            event = object.__new__(TYPES[kind := fields["type"]])
            object.__setattr__(event, "__dict__", _BLANK[kind] | fields)
            events.append(event)
        return events, stored["arrived"]
    except (orjson.JSONDecodeError, KeyError, TypeError) as error:
        raise FormatError(f"not a journal record ({error!r}); only relmon may write to the journal") from None
