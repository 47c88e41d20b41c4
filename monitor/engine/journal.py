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

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import chain, repeat
from operator import itemgetter
from typing import Any

import orjson

from monitor.engine.watermark import in_safe_order
from monitor.events import Event
from monitor.events.types import TYPES
from monitor.ledger.serialization import FORMAT, FormatError, check_format

# Decoding and folding this many events holds the event loop for about 50 ms.
RECORD_EVENTS = 4000
_GROUPED_BY = ("product", "release", "stage")
_DEFAULTS = {name: {field.name: field.default for field in fields(kind)} for name, kind in TYPES.items()}

Table = dict[str, Any]


def encode(events: Sequence[Event], arrived: float) -> bytes:
    """One record of `events`, which came at the time `arrived`. `decode` gives both back."""
    positions: dict[str, dict[tuple[Any, ...], list[int]]] = defaultdict(lambda: defaultdict(list))
    rows = [vars(event) for event in events]
    for position, row in enumerate(rows):
        positions[row["type"]][row["product"], row.get("release"), row.get("stage")].append(position)
    tables = [_table(kind, groups, rows) for kind, groups in positions.items()]
    return orjson.dumps({"format": FORMAT, "arrived": arrived, "tables": tables})


def in_batches(events: Sequence[Event]) -> list[Sequence[Event]]:
    """A request's events in batches of at most `RECORD_EVENTS`, to be encoded and folded one at a time.

    Verdicts are read between two batches, so a large request's failures come before its exposure.
    """
    if len(events) <= RECORD_EVENTS:
        return [events]
    ordered = in_safe_order(events)
    return [ordered[start : start + RECORD_EVENTS] for start in range(0, len(ordered), RECORD_EVENTS)]


def decode(record: bytes) -> tuple[list[Event], float]:
    """A record's events, in the order in which they were given, and their arrival.

    They are not validated again: what was accepted once stays accepted. Anything but a record of a known
    format is a `FormatError`.
    """
    try:
        stored = orjson.loads(record)
        # Kafka's rows of format 1 had their format in the frame around them.
        check_format(stored.get("format", 1), "a journal record")
        if "tables" in stored:
            events = _from_tables(stored["tables"])
        elif "rows" in stored:
            events = _from_rows(stored["columns"], stored["rows"])
        else:
            events = [_event(_DEFAULTS[given["type"]] | given) for given in stored["events"]]
        return events, stored["arrived"]
    except (orjson.JSONDecodeError, AttributeError, LookupError, TypeError) as error:
        raise FormatError(f"not a journal record ({error!r}); only relmon may write to the journal") from None


def _table(kind: str, groups: dict[tuple[Any, ...], list[int]], batch: list[dict[str, Any]]) -> Table:
    positions = list(chain.from_iterable(groups.values()))
    rows = [batch[position] for position in positions]
    constants, columns = {}, {}
    for name, default in _DEFAULTS[kind].items():
        if name == "type" or name in _GROUPED_BY:
            continue
        column = list(map(itemgetter(name), rows))
        if column.count(column[0]) < len(column):
            columns[name] = column
        elif column[0] is not None or default is not None:
            # Other defaults are written out, so that a change of default cannot change a stored event.
            constants[name] = column[0]
    return {
        "type": kind,
        "groups": list(groups),
        "sizes": [len(members) for members in groups.values()],
        "positions": positions,
        "constants": constants,
        "columns": columns,
    }


def _from_tables(tables: list[Table]) -> list[Event]:
    events: list[Any] = [None] * sum(len(table["positions"]) for table in tables)
    for table in tables:
        kind, names = TYPES[table["type"]], tuple(table["columns"])
        rows: Iterable[tuple[Any, ...]] = (
            zip(*table["columns"].values(), strict=True) if names else repeat(())
        )
        for position, shared, row in zip(table["positions"], _shared_fields(table), rows, strict=False):
            event = events[position] = object.__new__(kind)
            own = event.__dict__
            own.update(shared)
            own.update(zip(names, row, strict=False))
    return events


def _shared_fields(table: Table) -> Iterator[dict[str, Any]]:
    """For each row, the fields that it has in common with the rest of its group."""
    common = _DEFAULTS[table["type"]] | table["constants"]
    for group, size in zip(table["groups"], table["sizes"], strict=True):
        names = {name: value for name, value in zip(_GROUPED_BY, group, strict=True) if name in common}
        yield from repeat(common | names, size)


def _from_rows(columns: dict[str, list[str]], rows: list[list[Any]]) -> list[Event]:
    """Each row starts with its type."""
    return [_event(_DEFAULTS[row[0]] | dict(zip(columns[row[0]], row, strict=True))) for row in rows]


def _event(given: dict[str, Any]) -> Event:
    event = object.__new__(TYPES[given["type"]])
    event.__dict__.update(given)
    return event
