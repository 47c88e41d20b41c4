"""The releases that one worker owns: their ledgers, and assessments that follow the events."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from monitor.assessment.compose import doubted, overview
from monitor.assessment.lineage import Lineage
from monitor.assessment.result import Assessment, Overview
from monitor.engine.cache import CacheEntry
from monitor.engine.code_version import code_version
from monitor.engine.watermark import Watermark
from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.ledger.ledger import Ledger
from monitor.ledger.product import NO_RELEASE, ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.serialization import piece_key, unwrap, wrap
from monitor.policy import Config

log = logging.getLogger(__name__)
_SURVEY_EVERY = 1.0
# Exposure and repeats come all the time, so they gather for a while before a release is decided again. Past
# `_FLOOD` events a second they gather longer, since the time is better spent on reading the rest.
_GATHER, _GATHER_IN_FLOOD = 0.6, 4.0
_FLOOD = 15_000
_LULL = 0.2


@dataclass
class _Partition:
    ledger: Ledger
    watermark: Watermark = field(default_factory=Watermark)
    lineage: dict[ProductLedger, Lineage] = field(default_factory=dict)
    unsaved: set[CacheEntry] = field(default_factory=set)


class Fleet:
    """A partition is a set of whole products that is stored, and handed from worker to worker, as one.

    Folding only notes what has gone stale; `refresh` and the readers decide it again. A runtime sets `doubt`
    to say why a partition's verdicts cannot be trusted just now. It is asked at every read, so that a worker that
    wakes from a freeze cannot answer from old news.
    """

    def __init__(self, config: Config, clock: Callable[[], float] = time.time) -> None:
        self.config = config
        self.clock = clock
        self.doubt: Callable[[int], str | None] = lambda partition: None
        self.entries: dict[ReleaseKey, CacheEntry] = {}
        self.folded = 0
        self.refused = 0
        # Queues, oldest first.
        self.to_estimate: dict[CacheEntry, None] = {}
        self._touched: dict[CacheEntry, None] = {}
        self._affected: dict[CacheEntry, None] = {}
        self._settling: set[CacheEntry] = set()
        self._waiting_for_feed: dict[Lineage, set[CacheEntry]] = {}
        self._to_survey: dict[Lineage, set[ReleaseLedger]] = {}
        self._surveyed_at = 0.0
        self._folded_at = 0.0
        self._rate = 0.0
        self._partitions: dict[int, _Partition] = {}
        self._stamp = f"{code_version()} {config.digest}"

    @property
    def partitions(self) -> list[int]:
        return sorted(self._partitions)

    homes = partitions

    def watermark(self, partition: int) -> Watermark:
        return self._partitions[partition].watermark

    def why_incomplete(self, partition: int) -> str | None:
        return self.doubt(partition) or self.watermark(partition).why_incomplete()

    def get(self, key: ReleaseKey) -> CacheEntry | None:
        return self.entries.get(key)

    def ledger(self, partition: int) -> Ledger:
        return self._partitions[partition].ledger

    def adopt(self, partition: int, pieces: Mapping[str, bytes]) -> None:
        """Take over a partition as its `pieces` have it, in place of whatever was held of it."""
        self.drop(partition)
        self._partitions[partition] = held = _Partition(Ledger.load(pieces))
        for release in held.ledger.releases():
            entry = self._entry(partition, release)
            if stored := pieces.get(piece_key("assessment", *release.key)):
                entry.load(unwrap(stored), self._stamp)
        self._to_survey |= {lineage: set() for lineage in held.lineage.values()}
        self._surveyed_at = 0.0

    def drop(self, partition: int) -> None:
        """Forget a partition, which is now another worker's."""
        if (held := self._partitions.pop(partition, None)) is None:
            return
        for lineage in held.lineage.values():
            self._to_survey.pop(lineage, None)
            self._waiting_for_feed.pop(lineage, None)
        for release in held.ledger.releases():
            entry = self.entries.pop(release.key)
            self._settling.discard(entry)
            for queue in (self.to_estimate, self._touched, self._affected):
                queue.pop(entry, None)

    def holds(self, entry: CacheEntry) -> bool:
        return self.entries.get(entry.key) is entry

    def fold(self, partition: int, events: list[Event], arrived: float) -> None:
        held = self._partitions[partition]
        refused = held.ledger.refused
        products, releases = held.ledger.fold(events, arrived)
        self.folded += len(events)
        now = self.clock()
        self._rate = self._rate * math.exp(min(self._folded_at - now, 0.0)) + len(events)
        self._folded_at = now
        if refused := held.ledger.refused - refused:
            self.refused += refused
            log.error("%d events went over a limit and were not counted; see docs/limits.md", refused)
        for release in releases:
            if release.key[1:] != NO_RELEASE:
                entry = self.entries.get(release.key) or self._entry(partition, release)
                self._touched[entry] = self.to_estimate[entry] = None
        for product in products & held.lineage.keys():
            self._to_survey.setdefault(held.lineage[product], set())
        for release in releases:
            if lineage := held.lineage.get(held.ledger.products[release.key.product]):
                self._to_survey[lineage].add(release)

    def _entry(self, partition: int, release: ReleaseLedger) -> CacheEntry:
        held = self._partitions[partition]
        product = held.ledger.products[release.key.product]
        lineage = held.lineage.get(product) or held.lineage.setdefault(product, Lineage(product, self.config))
        entry = self.entries[release.key] = CacheEntry(partition, lineage, release)
        return entry

    def checkpoint(self, partition: int) -> dict[str, bytes | None]:
        """The pieces that changed since the last call; None for one to delete.

        Together with those before, they hold every event folded so far. Store all of them or none; if that
        fails, keep them for the next try, or adopt the partition anew.
        """
        held = self._partitions[partition]
        pieces = held.ledger.changes()
        for entry in held.unsaved:
            pieces[piece_key("assessment", *entry.key)] = wrap(entry.dump(self._stamp))
        held.unsaved = set()
        return pieces

    def note_change(self, entry: CacheEntry) -> None:
        """Have the next checkpoint store an entry's new results."""
        self._partitions[entry.partition].unsaved.add(entry)

    def stale(self) -> list[CacheEntry]:
        """The entries to decide again, the most pressing first: a stale "ready" is the worst there is."""
        now = self.clock()
        if not 0 <= now - self._surveyed_at < _SURVEY_EVERY:
            self.survey()
        due = (entry for entry in self._settling if entry.due <= now and entry not in self._touched)
        own = sorted([*self._touched, *due], key=lambda entry: entry.patience)
        return own + sorted(self._affected, key=lambda entry: entry.verdict != "ready")

    def can_wait(self, entry: CacheEntry) -> bool:
        """Whether a stale entry has been decided so lately that more events should gather first."""
        now = self.clock()
        if entry.alarmed or now - self._folded_at > _LULL:
            return False
        return 0 <= now - entry.decided_at < (_GATHER_IN_FLOOD if self._rate > _FLOOD else _GATHER)

    def survey(self) -> None:
        """Find the releases made stale by an event of their product: triage, a stray, a heartbeat."""
        self._surveyed_at = now = self.clock()
        while self._to_survey:
            lineage, touched = self._to_survey.popitem()
            waiting = (entry.release for entry in self._waiting_for_feed.get(lineage, ()))
            for release in {*lineage.affected_by(touched), *waiting}:
                if (entry := self.entries.get(release.key)) is None or entry in self._touched:
                    continue
                self._note_wakers(entry)
                if not entry.decision_is_current(now):
                    self._affected[entry] = None
                if not entry.estimates_are_current:
                    self.to_estimate[entry] = None

    def _note_wakers(self, entry: CacheEntry) -> None:
        """Besides its product's events, the clock or a feed that speaks again can change a verdict."""
        waiting = self._waiting_for_feed.setdefault(entry.lineage, set())
        for group, belongs in ((self._settling, entry.due < math.inf), (waiting, entry.waits_for_feed)):
            (group.add if belongs else group.discard)(entry)

    def refresh(self, entry: CacheEntry) -> None:
        """Decide an entry again if anything that it depends on has changed."""
        self._touched.pop(entry, None)
        self._affected.pop(entry, None)
        if not self.holds(entry) or entry.decision_is_current(now := self.clock()):
            return
        entry.decide(now)
        self.note_change(entry)
        self._note_wakers(entry)

    def find(
        self, product: str | None = None, release: str | None = None, stage: str | None = None
    ) -> list[CacheEntry]:
        """The entries with these names, in order."""
        if product is not None and release is not None and stage is not None:
            return [entry] if (entry := self.entries.get(ReleaseKey(product, release, stage))) else []
        wanted = (product, release, stage)
        keys: Iterable[ReleaseKey] = (
            key
            for key in self.entries
            if all(w is None or w == name for w, name in zip(wanted, key, strict=True))
        )
        return [self.entries[key] for key in sorted(keys)]

    def doubt_about(self, entry: CacheEntry) -> str | None:
        return (
            self.why_incomplete(entry.partition)
            if self.holds(entry)
            else "this release has just moved to another worker"
        )

    def assessment(self, entry: CacheEntry) -> Assessment:
        """An entry's assessment, with every event folded so far in its verdict."""
        self.refresh(entry)
        assessment, doubt = entry.assessment(), self.doubt_about(entry)
        return doubted(assessment, doubt) if doubt else assessment

    def overview(self, entry: CacheEntry) -> Overview:
        self.refresh(entry)
        return overview(self.assessment(entry)) if self.doubt_about(entry) else entry.overview()
