"""The cache of assessments: an entry for each release in use, and the storing of their results."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from monitor.engine.cache_entry import CacheEntry
from monitor.engine.code_version import code_version
from monitor.engine.partition import PartitionState
from monitor.engine.stored_result import StoredResult
from monitor.events.release_key import ReleaseKey
from monitor.ledger.release import ReleaseLedger
from monitor.policy import Config

_PIECE = "assessment"


class AssessmentCache:
    """Every resident release has an entry, and so has an unloaded release while it is being read.

    A result goes to its partition's table. With no table, or once unloaded, it goes with the checkpoints.
    `made_by` names the code and the policy, since a result is served only under those that made it.
    """

    def __init__(self, config: Config) -> None:
        self.entries: dict[ReleaseKey, CacheEntry] = {}
        self.made_by = f"{code_version()} {config.digest}"
        self._unsaved: dict[int, set[CacheEntry]] = defaultdict(set)

    def holds(self, entry: CacheEntry) -> bool:
        return self.entries.get(entry.key) is entry

    def restore(self, state: PartitionState, release: ReleaseLedger) -> CacheEntry:
        """A new entry with the release's stored results. It is not added, so a thread may make it."""
        entry = CacheEntry(state, release)
        # An unloaded release is on its way out of the table, and loading it would call that off.
        stored = None if state.table is None or entry.unloaded else state.table.load(release.key)
        if stored is None and (piece := state.ledger.attached(release.key, _PIECE)):
            stored = StoredResult.from_bytes(piece, self.made_by)
        if stored is not None:
            entry.load(stored)
        return entry

    def add(self, entry: CacheEntry) -> None:
        self.entries[entry.key] = entry

    def remove(self, entry: CacheEntry) -> None:
        """Drop an entry, with whatever it has not saved."""
        del self.entries[entry.key]
        self._unsaved[entry.partition].discard(entry)

    def close(self, entry: CacheEntry) -> None:
        """Drop the entry of an unloaded release, and keep its results with the release."""
        table = entry.state.table
        if entry in self._unsaved[entry.partition] or (table and entry.decided):
            self._save(entry)
        if table:
            table.note_change(entry.key)
        self.remove(entry)

    def note_change(self, entry: CacheEntry) -> None:
        """Have an entry's new results stored."""
        if entry.state.table and not entry.unloaded:
            entry.state.table.note_change(entry.key)
        else:
            self._unsaved[entry.partition].add(entry)

    def save(self, partition: int) -> Iterator[None]:
        """Hand a partition's new results to its ledger for the next checkpoint, one step at a time."""
        unsaved = self._unsaved[partition]
        for entry in list(unsaved):
            if entry in unsaved:
                unsaved.remove(entry)
                self._save(entry)
                yield

    def count_unsaved(self, partition: int) -> int:
        return len(self._unsaved[partition])

    def _save(self, entry: CacheEntry) -> None:
        entry.state.ledger.attach(entry.key, _PIECE, entry.dump(self.made_by).to_bytes())
