"""Turns input records into journal messages, and bad events into dead letters."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

import orjson
from aiokafka import ConsumerRecord

from monitor.events import Event
from monitor.events.compact import read_compact, read_each_compact
from monitor.events.encoding import to_json
from monitor.events.refusals import NO_PRODUCT, is_for_every_product, stray_for
from monitor.feeds import live
from monitor.feeds.parsed import Parsed, Rejected
from monitor.feeds.unattributed import unattributed_stray
from monitor.policy.feeds import Feeds
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.intake.salvage import Undecodable
from monitor.runtime.kafka.journal.messages import Message, OffsetRange
from monitor.runtime.kafka.layout import partition_of
from monitor.runtime.kafka.registry.decoder import Decoder
from monitor.runtime.kafka.registry.framing import MAGIC_BYTES
from monitor.runtime.kafka.registry.schema import Unreadable

# A worker's event loop stands still while it folds its share of a batch.
_MOST_EVENTS = 8000
_RUN = 128
_MOST_SHOWN = 8192
_DEAD_LETTER_FORMAT = 1


class Batch:
    """Every journal partition gets a message, even with no events: it says how far the input was read."""

    def __init__(self, partitions: int, feeds: Feeds, now: float, decoder: Decoder | None = None) -> None:
        self._events: list[list[Event]] = [[] for _ in range(partitions)]
        self.shares = {number: Message(own, now, partitions, []) for number, own in enumerate(self._events)}
        self.dead_letters: list[bytes] = []
        self.first_problem = ""
        self.unknown: set[str] = set()
        self.accepted = 0
        self._feeds = feeds
        self._decoder = decoder or Decoder(None, feeds)
        self._now = now

    @property
    def spans(self) -> list[OffsetRange]:
        """The offsets that have been read, which every partition's share lists alike."""
        return self.shares[0].spans

    @property
    def full(self) -> bool:
        """Whether the rest of the records should go into another batch."""
        return self._room <= 0

    @property
    def _room(self) -> int:
        return _MOST_EVENTS - self.accepted - len(self.dead_letters)

    def add(self, span: OffsetRange, records: Sequence[ConsumerRecord]) -> int:
        """Take the records of `span` until the batch is full, and return the offset that it reached.

        A record that cannot be read at all is left as a gap between two ranges. The workers take a gap as a
        loss, which holds every verdict: the record may have been any product's failure.
        """
        parsed, start, end = Parsed(unknown=self.unknown), span.start, span.end
        events, is_native = parsed.events, span.source.topic not in self._feeds.by_topic
        offsets: list[int] = []
        now, room = self._now, self._room
        for record in self._take_runs(records, events, offsets) if is_native else records:
            value = record.value
            is_plain = is_native and type(value) is bytes and not record.headers
            if is_plain and (compact := read_compact(value, now)):
                events += compact
                offsets += [record.offset] * len(compact)
            elif self._take(_placed(record, span.source), parsed):
                offsets += [record.offset] * (len(events) - len(offsets))
                room = self._room
            else:
                if record.offset > start:
                    self._share(span._replace(start=start, end=record.offset), events, offsets)
                events.clear()
                offsets.clear()
                start, room = record.offset + 1, self._room
            if len(events) >= room:
                end = record.offset + 1
                break
        self._share(span._replace(start=start, end=end), events, offsets)
        return end

    def _take_runs(
        self, records: Sequence[ConsumerRecord], events: list[Event], offsets: list[int]
    ) -> Iterator[ConsumerRecord]:
        """Add whole runs of records with one faultless event each, and yield the records of other runs."""
        for first in range(0, len(records), _RUN):
            run = records[first : first + _RUN]
            values = [record.value for record in run if not record.headers]
            is_plain = len(values) == len(run) and set(map(type, values)) == {bytes}
            fits = len(events) + len(run) < self._room
            if is_plain and fits and (compact := read_each_compact(values, self._now)):
                events += compact
                offsets += [record.offset for record in run]
            else:
                yield from run

    def _take(self, record: ConsumerRecord, into: Parsed) -> bool:
        """Add a record's events, and the strays of its bad ones. False if it cannot be read at all."""
        is_readable = True
        try:
            self._read(record, into)
        except Unreadable as error:
            into.rejected.append(Rejected(str(error)))
            is_readable = False
        if into.rejected:
            self._reject(record, into)
        return is_readable

    def _read(self, record: ConsumerRecord, into: Parsed) -> None:
        value = record.value
        if type(value) is Undecodable:
            self._leave_strays(record, into)
            return
        if value is not None and (record.headers or value.startswith(MAGIC_BYTES)):
            value = self._decoder.decode(record)
        live.parse_record(record.topic, value, record.headers, self._feeds, self._now, into)

    def _leave_strays(self, record: ConsumerRecord, into: Parsed) -> None:
        """Where an undecodable record's value is legible, the doubt can be kept to its products."""
        problem, legible = record.value.problem, Parsed()
        try:
            value = self._decoder.decode(record)
        except Unreadable:
            raise Unreadable(problem) from None
        live.parse_record(record.topic, value, record.headers, self._feeds, self._now, legible)
        failures = [event for event in legible.events if event.type in ("failure", "stray")]
        harmless = [event for event in legible.events if event.type in ("exposure", "heartbeat")]
        if legible.rejected or not legible.events or len(failures) + len(harmless) < len(legible.events):
            raise Unreadable(problem)
        strays = [stray_for(orjson.loads(to_json(failure)), self._now) for failure in failures]
        into.events.extend(filter(None, strays))
        self.accepted -= len(strays)
        into.rejected.append(Rejected(problem))

    def _reject(self, record: ConsumerRecord, parsed: Parsed) -> None:
        place = f"offset {record.offset} in partition {record.partition} of {record.topic}"
        self.first_problem = self.first_problem or f"{place}: {str(parsed.rejected[0])[:500]!r}"
        for rejected in parsed.rejected:
            self.dead_letters.append(_dead_letter(record, rejected, self._now))
            for stray in filter(None, (rejected.stray, unattributed_stray(rejected))):
                parsed.events.append(stray)
                # It is counted with the events, and is nothing that was accepted.
                self.accepted -= 1
        parsed.rejected.clear()

    def _share(self, span: OffsetRange, events: list[Event], offsets: list[int]) -> None:
        """Put each event, with its offset, into the share of its product's partition."""
        partitions, places = len(self.shares), []
        for message, its_events in zip(self.shares.values(), self._events, strict=True):
            message.spans.append(span._replace(offsets=[]))
            places.append((its_events, message.spans[-1].offsets))
        for event, offset in zip(events, offsets, strict=True):
            # The comparison spares nearly every event a call.
            if event.product == NO_PRODUCT and is_for_every_product(event):
                for its_events, its_offsets in places:
                    its_events.append(event)
                    its_offsets.append(offset)
            else:
                its_events, its_offsets = places[partition_of(event.product, partitions)]
                its_events.append(event)
                its_offsets.append(offset)
        self.accepted += len(events)


def _placed(record: ConsumerRecord, source: PartitionId) -> ConsumerRecord:
    """The record with its topic and partition, which intake's consumer leaves out."""
    place = (source.topic, source.partition, record.offset)
    return ConsumerRecord(*place, 0, 0, None, record.value, None, 0, 0, record.headers)


def _dead_letter(record: ConsumerRecord, rejected: Rejected, now: float) -> bytes:
    data = rejected.data
    try:
        text = data if isinstance(data, str) else json.dumps(data, ensure_ascii=False)
    except (TypeError, ValueError, RecursionError):
        data = None
    if data is None:
        text = (record.value or b"")[: _MOST_SHOWN * 4 + 4].decode(errors="replace")
    return orjson.dumps(
        {
            "format": _DEAD_LETTER_FORMAT,
            "time": now,
            "reason": _shown(str(rejected)),
            "field": rejected.field and _shown(rejected.field),
            "topic": record.topic,
            "partition": record.partition,
            "offset": record.offset,
            "event": _shown(text),
            "truncated": len(text) > _MOST_SHOWN,
        }
    )


def _shown(text: str) -> str:
    """Bounded, and without the lone surrogates that JSON cannot carry."""
    return text[:_MOST_SHOWN].encode(errors="replace").decode()
