"""The journal's codec, for both runtimes: a batch of valid events and when it arrived, as one line of JSON.

A record holds one table for each type of event. A table's rows are grouped by release, and stored as columns:

    {"format": 2, "arrived": 1767225600.0, "tables": [{
        "type": "failure",
        "groups": [["shop", "1.0", "default"], ["shop", "1.1", "default"]],   # product, release, stage
        "sizes": [2, 1],                                                       # the rows of each group
        "positions": [0, 2, 1],                                                # each row's place in the batch
        "constants": {"severity": "major"},                                    # the same in every row
        "columns": {"time": [10.0, 30.0, 20.0], "fault": ["a", "b", "a"]}
    }]}

A field that is in neither `constants` nor `columns` has its default, so a new field needs no new format.
Format 1 had two encodings, which are still read: objects in SQLite, and rows in Kafka.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import orjson

from monitor.engine.watermark import in_safe_order
from monitor.events import Event
from monitor.events.columns import DEFAULTS, Table, batch_of, tables_of
from monitor.events.types import TYPES
from monitor.ledger.serialization import FORMAT, FormatError, check_format

# Folding this many events holds the event loop for 10 to 25 ms, or for 200 ms if each is a new release.
RECORD_EVENTS = 2000


def encode(events: Sequence[Event], arrived: float) -> bytes:
    """One record of `events`, which came at the time `arrived`. `decode` gives both back."""
    tables = [
        {field.name: getattr(table, field.name) for field in fields(table)} for table in tables_of(events)
    ]
    return orjson.dumps({"format": FORMAT, "arrived": arrived, "tables": tables})


def in_batches(events: Sequence[Event]) -> list[Sequence[Event]]:
    """A request's events in batches of at most `RECORD_EVENTS`, to be encoded and folded one at a time.

    Verdicts are read between two batches, so a large request's failures come before its exposure.
    """
    if len(events) <= RECORD_EVENTS:
        return [events]
    ordered = in_safe_order(events)
    return [ordered[start : start + RECORD_EVENTS] for start in range(0, len(ordered), RECORD_EVENTS)]


def decode(record: bytes) -> tuple[Sequence[Event], float]:
    """A record's events, in the order in which they were given, and their arrival.

    They are not validated again: what was accepted once stays accepted. Anything but a record of a known
    format is a `FormatError`.
    """
    try:
        stored = orjson.loads(record)
        # Kafka's rows of format 1 had their format in the frame around them.
        check_format(stored.get("format", 1), "a journal record")
        if "tables" in stored:
            events = batch_of([Table(**table) for table in stored["tables"]])
        elif "rows" in stored:
            events = _from_rows(stored["columns"], stored["rows"])
        else:
            events = [_event(DEFAULTS[given["type"]] | given) for given in stored["events"]]
        return events, stored["arrived"]
    except (orjson.JSONDecodeError, AttributeError, LookupError, TypeError) as error:
        raise FormatError(f"not a journal record ({error!r}); only relmon may write to the journal") from None


def _from_rows(columns: dict[str, list[str]], rows: list[list[Any]]) -> list[Event]:
    """Each row starts with its type."""
    return [_event(DEFAULTS[row[0]] | dict(zip(columns[row[0]], row, strict=True))) for row in rows]


def _event(given: dict[str, Any]) -> Event:
    event = object.__new__(TYPES[given["type"]])
    event.__dict__.update(given)
    return event
