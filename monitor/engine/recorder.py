"""Says when a verdict, or the evidence for a shipping, goes into the history."""

from __future__ import annotations

from collections.abc import Callable

from monitor.engine.cache_entry import CacheEntry


class Recorder:
    """Nothing is recorded while a partition's input is incomplete, so a restart or a rebalance adds nothing.

    `waiting` has the entries with something still to record.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self.waiting: dict[CacheEntry, None] = {}
        self._clock = clock
        self._shipped: set[CacheEntry] = set()

    def note_shipped(self, entry: CacheEntry) -> None:
        self._shipped.add(entry)
        self.waiting[entry] = None

    def record(self, entry: CacheEntry) -> None:
        """Record what is new about an entry whose decision is current."""
        said = (entry.verdict, entry.advice)
        if said == entry.recorded and entry not in self.waiting:
            return
        if entry.state.watermark.why_incomplete():
            self.waiting[entry] = None
            return
        history, assessment = entry.state.history, entry.assessment()
        history.note_verdict(entry.key, assessment, self._clock())
        if entry in self._shipped:
            history.note_evidence(entry.key, assessment)
        entry.recorded = said
        self.forget(entry)

    def forget(self, entry: CacheEntry) -> None:
        self.waiting.pop(entry, None)
        self._shipped.discard(entry)
