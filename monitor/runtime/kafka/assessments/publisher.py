"""Keeps one partition of the assessments table equal to what the API would answer."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import orjson
from aiokafka import ConsumerRecord

from monitor.engine.cache_entry import CacheEntry
from monitor.engine.stored_result import StoredResult
from monitor.engine.time_slices import in_slices
from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.assessments import records
from monitor.runtime.kafka.assessments.table import AssessmentsTable
from monitor.runtime.kafka.client.reader import Reader
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.context import Context

# A new verdict or advice is written at once. Figures change all the time, and wait this long.
_FIGURES_EVERY = 5.0
_REPAIR_EVERY = 5.0
# A new owner catches up in about a second. Until then the last owner's word stands.
_HANDOVER = 5.0
# Faust holds back the journal's stream while more than 100 writes are waiting.
_AT_ONCE = 50
_TURN = 0.25


class _Published(NamedTuple):
    verdict: str
    advice: str
    at: float


class Publisher:
    """The engine's `AssessmentTable` for one partition.

    Compaction keeps the last write, which may be a late one of a former owner. So the publisher reads every
    record that it did not write itself, and writes that release again.
    """

    def __init__(self, context: Context, table: AssessmentsTable, reader: Reader, partition: int) -> None:
        self._fleet = context.fleet
        self._timeout = context.settings.request_timeout
        self._table = table
        self._reader = reader
        self._topic = table.changelog_topic.get_topic_name()
        self._partition = partition
        self._changed: dict[ReleaseKey, None] = {}
        self._published: dict[ReleaseKey, _Published] = {}
        # The releases that stand as `unknown` only because the input was incomplete.
        self._provisional: set[ReleaseKey] = set()
        self._complete: bool | None = None
        self._first_round_at: float | None = None
        self._checked_to = 0
        self._checked_at = -math.inf
        self._own_offsets: set[int] = set()

    async def recover(self) -> None:
        """Read what Faust's recovery left out: it skips the table while some worker of the group lacks it."""
        table, partition = self._table, self._partition

        def take(record: ConsumerRecord) -> None:
            table.recover(partition, record.offset, record.key, record.value)

        self._checked_to = end = await self._reader.end(self._topic, partition)
        await self._reader.read(self._topic, {partition: range(table.ends[partition], end)}, take)
        # Until `load` is asked for it, a key may be of a release that was unloaded or deleted.
        self._changed = dict.fromkeys(table.keys_in(partition))

    def load(self, key: ReleaseKey) -> StoredResult | None:
        # A result that comes from the checkpoint instead, as when the topic is new, has yet to be published.
        self._changed[key] = None
        # Anyone with the right to write may have put something else there.
        with suppress(ValueError, KeyError, TypeError, AttributeError):
            value = orjson.loads(self._table.json_of(key) or b"")
            self._published[key] = _Published(value["verdict"], value["advice"], -math.inf)
            stored = records.stored_result(value, self._fleet.cache.made_by)
            if stored is not None and "verdict" not in value["cache"]["decision"]:
                self._changed.pop(key, None)
            return stored
        return None

    def note_change(self, key: ReleaseKey) -> None:
        self._changed[key] = None

    async def publish(self, everything: bool = False) -> None:
        """Write what is due, or `everything` that has changed. What fails is written by the next call."""
        if not self._follow_watermark():
            return
        await self._find_late_writes()
        due = [key async for key in in_slices(list(self._changed)) if everything or self._is_due(key)]
        due.sort(key=lambda key: not self._stands_ready(key))
        # The rest has its turn after the other partitions, and after any "ready" that is withdrawn meanwhile.
        deadline = steady() + _TURN
        for start in range(0, len(due), _AT_ONCE):
            await self._write(due[start : start + _AT_ONCE])
            if steady() > deadline and not everything:
                break

    def _follow_watermark(self) -> bool:
        """Note the releases whose verdict changes with the watermark. False while a handover lasts."""
        complete = self._fleet.why_incomplete(self._partition) is None
        self._first_round_at = self._first_round_at or steady()
        if self._complete is None and not complete and steady() - self._first_round_at < _HANDOVER:
            return False
        if complete != self._complete:
            keys = self._provisional if complete else filter(self._stands_ready, self._published)
            self._changed |= dict.fromkeys(keys)
        self._complete = complete
        return True

    def _stands_ready(self, key: ReleaseKey) -> bool:
        return key in self._published and self._published[key].verdict == "ready"

    def _entry(self, key: ReleaseKey) -> CacheEntry | None:
        entry = self._fleet.entries.get(key)
        return None if entry is None or entry.unloaded else entry

    def _is_due(self, key: ReleaseKey) -> bool:
        entry, published = self._entry(key), self._published.get(key)
        if entry is None or published is None or steady() - published.at > _FIGURES_EVERY:
            return True
        if not self._complete:
            return published.verdict == "ready"
        return (entry.verdict, entry.advice) != (published.verdict, published.advice)

    async def _write(self, keys: list[ReleaseKey]) -> None:
        try:
            async for key in in_slices(keys):
                if self._partition in self._fleet.partitions:
                    self._put(key)
            self._own_offsets |= await self._table.confirm(self._timeout)
        except BaseException:
            self._write_again(keys)
            raise

    def _put(self, key: ReleaseKey) -> None:
        fleet, entry = self._fleet, self._entry(key)
        self._provisional.discard(key)
        if entry is None:
            # It is no longer kept up to date, so its last verdict must not stand.
            if self._published.pop(key, None) or key in self._table.data:
                self._table.delete(key)
        else:
            if entry.verdict == "ready" or entry.may_turn:
                fleet.refresh(entry)
            shown = fleet.latest_assessment(entry)
            stored, revision = entry.dump(fleet.cache.made_by), entry.decided_revision
            self._table.put_json(key, records.encode_value(shown, revision, fleet.clock(), stored))
            self._published[key] = _Published(shown["verdict"], shown["advice"], steady())
            if fleet.why_incomplete(self._partition):
                self._provisional.add(key)
                self._complete = False
        self._changed.pop(key, None)

    def _write_again(self, keys: list[ReleaseKey]) -> None:
        """What the changelog says of these releases is not known, so assume the worst."""
        for key in keys:
            self._published[key] = _Published("ready", "ship", -math.inf)
            self._changed[key] = None

    async def _find_late_writes(self) -> None:
        if steady() - self._checked_at < _REPAIR_EVERY:
            return
        end = await self._reader.end(self._topic, self._partition)
        foreign = [offset for offset in range(self._checked_to, end) if offset not in self._own_offsets]
        keys: list[ReleaseKey] = []

        def take(record: ConsumerRecord) -> None:
            key = records.decode_key(record.key)
            if key and key.product and record.offset not in self._own_offsets:
                keys.append(key)

        if foreign:
            await self._reader.read(self._topic, {self._partition: range(foreign[0], foreign[-1] + 1)}, take)
        self._write_again([key for key in keys if self._table.partition_for_key(key) == self._partition])
        self._checked_to, self._checked_at, self._own_offsets = end, steady(), set()
        self._table.ends[self._partition] = end
