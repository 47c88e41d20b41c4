"""One partition of the journal on its worker: records in, and each event folded once.

Input partitions are read at their own pace, so exposure can be read ahead of the failures that belong with
it. Events that count against a release are therefore folded at once. The rest wait for the watermark to pass
the time at which they were read. If any are folded sooner, the input counts as incomplete until then.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, takewhile
from typing import NamedTuple

import orjson

from monitor.engine import journal
from monitor.engine.fleet import Fleet
from monitor.engine.partition import AssessmentTable, PartitionState
from monitor.engine.relatives import new_archive
from monitor.engine.watermark import split_by_effect
from monitor.events import Event
from monitor.ledger.ledger import Ledger
from monitor.ledger.serialization import piece_key, unwrap, wrap
from monitor.runtime.kafka.client.topic_metadata import PartitionId
from monitor.runtime.kafka.journal import messages
from monitor.runtime.kafka.layout import Layout, check_partitions
from monitor.runtime.kafka.state.late_exposure import LateExposure, Releases, late_releases
from monitor.runtime.kafka.state.progress import Progress
from monitor.runtime.kafka.state.watermarks import BrokerView, EndOffsets, InputWatermark

# A producer flushes its partitions one after another, not at the same instant.
_GRACE = 0.25
# By then the writer of a half-written message has died, or long given up on it.
_FRAGMENT_LIFE = 3600.0
_PROGRESS, _WAITING, _FRAGMENTS = (piece_key(kind, None) for kind in ("progress", "waiting", "fragments"))


class _Waiting(NamedTuple):
    """Events of the record at `offset`, which wait for the watermark to pass the time `since`."""

    since: float
    offset: int
    events: Sequence[Event]
    arrived: float
    late: Releases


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
        self._late = LateExposure()
        self._unread: deque[bytes] = deque()
        self._waiting: deque[_Waiting] = deque()
        self._released: deque[_Waiting] = deque()
        self._fragments: dict[str, tuple[float, dict[int, bytes]]] = {}
        self._stored: dict[str, bytes | None] = dict.fromkeys((_PROGRESS, _WAITING, _FRAGMENTS))
        ledger = Ledger.load(self._set_own_aside(pieces), new_archive(fleet.config))
        self.progress = self._restore_own(layout)
        self.watermark = InputWatermark(self.source, self.progress, view)
        self._state = PartitionState(number, ledger, fleet.config, self.watermark, table)
        self._entries = fleet.restore_entries(self._state)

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
            self._released.append(_Waiting(-math.inf, 0, events, arrived, self._late_of(events)))
        for name, (seen, chunks) in orjson.loads(stored.get(_FRAGMENTS, b"{}")).items():
            self._fragments[name] = seen, {number: bytes.fromhex(chunk) for number, chunk in chunks}
        return progress

    def install(self, now: float) -> None:
        """Have the fleet serve this partition, as incomplete until the watermark has passed `now`."""
        self.adopted_at = now
        self.watermark.require(now)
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
        if (fragment := messages.fragment_of(value)) is None:
            self.skip_to(self.cursor + 1)
        elif (chunks := self._assemble(fragment)) is None:
            self.progress.cursor += 1
        else:
            self._unread.extend(messages.parts_of(chunks))
        self.work(now)

    def work(self, now: float) -> None:
        """Fold the next part of the message in hand, and some of the events that need wait no longer."""
        if self._unread:
            self._fold(messages.decode(self._unread.popleft()), now)
            if not self._unread:
                self.progress.cursor += 1
        self._advance()

    def _assemble(self, fragment: messages.Fragment) -> list[bytes] | None:
        """The chunks of the fragment's message, once it has them all."""
        if fragment.total == 1:
            return [fragment.chunk]
        name = fragment.message.hex()
        _, chunks = self._fragments.setdefault(name, (self._fleet.clock(), {}))
        chunks[fragment.number] = fragment.chunk
        if len(chunks) < fragment.total:
            return None
        del self._fragments[name]
        return [chunks[number] for number in range(fragment.total)]

    def _fold(self, message: messages.Message, now: float) -> None:
        check_partitions(message.partitions, self.progress.partitions)
        events = self.progress.admit(message)
        since = now + _GRACE if message.spans else now
        if (split := split_by_effect(events)) is None:
            # A restore says which ids have been seen, so it must not overtake anything.
            self.give_up_waiting(math.inf)
            self._fold_released(math.inf)
            self.watermark.require(since)
        urgent, easing = split or (events, [])
        if urgent:
            self._fleet.fold(self.number, urgent, message.arrived)
        if easing:
            self._waiting.append(_Waiting(since, self.cursor, easing, message.arrived, self._late_of(easing)))
            self.waiting_events += len(easing)

    def _late_of(self, events: Sequence[Event]) -> Releases:
        return late_releases(events, self._fleet.clock() - self._patience)

    def observe(self, ends: EndOffsets) -> None:
        self.watermark.observe(ends)
        self._advance()

    def _advance(self) -> None:
        self.watermark.advance()
        complete_to = self.watermark.complete_to
        due = [one.late for one in takewhile(lambda one: one.since <= complete_to, self._waiting)]
        later = (one.late for one in islice(self._waiting, len(due), None))
        if not self._late.should_delay(due, later, complete_to):
            for _ in due:
                self._release_oldest()
        self._fold_released()

    def give_up_waiting(self, before: float, room: float = math.inf) -> None:
        """Release what has waited since `before`, and more until at most `room` events wait."""
        while self._waiting and (self._waiting[0].since < before or self.waiting_events > room):
            self.watermark.require(self._waiting[0].since)
            self._release_oldest()
        self._fold_released()

    def _release_oldest(self) -> None:
        self._released.append(self._waiting.popleft())
        self.waiting_events -= len(self._released[-1].events)

    def _fold_released(self, allowance: float = journal.RECORD_EVENTS) -> None:
        while self._released and allowance > 0:
            released = self._released.popleft()
            self._fleet.fold(self.number, released.events, released.arrived)
            self._late.note_folded(released.late)
            allowance -= len(released.events)
        unfolded = (one.late for one in chain(self._released, self._waiting))
        if self.watermark.caught_up and self._late.is_split(unfolded):
            self.watermark.require(math.nextafter(self.watermark.complete_to, math.inf))

    def has_folded(self, offset: int) -> bool:
        unfolded = self._released or self._waiting
        return offset < (unfolded[0].offset if unfolded else self.cursor)

    def checkpoint(self) -> dict[str, bytes | None]:
        """The pieces that changed since the last call. With those before, they reflect the cursor."""
        assert not self.reading
        oldest = self._fleet.clock() - _FRAGMENT_LIFE
        self._fragments = {name: held for name, held in self._fragments.items() if held[0] > oldest}
        fragments = {
            name: (seen, [(number, chunk.hex()) for number, chunk in chunks.items()])
            for name, (seen, chunks) in self._fragments.items()
        }
        unfolded = (journal.encode(one.events, one.arrived) for one in (*self._released, *self._waiting))
        own: dict[str, bytes | None] = {
            _PROGRESS: wrap(self.progress.dump()),
            _WAITING: wrap(b"\n".join(unfolded)),
            _FRAGMENTS: wrap(orjson.dumps(fragments)),
        }
        changed = {name: piece for name, piece in own.items() if piece != self._stored[name]}
        self._stored = own
        return self._fleet.checkpoint(self.number) | changed
