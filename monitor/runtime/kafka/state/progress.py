"""What a partition has had of the journal and of each input partition, and what it has missed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import orjson

from monitor.events import Event
from monitor.runtime.kafka.client.settings import PREFIX
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal.messages import STORED_PARTITIONS, Message, OffsetRange

_MOST_LOSSES = 100


class Loss(NamedTuple):
    """Records that were gone before they were read. Any of them may have held a failure."""

    where: str
    start: int
    end: int
    noticed: float

    def __str__(self) -> str:
        accept = datetime.fromtimestamp(math.ceil(self.noticed), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        return (
            f"records {self.start} to {self.end - 1} in {self.where} were lost before they were read, or "
            "could not be decoded (see the dead letters), so "
            f"failures may be missing: send them again if you can, then restart the workers with "
            f"{PREFIX}ACCEPT_LOSS={accept}"
        )


@dataclass
class Progress:
    """How far one partition has got. It is stored with every checkpoint.

    Attributes:
        partitions: How many the journal has.
        cursor: The next offset of the journal.
        marks: The next offset of each input partition.
        found: Each input topic's id and number of partitions when it was first read. What those partitions
            had lost by then is no loss; every other partition has to start at offset 0.
    """

    journal_id: str
    partitions: int
    cursor: int = 0
    marks: dict[PartitionId, int] = field(default_factory=dict)
    found: dict[str, tuple[str, int]] = field(default_factory=dict)
    losses: list[Loss] = field(default_factory=list)

    def has_had(self, spans: Sequence[OffsetRange]) -> bool:
        """Whether these spans hold nothing new. After lost offsets the whole input comes again."""
        return bool(spans) and all(
            not span.rewound and span.end <= self.marks.get(span.source, -1) for span in spans
        )

    def admit(self, message: Message) -> Sequence[Event]:
        """The events of a message that have not been had before, however the batches were cut."""
        marks = [self._advance(span, message.arrived) for span in message.spans]
        if all(mark <= span.start for mark, span in zip(marks, message.spans, strict=True)):
            return message.events
        if all(mark >= span.end for mark, span in zip(marks, message.spans, strict=True)):
            return []
        are_new = (
            offset >= mark for mark, span in zip(marks, message.spans, strict=True) for offset in span.offsets
        )
        return [event for event, is_new in zip(message.events, are_new, strict=True) if is_new]

    def _advance(self, span: OffsetRange, now: float) -> int:
        """Move a source's mark past a span, and return where it stood."""
        source = span.source
        mark = self.marks[source] if source in self.marks else self._first_mark(span)
        if span.rewound and mark > span.start:
            self.lose(str(source), span.start, mark, now)
            mark = span.start
        self.lose(str(source), mark, span.start, now)
        self.marks[source] = max(mark, span.end)
        return mark

    def _first_mark(self, span: OffsetRange) -> int:
        """Where a source that has not been read before has to start."""
        source = span.source
        first_id, partitions = self.found.setdefault(source.topic, (source.id, span.partitions))
        was_found = source.id == first_id and source.partition < partitions
        return span.start if span.opening and was_found else 0

    def lose(self, where: str, start: int, end: int, now: float) -> None:
        """Note that the offsets from `start` to `end` (exclusive) of a partition will never be read."""
        if start >= end:
            return
        # A loss that goes on from the last is one loss.
        for earlier in [loss for loss in self.losses if loss.where == where and loss.end == start]:
            self.losses.remove(earlier)
            start = earlier.start
        self.losses.append(Loss(where, start, end, now))
        self._bound_losses(where)

    def _bound_losses(self, where: str) -> None:
        """A producer of undecodable records can make a loss of each, so the oldest two become one."""
        there = [loss for loss in self.losses if loss.where == where]
        if len(there) > _MOST_LOSSES:
            older, newer = there[:2]
            start, end = min(older.start, newer.start), max(older.end, newer.end)
            self.losses[self.losses.index(newer)] = Loss(where, start, end, max(older.noticed, newer.noticed))
            self.losses.remove(older)

    def dump(self) -> bytes:
        marks = [[*source, mark] for source, mark in self.marks.items()]
        fields = vars(self) | {"marks": marks, "losses": [tuple(loss) for loss in self.losses]}
        fields[STORED_PARTITIONS] = fields.pop("partitions")
        return orjson.dumps(fields)

    @classmethod
    def load(cls, stored: bytes) -> Progress:
        fields = orjson.loads(stored)
        fields["partitions"] = fields.pop(STORED_PARTITIONS)
        fields["marks"] = {PartitionId(*source): mark for *source, mark in fields["marks"]}
        fields["found"] = {topic: tuple(first) for topic, first in fields["found"].items()}
        fields["losses"] = [Loss(*loss) for loss in fields["losses"]]
        return cls(**fields)
