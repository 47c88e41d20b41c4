"""A journal message: one partition's share of a batch, in one Kafka record or, if it is large, in several."""

from __future__ import annotations

import asyncio
import os
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from monitor.engine import journal
from monitor.events import Event
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal import framing

_HEAD = struct.Struct(">12sHH")
# The key under which stored records have the number of the journal's partitions.
STORED_PARTITIONS = "homes"


class OffsetRange(NamedTuple):
    """A message has all its partition's events from the offsets `start` to `end` (exclusive) of a source.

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

    events: Sequence[Event]
    arrived: float
    partitions: int
    spans: list[OffsetRange]


class Fragment(NamedTuple):
    """One record's `chunk` of the message with the random name `message`, which has `total` of them."""

    message: bytes
    number: int
    total: int
    chunk: bytes


def encode(message: Message) -> list[bytes]:
    """The values of the records. Other writers' records may land between them."""
    spans = [span._asdict() | {"source": tuple(span.source)} for span in message.spans]
    head = orjson.dumps({STORED_PARTITIONS: message.partitions, "spans": spans})
    # A request can be far larger than a batch of intake, and is cut into lines that are folded one at a time.
    batches = [message.events] if message.spans else journal.in_batches(message.events)
    chunks = framing.cut(b"\n".join([head, *(journal.encode(batch, message.arrived) for batch in batches)]))
    name = os.urandom(12)
    return [framing.frame(_HEAD.pack(name, n, len(chunks)) + chunk) for n, chunk in enumerate(chunks)]


async def encode_in_slices(message: Message) -> list[bytes]:
    """As `encode`, without holding the event loop for a large message."""
    if len(message.events) <= journal.RECORD_EVENTS or message.spans:
        return encode(message)
    return await asyncio.to_thread(encode, message)


def fragment_of(value: bytes | None) -> Fragment | None:
    """None for a record that relmon did not write."""
    content = framing.unframe(value, "a journal record")
    if content is None:
        return None
    name, number, total = _HEAD.unpack_from(content)
    return Fragment(name, number, total, content[_HEAD.size :])


def parts_of(chunks: list[bytes]) -> list[bytes]:
    """A whole message's chunks as one or more parts for `decode`, each of a few thousand events."""
    head, *records = framing.join(chunks).split(b"\n")
    return [b"\n".join((head, record)) for record in records]


def decode(part: bytes, is_repeat: Callable[[list[OffsetRange]], bool] = lambda spans: False) -> Message:
    """A message whose spans are a repeat comes without its events, which take most of the time."""
    line, _, record = part.partition(b"\n")
    head = orjson.loads(line)
    spans = [OffsetRange(**fields | {"source": PartitionId(*fields["source"])}) for fields in head["spans"]]
    events, arrived = ([], 0.0) if is_repeat(spans) else journal.decode(record)
    return Message(events, arrived, head[STORED_PARTITIONS], spans)
