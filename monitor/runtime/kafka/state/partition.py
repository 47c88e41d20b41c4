"""One partition on its worker: journal records in, each event folded once, and how far verdicts can be trusted.

Partitions are read at their own pace, so exposure can be read ahead of the failures that belong with it.
Events that count against a release are therefore folded at once, and the rest wait until the partition has had
everything that was in Kafka when they were read. Whatever is folded sooner puts the partition in doubt until then.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import orjson

from monitor.engine import journal
from monitor.engine.fleet import Fleet
from monitor.events import Event
from monitor.ledger.serialization import piece_key, unwrap, wrap
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal import messages
from monitor.runtime.kafka.layout import Layout, check_partitions
from monitor.runtime.kafka.state.progress import Progress

# A producer flushes its partitions one after another, not at the same instant.
_GRACE = 0.25
_MOST_SAMPLES = 64
# By then the writer of a half-written message has died, or long given up on it.
_FRAGMENT_LIFE = 3600.0
_PROGRESS, _WAITING, _FRAGMENTS = (piece_key(kind, None) for kind in ("progress", "waiting", "fragments"))


@dataclass(frozen=True)
class Sample:
    """Where every partition ended, no earlier than the time `at`. Open transactions are included."""

    at: float
    inputs: Mapping[PartitionId, int]
    journal: Mapping[int, int]


class _Waiting(NamedTuple):
    since: float
    offset: int
    events: list[Event]
    arrived: float


def _sort_out(events: list[Event]) -> tuple[list[Event], list[Event]] | None:
    """The events to fold at once, and those that could help toward "ready". None if their order matters."""
    urgent: list[Event] = []
    rest: list[Event] = []
    for event in events:
        if event.type == "failure":
            urgent.append(event)
        elif event.type == "exposure" or event.type == "heartbeat":
            rest.append(event)
        elif event.type == "restore":
            # It says which ids have been seen.
            return None
        else:
            eases = event.type == "triage" and event.status != "open" and event.severity != "critical"
            (rest if eases else urgent).append(event)
    return urgent, rest


class JournalPartition:
    """Each `now` is from a steady clock. Everything that was in Kafka at `complete_at` has been had."""

    def __init__(
        self, number: int, layout: Layout, fleet: Fleet, pieces: dict[str, bytes], now: float
    ) -> None:
        """Adopt the partition into `fleet` as `pieces` have it."""
        self.number = number
        self.source = PartitionId(layout.journal.name, layout.journal.id, number)
        self.complete_at = -math.inf
        self.adopted_at = self._needed = now
        self.waiting_events = 0
        self._fleet = fleet
        self._samples: list[Sample] = []
        self._waiting: deque[_Waiting] = deque()
        self._fragments: dict[str, tuple[float, dict[int, bytes]]] = {}
        self._stored = {name: pieces.pop(name, None) for name in (_PROGRESS, _WAITING, _FRAGMENTS)}
        progress, waiting, fragments = (piece and unwrap(piece) for piece in self._stored.values())
        self.progress = (
            Progress.load(progress) if progress else Progress(layout.journal.id, layout.partitions)
        )
        check_partitions(self.progress.partitions, layout.partitions)
        fleet.adopt(number, pieces)
        for record in waiting.split(b"\n") if waiting else ():
            fleet.fold(number, *journal.decode(record))
        for name, (seen, chunks) in orjson.loads(fragments or b"{}").items():
            self._fragments[name] = seen, {n: bytes.fromhex(chunk) for n, chunk in chunks}

    @property
    def cursor(self) -> int:
        return self.progress.cursor

    @property
    def caught_up(self) -> bool:
        return self.complete_at >= self._needed

    def check_journal(self, end: int) -> None:
        """A journal that was made anew or cut short may have taken acknowledged events with it."""
        progress = self.progress
        if progress.journal_id != self.source.id:
            progress.lose(f"the former {self.source}", self.cursor, self.cursor + 1, self._fleet.clock())
            progress.journal_id, progress.cursor = self.source.id, 0
        elif end < self.cursor:
            progress.lose(str(self.source), end, self.cursor, self._fleet.clock())
            progress.cursor = end

    def skip_to(self, offset: int) -> None:
        """The journal no longer has the records below `offset`."""
        self.progress.lose(str(self.source), self.cursor, offset, self._fleet.clock())
        self.progress.cursor = max(self.cursor, offset)

    def take(self, value: bytes | None, now: float) -> None:
        """Take the journal's record at the cursor."""
        if (fragment := messages.fragment_of(value)) is None:
            self.skip_to(self.cursor + 1)
            return
        if (message := self._assemble(fragment)) is not None:
            check_partitions(message.partitions, self.progress.partitions)
            self._fold(message, now)
        self.progress.cursor += 1
        self._settle()

    def _assemble(self, fragment: messages.Fragment) -> messages.Message | None:
        if fragment.total == 1:
            return messages.decode([fragment.chunk])
        _, chunks = self._fragments.setdefault(name := fragment.message.hex(), (self._fleet.clock(), {}))
        chunks[fragment.number] = fragment.chunk
        if len(chunks) < fragment.total:
            return None
        del self._fragments[name]
        return messages.decode([chunks[number] for number in range(fragment.total)])

    def _fold(self, message: messages.Message, now: float) -> None:
        events, since = self.progress.admit(message), now + _GRACE if message.spans else now
        if (lanes := _sort_out(events)) is None:
            self.give_up_waiting(math.inf)
            self.distrust(since)
        urgent, rest = lanes or (events, [])
        if urgent:
            self._fleet.fold(self.number, urgent, message.arrived)
        if rest:
            self._waiting.append(_Waiting(since, self.cursor, rest, message.arrived))
            self.waiting_events += len(rest)

    def observe(self, sample: Sample) -> None:
        if len(self._samples) >= _MOST_SAMPLES:
            del self._samples[1::2]
        self._samples.append(sample)
        self._settle()

    def _settle(self) -> None:
        marks = self.progress.marks
        for index in reversed(range(len(self._samples))):
            sample = self._samples[index]
            if self.cursor >= sample.journal[self.number] and all(
                marks.get(source, 0) >= end for source, end in sample.inputs.items()
            ):
                self.complete_at = sample.at
                del self._samples[: index + 1]
                break
        while self._waiting and self._waiting[0].since <= self.complete_at:
            self._fold_oldest()

    def give_up_waiting(self, before: float, room: float = math.inf) -> None:
        """Fold what has waited since `before`, and more until at most `room` events wait."""
        while self._waiting and (self._waiting[0].since < before or self.waiting_events > room):
            self.distrust(self._waiting[0].since)
            self._fold_oldest()

    def distrust(self, until: float) -> None:
        """Be in doubt until everything that is in Kafka at the time `until` has been had."""
        self._needed = max(self._needed, until)

    def _fold_oldest(self) -> None:
        waiting = self._waiting.popleft()
        self.waiting_events -= len(waiting.events)
        self._fleet.fold(self.number, waiting.events, waiting.arrived)

    def has_folded(self, offset: int) -> bool:
        return offset < (self._waiting[0].offset if self._waiting else self.cursor)

    def holdup(self) -> PartitionId | None:
        """A partition that keeps the partition from being complete."""
        for sample in self._samples[:1]:
            if self.cursor < sample.journal[self.number]:
                return self.source
            marks = self.progress.marks
            return next((source for source, end in sample.inputs.items() if marks.get(source, 0) < end), None)
        return None

    def checkpoint(self) -> dict[str, bytes | None]:
        """The pieces that changed since the last call. With those before, they reflect the cursor."""
        oldest = self._fleet.clock() - _FRAGMENT_LIFE
        self._fragments = {name: held for name, held in self._fragments.items() if held[0] > oldest}
        fragments = {
            name: (seen, [(number, chunk.hex()) for number, chunk in chunks.items()])
            for name, (seen, chunks) in self._fragments.items()
        }
        own: dict[str, bytes | None] = {
            _PROGRESS: wrap(self.progress.dump()),
            _WAITING: wrap(b"\n".join(journal.encode(one.events, one.arrived) for one in self._waiting)),
            _FRAGMENTS: wrap(orjson.dumps(fragments)),
        }
        changed = {name: piece for name, piece in own.items() if piece != self._stored[name]}
        self._stored = own
        return self._fleet.checkpoint(self.number) | changed
