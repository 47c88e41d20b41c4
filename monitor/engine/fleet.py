"""The releases that one worker owns: the engine's parts, put together for the runtimes and the routes."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext

from monitor.assessment.compose import doubted, overview
from monitor.assessment.result import Assessment, Overview
from monitor.assessment.verdict.too_young import why_too_young
from monitor.assessment.words import sentence
from monitor.engine.backlog import Backlog
from monitor.engine.cache import AssessmentCache
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.history import History
from monitor.engine.partition import PartitionState
from monitor.engine.recorder import Recorder
from monitor.engine.relatives import new_archive
from monitor.engine.unjudged import pending
from monitor.engine.unloader import Unloader
from monitor.engine.watermark import Watermark
from monitor.events import Event
from monitor.events.columns import Columns
from monitor.events.release_key import ReleaseKey
from monitor.ledger.ledger import Ledger, Pieces
from monitor.ledger.namesakes import Namesakes
from monitor.ledger.product import NO_RELEASE, ProductLedger
from monitor.policy import Config

log = logging.getLogger(__name__)
# Of more releases that ship in one batch, the evidence is taken in the background.
_JUDGED_AT_ONCE = 5
_MOVED = "this release has just moved to another worker"


class Fleet:
    """A runtime adopts partitions, folds events into them and stores their checkpoints. Routes read them.

    Folding only notes what may have gone stale. The scheduler, or the first reader, decides it again.
    `folded`, `refused` and `judging_errors` count events, events past a limit, and exceptions.
    """

    def __init__(self, config: Config, clock: Callable[[], float] = time.time) -> None:
        self.config = config
        self.clock = clock
        self.cache = AssessmentCache(config)
        self.backlog = Backlog(self.cache, clock)
        self.namesakes: Namesakes[ProductLedger] = Namesakes()
        self.folded = 0
        self.refused = 0
        self.judging_errors = 0
        self._unloader = Unloader(config, self.cache, self.backlog, clock)
        self._recorder = Recorder(clock)
        self._states: dict[int, PartitionState] = {}

    @property
    def partitions(self) -> list[int]:
        return sorted(self._states)

    @property
    def entries(self) -> dict[ReleaseKey, CacheEntry]:
        """The entries that are in memory."""
        return self.cache.entries

    def ledger(self, partition: int) -> Ledger:
        return self._states[partition].ledger

    def watermark(self, partition: int) -> Watermark:
        return self._states[partition].watermark

    def history(self, partition: int) -> History:
        return self._states[partition].history

    def why_incomplete(self, partition: int) -> str | None:
        """Why a partition's verdicts cannot be trusted just now, if so."""
        return self.watermark(partition).why_incomplete() if partition in self._states else _MOVED

    def adopt(self, partition: int, pieces: Pieces, watermark: Watermark | None = None) -> None:
        """Take over a partition as its stored `pieces` have it. By default its input is always complete."""
        ledger = Ledger.load(pieces, new_archive(self.config))
        state = PartitionState(partition, ledger, self.config, watermark or Watermark())
        self.install(state, self.restore_entries(state))

    def restore_entries(self, state: PartitionState) -> list[CacheEntry]:
        """The slow half of adopting. It leaves the fleet as it is, so a thread may do it."""
        return [self.cache.restore(state, release) for release in list(state.ledger.releases())]

    def install(self, state: PartitionState, entries: Iterable[CacheEntry]) -> None:
        """Serve a partition, in place of whatever was held of it."""
        self.drop(state.number)
        self._states[state.number] = state
        state.ledger.join(self.namesakes)
        for entry in entries:
            self.cache.add(entry)
            self.backlog.note_new(entry)

    def drop(self, partition: int) -> None:
        """Forget a partition, which is now another worker's."""
        if (state := self._states.pop(partition, None)) is None:
            return
        state.ledger.leave()
        for entry in [entry for entry in self.entries.values() if entry.state is state]:
            self.cache.remove(entry)
            self.backlog.forget(entry)
            self._unloader.forget(entry)

    def fold(self, partition: int, events: Sequence[Event], arrived: float) -> None:
        """Count `events`, which came at the time `arrived`."""
        state = self._states[partition]
        self._unloader.make_room(state, len(events))
        refused_before = state.ledger.refused
        products, releases = state.ledger.fold(events, arrived)
        self.folded += len(events)
        if refused := state.ledger.refused - refused_before:
            self.refused += refused
            log.error("%d events went over a limit and were not counted; see docs/limits.md", refused)
        for release in releases:
            if (entry := self.entries.get(release.key)) is not None:
                self._unloader.forget(entry)
            elif release.key[1:] != NO_RELEASE:
                self.cache.add(CacheEntry(state, release))
        state.catch_up(product.name for product in products)
        self.backlog.note_fold(state, len(events), products, releases)
        if not isinstance(events, Columns):
            self._record_actions(state, events)

    def _record_actions(self, state: PartitionState, events: Sequence[Event]) -> None:
        shipped = [self.entries[key] for key in state.history.note_events(events)]
        for entry in shipped:
            self._recorder.note_shipped(entry)
        for entry in shipped[:_JUDGED_AT_ONCE]:
            self.refresh(entry)

    def record_waiting(self) -> Iterator[None]:
        """Put into the history what had to wait for a watermark, one step at a time."""
        complete = {number for number in self._states if not self.why_incomplete(number)}
        for entry in list(self._recorder.waiting):
            if not self.cache.holds(entry):
                self._recorder.forget(entry)
            elif entry.partition in complete:
                self.refresh(entry)
                yield

    def prepare_checkpoint(self, partition: int) -> Iterator[None]:
        """Do the work of `checkpoint` ahead of it, one step at a time. Events may be folded between steps."""
        ledger = self.ledger(partition)
        yield from self.cache.save(partition)
        yield from ledger.prepare_changes()

    def count_unprepared(self, partition: int) -> int:
        """The steps that `checkpoint` would now have to do at once."""
        return self.cache.count_unsaved(partition) + self.ledger(partition).count_unprepared()

    def checkpoint(self, partition: int) -> dict[str, bytes | None]:
        """The pieces that changed since the last call; None for one to delete.

        Together with those before, they hold every event folded so far. Store all of them or none; if that
        fails, keep them for the next try, or adopt the partition anew.
        """
        for _ in self.cache.save(partition):
            pass
        return self.ledger(partition).changes()

    def tidy(self) -> Iterator[None]:
        """Unload the releases that are retired or idle, and delete the expired, one step at a time."""
        for state in list(self._states.values()):
            if self._states.get(state.number) is not state:
                continue
            for _ in self._unloader.tidy(state):
                yield
                if self._states.get(state.number) is not state:
                    break

    def find_keys(
        self, product: str | None = None, release: str | None = None, stage: str | None = None
    ) -> list[ReleaseKey]:
        """The releases with these names, unloaded or not, in order. None matches any name."""
        if product is not None and release is not None and stage is not None:
            if (key := ReleaseKey(product, release, stage)) in self.entries:
                return [key]
            found = set()
        else:
            found = {
                key
                for key in self.entries
                if product in (None, key.product)
                and release in (None, key.release)
                and stage in (None, key.stage)
            }
        for state in self._states.values():
            found.update(state.ledger.archive.find(product, release, stage))
        return sorted(found)

    def get(self, key: ReleaseKey) -> CacheEntry | None:
        """A release's entry, opened from the archive if need be. None if this worker has no such release."""
        entries = self.get_many([key])
        return entries[0] if entries else None

    def get_many(self, keys: Sequence[ReleaseKey]) -> list[CacheEntry]:
        """As `get`. Opening a hundred releases together costs far less than one after another."""
        self._unloader.close_surplus(self._states.values())
        borrowed = [(state, key) for key in keys if key not in self.entries and (state := self._borrow(key))]
        releases = [(state, state.ledger.products[key.product].releases[key[1:]]) for state, key in borrowed]
        for state, release in releases:
            state.borrow_relatives(release)
        for state, release in releases:
            self.cache.add(self.cache.restore(state, release))
        entries = [self.entries[key] for key in keys if key in self.entries]
        for entry in entries:
            if entry.unloaded:
                self._unloader.note_read(entry)
        return entries

    def _borrow(self, key: ReleaseKey) -> PartitionState | None:
        for state in self._states.values():
            if key in state.ledger.archive:
                state.ledger.borrow(state.ledger.products[key.product], key.release)
                return state
        return None

    def find(
        self, product: str | None = None, release: str | None = None, stage: str | None = None
    ) -> list[CacheEntry]:
        """The entries with these names, in order. For very many, go through `find_keys` a part at a time."""
        return self.get_many(self.find_keys(product, release, stage))

    def refresh(self, entry: CacheEntry) -> None:
        """Decide an entry again if anything that it depends on has changed."""
        if not self.cache.holds(entry):
            return
        if not entry.decision_is_current(now := self.clock()):
            entry.decide(now)
            self.cache.note_change(entry)
            if entry.error:
                self.judging_errors += 1
        self.backlog.note_current(entry)
        self._recorder.record(entry)

    def refresh_in_turn(self, entry: CacheEntry) -> None:
        """As `refresh`, unless the entry can wait."""
        if self.backlog.can_wait(entry):
            return
        budget = self.backlog.budget_of(entry)
        with budget.spending() if budget else nullcontext():
            self.refresh(entry)

    def assessment(self, entry: CacheEntry) -> Assessment:
        """An entry's assessment, with every event folded so far in its verdict."""
        self.refresh(entry)
        return self.latest_assessment(entry)

    def latest_assessment(self, entry: CacheEntry) -> Assessment:
        """An entry's assessment as it was last decided. It must have been."""
        reason = self.why_incomplete(entry.partition) if self.cache.holds(entry) else _MOVED
        return doubted(entry.assessment(), reason) if reason else entry.assessment()

    def overview(self, entry: CacheEntry) -> Overview:
        """The short form of `assessment`."""
        if not self.cache.holds(entry) or self.why_incomplete(entry.partition):
            return overview(self.assessment(entry))
        self.refresh(entry)
        return entry.overview()

    def early_overview(self, entry: CacheEntry) -> Overview | None:
        """The verdict and totals of an entry that has never been decided, if they take no calculation."""
        try:
            reason = why_too_young(entry.lineage, entry.release)
        except Exception:
            # Its decision will meet the exception too, and report it.
            entry.state.forget_lineage(entry.key.product)
            return None
        if reason is None:
            return None
        shown = pending(entry.release, self.config.policy(*entry.key))
        if doubt := self.why_incomplete(entry.partition):
            return shown | {"reason": sentence(doubt)}
        return shown | {"verdict": "not_ready", "reason": reason}
