"""Which cached results may have gone stale, and in which order to work on them."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Iterator

from monitor.assessment.baseline import succession
from monitor.engine.cache import AssessmentCache
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.partition import PartitionState
from monitor.engine.time_budget import TimeBudget
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger

# Exposure and repeats come all the time, so they gather for a while before a release is decided again. Past
# `_FLOOD` events a second they gather longer, since the time is better spent on reading the rest.
_GATHER, _GATHER_IN_FLOOD = 0.6, 4.0
_FLOOD = 15_000
# Events have paused after twice the longest recent gap between two batches, within these bounds.
_SHORTEST_LULL, _LONGEST_LULL = 0.2, 3.0
_GAP_MEMORY = 10.0
# In a flood, batches follow each other more closely than this.
_PAUSE_IN_FLOOD = 0.05
# While events stream in, releases that are not ready take turns within this share of the time. Their new
# exposure and repeats count only once they are `lateness` old, so a few seconds more change little.
_ROUTINE_SHARE, _ROUTINE_BURST = 0.1, 0.1
# First decisions have a share of their own, so that a bulk load does not slow the releases that are in use.
_FIRST_SHARE = 0.3
# A flood makes a decision stale at once, so both kinds make do with less.
_FLOOD_SHARE, _FLOOD_BURST = 0.03, 0.03
_JUST_NOW = 2.0
_LONGEST_WAIT = 30.0
_RUN = 20
_SWEEP_EVERY = 1.0
_READY_SWEPT_AT_ONCE, _OTHERS_SWEPT_AT_ONCE = 500, 100


class Backlog:
    """It only collects suspects. Each entry says for itself whether it is current.

    An entry is suspected for its own events, for its product's events, for the clock, and in its turn of a
    slow sweep over all entries, which finds whatever else `dependencies` has come to name.
    """

    def __init__(self, cache: AssessmentCache, clock: Callable[[], float]) -> None:
        self._cache = cache
        self._clock = clock
        self.routine_time = TimeBudget(_ROUTINE_SHARE, _ROUTINE_BURST, clock)
        self._first_time = TimeBudget(_FIRST_SHARE, _ROUTINE_BURST, clock)
        self._flood_time = TimeBudget(_FLOOD_SHARE, _FLOOD_BURST, clock)
        # Queues, oldest first.
        self.to_estimate: dict[CacheEntry, None] = {}
        self._touched: dict[CacheEntry, None] = {}
        self._affected: dict[CacheEntry, None] = {}
        self._suspects: set[CacheEntry] = set()
        self._settling: set[CacheEntry] = set()
        self._waiting_for_feed: dict[str, set[CacheEntry]] = defaultdict(set)
        self._to_survey: dict[tuple[PartitionState, str], set[ReleaseLedger]] = {}
        self._ready_to_sweep: deque[CacheEntry] = deque()
        self._all_to_sweep: deque[CacheEntry] = deque()
        self._swept_at = -math.inf
        self._folded_at = 0.0
        self._rate = 0.0
        self._gap = 0.0

    def note_new(self, entry: CacheEntry) -> None:
        """An entry has been restored, perhaps with results that are still current."""
        if entry.decided:
            self._suspects.add(entry)
        else:
            self._touched[entry] = self.to_estimate[entry] = None

    def note_fold(
        self,
        state: PartitionState,
        events: int,
        products: Iterable[ProductLedger],
        releases: Iterable[ReleaseLedger],
    ) -> None:
        """So many `events` have touched these products and releases."""
        now = self._clock()
        gap = max(now - self._folded_at, 0.0)
        self._rate = self._faded_rate(now) + events
        self._gap = max(self._gap * math.exp(-gap / _GAP_MEMORY), gap) if gap < _LONGEST_LULL else 0.0
        self._folded_at = now
        for product in products:
            self._to_survey.setdefault((state, product.name), set())
        for release in releases:
            self._to_survey[state, release.key.product].add(release)
            if (entry := self._cache.entries.get(release.key)) is None:
                continue
            if _waits_for_reader(entry):
                self.forget(entry)
            else:
                self._touched[entry] = self.to_estimate[entry] = None

    def note_current(self, entry: CacheEntry) -> None:
        """An entry's decision is current. Only the clock, or a feed that speaks again, could end that."""
        self._touched.pop(entry, None)
        self._affected.pop(entry, None)
        _set_membership(self._settling, entry, entry.due < math.inf)
        _set_membership(self._waiting_for_feed[entry.key.product], entry, entry.waits_for_feed)

    def forget(self, entry: CacheEntry) -> None:
        for queue in (self.to_estimate, self._touched, self._affected):
            queue.pop(entry, None)
        for group in (self._suspects, self._settling, self._waiting_for_feed[entry.key.product]):
            group.discard(entry)

    def survey(self) -> Iterator[None]:
        """Find the entries made stale by anything but their own events, one step at a time."""
        for place in list(self._to_survey):
            if (touched := self._to_survey.pop(place, None)) is not None:
                self._suspect_product(*place, touched)
                yield
        self._sweep()
        while self._suspects:
            self._check(self._suspects.pop())
            yield

    def _suspect_product(self, state: PartitionState, product: str, touched: set[ReleaseLedger]) -> None:
        in_memory = state.ledger.products[product].releases
        affected: Collection[ReleaseLedger]
        try:
            affected = state.lineage(product).affected_by(touched)
        except Exception:
            # Each release then meets the exception for itself, and reports it.
            state.forget_lineage(product)
            affected = in_memory.values()
        entries = (self._cache.entries.get(release.key) for release in affected)
        self._suspects.update(entry for entry in entries if entry and entry not in self._touched)
        self._suspects |= self._waiting_for_feed[product]

    def _sweep(self) -> None:
        now = self._clock()
        if 0 <= now - self._swept_at < _SWEEP_EVERY:
            return
        self._swept_at = now
        entries = self._cache.entries.values()
        # A stale "ready" is the worst there is, so those have a quicker round of their own.
        self._ready_to_sweep = self._ready_to_sweep or deque(one for one in entries if one.verdict == "ready")
        self._all_to_sweep = self._all_to_sweep or deque(entries)
        self._suspects.update(_take(self._ready_to_sweep, _READY_SWEPT_AT_ONCE))
        self._suspects.update(_take(self._all_to_sweep, _OTHERS_SWEPT_AT_ONCE))

    def _check(self, entry: CacheEntry) -> None:
        if entry in self._touched or not self._cache.holds(entry) or _waits_for_reader(entry):
            return
        if entry.decision_is_current(self._clock()):
            self.note_current(entry)
        elif not entry.unloaded:
            self._affected[entry] = None
        if not entry.estimates_are_current:
            self.to_estimate[entry] = None

    def stale(self) -> list[CacheEntry]:
        """The entries to decide again, the most pressing first: a stale "ready" is the worst there is."""
        now = self._clock()
        due = (entry for entry in self._settling if entry.due <= now and entry not in self._touched)
        suspects = dict.fromkeys((*self._touched, *due, *self._affected))
        # These show nothing wrong meanwhile, and can be far too many to sort in every round.
        never_decided = [entry for entry in suspects if not entry.decided]
        in_use = [entry for entry in never_decided if now - entry.release.arrived < _JUST_NOW]
        by_urgency = _by_urgency([entry for entry in suspects if entry.decided])
        return by_urgency + list(dict.fromkeys(in_use + never_decided))

    @property
    def touched(self) -> Collection[CacheEntry]:
        """The entries that have had events of their own since they were decided."""
        return self._touched.keys()

    @property
    def is_streaming(self) -> bool:
        """Whether events have come just now, so that more are likely to follow."""
        return self._clock() - self._folded_at <= min(max(2 * self._gap, _SHORTEST_LULL), _LONGEST_LULL)

    @property
    def is_flooded(self) -> bool:
        return self._rate > _FLOOD and self.is_streaming

    @property
    def is_behind_a_flood(self) -> bool:
        """During a flood, and for a few seconds after it while verdicts are still to catch up."""
        return self.is_flooded or (self._faded_rate(self._clock()) > _FLOOD and bool(self._touched))

    def _faded_rate(self, now: float) -> float:
        """Events a second, over about the last second."""
        return self._rate * math.exp(-max(now - self._folded_at, 0.0))

    def budget_of(self, entry: CacheEntry) -> TimeBudget | None:
        """The time that deciding a stale entry has to make do with, unless it may take what it needs."""
        if not self.is_streaming:
            return None
        if not entry.decided:
            # It is done once for each release, so the shortest pause in the stream is reason enough.
            if self._clock() - self._folded_at > (_PAUSE_IN_FLOOD if self.is_flooded else _SHORTEST_LULL):
                return None
            return self._flood_time if self.is_flooded else self._first_time
        return None if entry.verdict == "ready" or entry.may_turn else self._time_for_routine

    @property
    def _time_for_routine(self) -> TimeBudget:
        return self._flood_time if self.is_flooded else self.routine_time

    def can_wait(self, entry: CacheEntry) -> bool:
        """Whether a stale entry should let more events gather, or wait for its turn."""
        if not entry.decided:
            budget = self.budget_of(entry)
            return budget is not None and budget.is_spent
        waited = self._clock() - entry.decided_at
        if not self.is_streaming or not 0 <= waited < _LONGEST_WAIT or entry.may_turn:
            return False
        if entry.verdict != "ready" and self._time_for_routine.is_spent:
            return True
        if self.is_flooded:
            return waited < _GATHER_IN_FLOOD
        return waited < _GATHER and not entry.alarmed


def _take(queue: deque[CacheEntry], most: int) -> list[CacheEntry]:
    return [queue.popleft() for _ in range(min(most, len(queue)))]


def _waits_for_reader(entry: CacheEntry) -> bool:
    """A release that was retired before it was ever decided, as in a restore, shows nowhere unasked."""
    return not entry.decided and entry.release.fact("state") == "retired"


def _by_urgency(entries: list[CacheEntry]) -> list[CacheEntry]:
    """Those that may turn, then the ready, then the rest by product, with the longest wait first.

    A product's releases read each other's snapshots, so in order of succession they share that work.
    """
    pressing = [entry for entry in entries if entry.verdict == "ready" or entry.may_turn]
    pressing.sort(key=lambda entry: (not entry.may_turn, entry.verdict != "ready", entry.decided_at))
    by_product: dict[tuple[str, bool], list[CacheEntry]] = defaultdict(list)
    for entry in sorted(set(entries).difference(pressing), key=_turn):
        by_product[entry.release.key.product, entry.is_blocked].append(entry)
    return pressing + [entry for alike in by_product.values() for entry in _in_runs(alike)]


def _turn(entry: CacheEntry) -> float:
    """Routine events cannot change the advice of a blocked release, so it lets the others go first."""
    return entry.decided_at + (_LONGEST_WAIT / 2 if entry.is_blocked else 0.0)


def _in_runs(entries: list[CacheEntry]) -> Iterator[CacheEntry]:
    """`entries` keep their order from run to run, so that in a large product every release has its turn."""
    for start in range(0, len(entries), _RUN):
        yield from sorted(entries[start : start + _RUN], key=lambda entry: succession(entry.release))


def _set_membership(group: set[CacheEntry], entry: CacheEntry, belongs: bool) -> None:
    if belongs:
        group.add(entry)
    else:
        group.discard(entry)
