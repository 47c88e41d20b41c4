"""Events as rows under named columns, which is how the journal on Kafka holds them.

They come back as named tuples with the events' attributes. That is all that a ledger asks of an event, and
it takes a third off the time to decode and fold one.
"""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Sequence
from dataclasses import fields
from functools import cache
from operator import attrgetter
from typing import Any

import orjson

from monitor.events import Event
from monitor.events.types import TYPES

_COLUMNS = {
    name: ["type", *(field.name for field in fields(kind) if field.name != "type")]
    for name, kind in TYPES.items()
}
_ROW_OF = {name: attrgetter(*columns) for name, columns in _COLUMNS.items()}


def encode(events: Sequence[Event], arrived: float) -> bytes:
    """One line of JSON."""
    rows = [_ROW_OF[event.type](event) for event in events]
    columns = {name: _COLUMNS[name] for name in sorted({row[0] for row in rows})}
    return orjson.dumps({"arrived": arrived, "columns": columns, "rows": rows})


def decode(line: bytes) -> tuple[list[Event], float]:
    stored = orjson.loads(line)
    kinds = {name: _kind(name, tuple(columns)) for name, columns in stored["columns"].items()}
    return [tuple.__new__(kinds[row[0]], row) for row in stored["rows"]], stored["arrived"]


@cache
def _kind(name: str, columns: tuple[str, ...]) -> Any:
    """A field that came after the rows were written has its default."""
    later = {field.name: field.default for field in fields(TYPES[name]) if field.name not in columns}
    return type(name, (namedtuple(name, columns),), {"__slots__": (), **later})
