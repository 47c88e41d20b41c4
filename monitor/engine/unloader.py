"""Takes retired and long-idle releases out of memory, opens them for readers, and deletes the expired."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from operator import attrgetter

from monitor.engine.backlog import Backlog
from monitor.engine.cache import AssessmentCache
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.partition import PartitionState
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.snapshot import STRAY_REACH
from monitor.policy import Config

log = logging.getLogger(__name__)
# A retired release often serves a last few requests, so it stays this long, unless too many are staying.
_RETIRED_STAYS = 60.0
_MOST_RETIRED = 250
# The page asks for the same releases every few seconds, so those that it opened stay for a while.
_OPEN_STAYS = 60.0
_MOST_OPEN = 2000


class Unloader:
    """With no event for the policy's `retire_after` a release is idle, and for its `retention` expired."""

    def __init__(
        self, config: Config, cache: AssessmentCache, backlog: Backlog, clock: Callable[[], float]
    ) -> None:
        self._cache = cache
        self._backlog = backlog
        self._clock = clock
        self._retention = config.storage.retention
        self._idle_after = min(config.metrics.retire_after, self._retention or math.inf)
        # The entries of unloaded releases, by when they were last read.
        self._open: dict[CacheEntry, float] = {}
        self._events_since_room = 0

    def tidy(self, state: PartitionState) -> Iterator[None]:
        """Unload, close and delete whatever is due in a partition, one step at a time."""
        for release, revision in [(release, release.revision) for release in self._dormant(state)]:
            if release.revision == revision and not self._unload(state, release):
                return
            yield
        self._close_unread(state)
        if not state.ledger.archive.counts.total():
            return
        for release in self._judged(state):
            # Any release borrows what it needs when it is judged. This spares those in use a second reading.
            if not _is_retired(release):
                state.borrow_relatives(release)
            yield
        state.keep_only(self._judged(state))
        yield from self._delete_expired(state)

    def make_room(self, state: PartitionState, events: int) -> None:
        """Before `events` that could pass the limit of releases, unload all that is over, with no grace.

        A restored backup arrives all at once, so here the events' own times count too.
        """
        self._events_since_room += events
        # Spaced out, so that a partition that stays near its limit is not searched for every event.
        if state.ledger.has_room_for(events) or 100 * self._events_since_room < state.ledger.resident:
            return
        self._events_since_room, since = 0, self._clock() - self._idle_after
        over = (one for one in list(state.ledger.releases()) if _is_retired(one) or _ended(one) < since)
        for release in islice(over, 2 * events):
            self._unload(state, release)

    def _dormant(self, state: PartitionState) -> list[ReleaseLedger]:
        now, releases = self._clock(), list(state.ledger.releases())
        retired = sorted(filter(_is_retired, releases), key=attrgetter("arrived"))
        staying = {one for one in retired[-_MOST_RETIRED:] if now - one.arrived < _RETIRED_STAYS}
        idle = [one for one in releases if now - one.arrived > self._idle_after and not _is_retired(one)]
        return [one for one in retired if one not in staying] + idle

    def _unload(self, state: PartitionState, release: ReleaseLedger) -> bool:
        entry = self._cache.entries.get(release.key)
        if entry is None or entry.release is not release or entry.unloaded:
            return True
        if release.is_bare and release.last >= self._clock() - STRAY_REACH:
            # A product of nearly the same name may have to count it as a stray, and reads only memory.
            return True
        if not state.ledger.unload(release):
            return False
        self._close(entry)
        return True

    def _judged(self, state: PartitionState) -> list[ReleaseLedger]:
        return [*state.ledger.releases(), *(entry.release for entry in self._open if entry.state is state)]

    def _delete_expired(self, state: PartitionState) -> Iterator[None]:
        """A release that is still borrowed is some other release's baseline or stray, and is kept."""
        if self._retention is None:
            return
        ledger, now, deleted = state.ledger, self._clock(), 0
        for key in ledger.archive.expired(now - self._retention, now):
            if key[1:] not in ledger.products[key.product].releases and ledger.delete(
                key, now - self._retention
            ):
                deleted += 1
            yield
        if deleted:
            log.info("deleted %d releases that were past their retention", deleted)

    def note_read(self, entry: CacheEntry) -> None:
        """An unloaded release has been asked for."""
        self._open.pop(entry, None)
        self._open[entry] = self._clock()

    def forget(self, entry: CacheEntry) -> None:
        """An entry's release is resident again, or has gone with its partition."""
        self._open.pop(entry, None)

    def close_surplus(self, states: Collection[PartitionState]) -> None:
        """Keep a reader of very many unloaded releases from filling the memory with them."""
        if len(self._open) > _MOST_OPEN:
            for entry in list(self._open)[: -_MOST_OPEN // 2]:
                self._close(entry)
            for state in states:
                state.keep_only(self._judged(state))

    def _close_unread(self, state: PartitionState) -> None:
        since = self._clock() - _OPEN_STAYS
        for entry, read_at in list(self._open.items()):
            if entry.state is state and read_at < since:
                self._close(entry)

    def _close(self, entry: CacheEntry) -> None:
        self._open.pop(entry, None)
        self._backlog.forget(entry)
        self._cache.close(entry)


def _is_retired(release: ReleaseLedger) -> bool:
    return bool(release.fact("state") == "retired")


def _ended(release: ReleaseLedger) -> float:
    """The time of its last event."""
    return max(release.last, release.first)
