"""A journal message: one home's share of a batch, in one Kafka record or, if it is large, in several."""

from __future__ import annotations

import os
import struct
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from monitor.events import Event
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal import framing, rows

_HEAD = struct.Struct(">12sHH")


class OffsetRange(NamedTuple):
    """The message holds all of its home's events from the offsets `start` to `end` (exclusive) of a source.

    `offsets` has the offset of each of them. `partitions` is how many the topic had. `opening` says that the
    source was read from its beginning, and `rewound` that it now ends below what had been read of it.
    """

    source: PartitionId
    start: int
    end: int
    offsets: list[int]
    partitions: int
    opening: bool = False
    rewound: bool = False


@dataclass(frozen=True)
class Message:
    """The events are in the order of the spans. With no spans they came over HTTP."""

    events: list[Event]
    arrived: float
    homes: int
    spans: list[OffsetRange]


class Fragment(NamedTuple):
    message: bytes
    number: int
    total: int
    chunk: bytes


def encode(message: Message) -> list[bytes]:
    """The values of the records. Other writers' records may land between them."""
    spans = [span._asdict() | {"source": tuple(span.source)} for span in message.spans]
    head = orjson.dumps({"homes": message.homes, "spans": spans})
    chunks = framing.cut(b"\n".join((head, rows.encode(message.events, message.arrived))))
    name = os.urandom(12)
    return [framing.frame(_HEAD.pack(name, n, len(chunks)) + chunk) for n, chunk in enumerate(chunks)]


def fragment_of(value: bytes | None) -> Fragment | None:
    """None for a record that relmon did not write."""
    if (content := framing.unframe(value, "a journal record")) is None:
        return None
    name, number, total = _HEAD.unpack_from(content)
    return Fragment(name, number, total, content[_HEAD.size :])


def decode(chunks: list[bytes]) -> Message:
    line, _, record = framing.join(chunks).partition(b"\n")
    head = orjson.loads(line)
    spans = [OffsetRange(**fields | {"source": PartitionId(*fields["source"])}) for fields in head["spans"]]
    return Message(*rows.decode(record), head["homes"], spans)
