"""One partition of the journal on its worker: records in, and each event folded once.

Input partitions are read at their own pace, so exposure can be read ahead of the failures that belong with
it. Events that count against a release are therefore folded at once. The rest wait for the watermark to pass
the time at which they were read. If any are folded sooner, the input counts as incomplete until then.
Exposure in the `initial_backlog` is one such case.

A baseline's events work on its canary the other way round: `late_exposure` and `late_failures` see to that.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import orjson

from monitor.engine import journal
from monitor.engine.fleet import Fleet
from monitor.engine.partition import AssessmentTable, PartitionState
from monitor.engine.relatives import new_archive
from monitor.engine.watermark import split_by_effect
from monitor.events.columns import Columns
from monitor.ledger.ledger import Ledger
from monitor.ledger.serialization import piece_key, unwrap, wrap
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal import messages
from monitor.runtime.kafka.layout import Layout, check_partitions
from monitor.runtime.kafka.state.baselines import Baselines
from monitor.runtime.kafka.state.initial_backlog import InitialBacklog
from monitor.runtime.kafka.state.late_exposure import LateExposure
from monitor.runtime.kafka.state.late_failures import LateFailures
from monitor.runtime.kafka.state.progress import Progress
from monitor.runtime.kafka.state.waiting import Waiting
from monitor.runtime.kafka.state.watermarks import SILENCE, BrokerView, EndOffsets, InputWatermark

# A producer flushes its partitions one after another, not at the same instant.
_GRACE = 0.25
# By then the writer of a half-written message has died, or long given up on it.
_FRAGMENT_LIFE = 3600.0
_PROGRESS, _WAITING, _FRAGMENTS = (piece_key(kind, None) for kind in ("progress", "waiting", "fragments"))


class _Fragments(NamedTuple):
    """The chunks so far of a large message, by their numbers. The first was `seen` at this time."""

    seen: float
    chunks: dict[int, bytes]


class JournalPartition:
    """Each `now` is from a steady clock.

    No call folds more than a few thousand events. What is left over makes the partition `busy`, and is
    done by `work`. While it is `reading` a large message, it takes no other record.
    """

    def __init__(
        self,
        number: int,
        layout: Layout,
        fleet: Fleet,
        view: BrokerView,
        pieces: Iterable[tuple[str, bytes]],
        table: AssessmentTable | None = None,
    ) -> None:
        """Restore the partition from its `pieces`. A thread may do this: the fleet waits for `install`."""
        self.number = number
        self.source = PartitionId(layout.journal.name, layout.journal.id, number)
        self.adopted_at = -math.inf
        self.waiting_events = 0
        self._fleet = fleet
        self._patience = view.patience
        self._unread: deque[bytes] = deque()
        self._waiting: deque[Waiting] = deque()
        self._released: deque[Waiting] = deque()
        self._fragments: dict[str, _Fragments] = {}
        self._stored: dict[str, bytes | None] = dict.fromkeys((_PROGRESS, _WAITING, _FRAGMENTS))
        ledger = Ledger.load(self._set_own_aside(pieces), new_archive(fleet.config))
        self.progress = self._restore_own(layout)
        self.watermark = InputWatermark(self.source, self.progress, view)
        self._state = PartitionState(number, ledger, fleet.config, self.watermark, table)
        self._entries = fleet.restore_entries(self._state)
        self._baselines = Baselines(self._state)
        self._late_exposure = LateExposure(self._baselines)
        self._late_failures = LateFailures(self._baselines)
        self._backlog = InitialBacklog(number, self.watermark, math.inf)

    def _set_own_aside(self, pieces: Iterable[tuple[str, bytes]]) -> Iterator[tuple[str, bytes]]:
        for name, piece in pieces:
            if name in self._stored:
                self._stored[name] = piece
            else:
                yield name, piece

    def _restore_own(self, layout: Layout) -> Progress:
        stored = {name: unwrap(piece) for name, piece in self._stored.items() if piece}
        if _PROGRESS not in stored:
            return Progress(layout.journal.id, layout.partitions)
        progress = Progress.load(stored[_PROGRESS])
        check_partitions(progress.partitions, layout.partitions)
        for record in stored.get(_WAITING, b"").splitlines():
            events, arrived = journal.decode(record)
            self._released.append(Waiting(-math.inf, 0, events, arrived))
        for name, (seen, chunks) in orjson.loads(stored.get(_FRAGMENTS, b"{}")).items():
            self._fragments[name] = _Fragments(
                seen, {number: bytes.fromhex(chunk) for number, chunk in chunks}
            )
        return progress

    def install(self, now: float) -> None:
        """Have the fleet serve this partition, as incomplete until the watermark has passed `now`."""
        self.adopted_at = now
        self._backlog = InitialBacklog(self.number, self.watermark, now)
        self._doubt_until(now)
        self._fleet.install(self._state, self._entries)
        self._entries = []
        self._fold_released()

    @property
    def cursor(self) -> int:
        return self.progress.cursor

    @property
    def reading(self) -> bool:
        return bool(self._unread)

    @property
    def busy(self) -> bool:
        return bool(self._unread or self._released)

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
        fragment = messages.fragment_of(value)
        if fragment is None:
            self.skip_to(self.cursor + 1)
        elif chunks := self._assemble(fragment):
            self._unread.extend(messages.parts_of(chunks))
        else:
            self.progress.cursor += 1
        self.work(now)

    def work(self, now: float) -> None:
        """Fold the next part of the message in hand, and some of the events that need wait no longer."""
        if self._unread:
            self._fold(messages.decode(self._unread.popleft(), self.progress.has_had), now)
            if not self._unread:
                self.progress.cursor += 1
        self._advance()

    def _assemble(self, fragment: messages.Fragment) -> list[bytes] | None:
        """The chunks of the fragment's message, once it has them all."""
        if fragment.total == 1:
            return [fragment.chunk]
        name = fragment.message.hex()
        chunks = self._fragments.setdefault(name, _Fragments(self._fleet.clock(), {})).chunks
        chunks[fragment.number] = fragment.chunk
        if len(chunks) < fragment.total:
            return None
        del self._fragments[name]
        return [chunks[number] for number in range(fragment.total)]

    def _fold(self, message: messages.Message, now: float) -> None:
        check_partitions(message.partitions, self.progress.partitions)
        events = self.progress.admit(message)
        since = now + _GRACE if message.spans else now
        split = split_by_effect(events)
        if split is None:
            # A restore says which ids have been seen, so it must not overtake anything.
            self.give_up_waiting(math.inf)
            self._fold_released(math.inf)
            self._doubt_until(since)
        urgent, easing = split or (events, [])
        if urgent:
            self._fleet.fold(self.number, urgent, message.arrived)
            if self._late_failures.flatter_a_canary(urgent, since, self._late_before):
                self._doubt_until(since)
        if easing and isinstance(easing, Columns) and self._backlog.holds(self.cursor, message.spans):
            self._doubt_until(self._backlog.settles_at(now + _GRACE))
            self._fleet.fold(self.number, easing, message.arrived)
        elif easing:
            self._wait(Waiting(since, self.cursor, easing, message.arrived))

    @property
    def _late_before(self) -> float:
        """Events from before this time count toward a verdict at once, or will within seconds."""
        return self._fleet.clock() - self._patience + SILENCE

    def _doubt_until(self, time: float) -> None:
        """Count as incomplete until all that was in Kafka at `time` is read, and its late exposure folded."""
        self.watermark.require(time)
        self._late_exposure.note_disorder()

    def observe(self, ends: EndOffsets) -> None:
        """The brokers have said where the topics end."""
        self.watermark.observe(ends)
        self._backlog.observe(ends)
        self._baselines.expire(ends.at)
        self._advance()

    def _advance(self) -> None:
        self.watermark.advance()
        self._late_failures.forget(self.watermark.complete_to)
        self._release_due()
        self._fold_released()

    def _release_due(self) -> None:
        """Release what the watermark has passed. A canary that waits for its baseline queues up again."""
        due = []
        while self._waiting and self._waiting[0].since <= self.watermark.complete_to:
            due.append(self._take_oldest())
        for one in due:
            one.horizon = one.horizon or self.cursor
        held_back = self._late_exposure.held_back(due, self._waiting, self._late_before)
        for one in due:
            if one in held_back:
                held, free = one.split(held_back[one])
                self._wait(replace(held, since=self._waiting[-1].since))
                self._released.append(free)
            else:
                self._released.append(one)

    def give_up_waiting(self, before: float, room: float = math.inf) -> None:
        """Release what has waited since `before`, and more until at most `room` events wait."""
        while self._waiting and (self._waiting[0].since < before or self.waiting_events > room):
            self._doubt_until(self._waiting[0].since)
            self._released.append(self._take_oldest())
        self._fold_released()

    def _wait(self, waiting: Waiting) -> None:
        self._waiting.append(waiting)
        self.waiting_events += len(waiting.events)

    def _take_oldest(self) -> Waiting:
        oldest = self._waiting.popleft()
        self.waiting_events -= len(oldest.events)
        return oldest

    @property
    def _unfolded(self) -> Iterator[Waiting]:
        return chain(self._released, self._waiting)

    def _fold_released(self, allowance: float = journal.RECORD_EVENTS) -> None:
        while self._released and allowance > 0:
            released = self._released.popleft()
            if released.events:
                self._fleet.fold(self.number, released.events, released.arrived)
                self._late_exposure.note_folded(released)
            allowance -= len(released.events)
        watermark = self.watermark
        if watermark.caught_up and self._late_exposure.has_run_ahead(
            self._unfolded, self.cursor, self._late_before
        ):
            # Until the watermark's next step, when this is asked again.
            watermark.require(math.nextafter(watermark.complete_to, math.inf))

    def has_folded(self, offset: int) -> bool:
        return offset < self.cursor and all(offset < one.offset for one in self._unfolded)

    def checkpoint(self) -> dict[str, bytes | None]:
        """The pieces that changed since the last call. With those before, they reflect the cursor."""
        assert not self.reading
        oldest = self._fleet.clock() - _FRAGMENT_LIFE
        self._fragments = {name: held for name, held in self._fragments.items() if held.seen > oldest}
        fragments = {
            name: (seen, [(number, chunk.hex()) for number, chunk in chunks.items()])
            for name, (seen, chunks) in self._fragments.items()
        }
        unfolded = (journal.encode(one.events, one.arrived) for one in self._unfolded)
        own: dict[str, bytes | None] = {
            _PROGRESS: wrap(self.progress.dump()),
            _WAITING: wrap(b"\n".join(unfolded)),
            _FRAGMENTS: wrap(orjson.dumps(fragments)),
        }
        changed = {name: piece for name, piece in own.items() if piece != self._stored[name]}
        self._stored = own
        return self._fleet.checkpoint(self.number) | changed
