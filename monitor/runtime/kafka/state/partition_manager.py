"""Keeps the partitions that the group gives this worker: restores them, feeds them the journal, stores them."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from aiokafka import ConsumerRecord
from faust.exceptions import ProducerSendError

from monitor.runtime.kafka.app import Member, StateTable
from monitor.runtime.kafka.client.reader import Reader
from monitor.runtime.kafka.client.retry import PASSING, steady
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import Layout
from monitor.runtime.kafka.state.changelog import Changelog, Recovery, Superseded
from monitor.runtime.kafka.state.partition import JournalPartition

log = logging.getLogger(__name__)
_FOLLOW, _STORE = "read the journal", "store a checkpoint"
_TICK = 0.02


class _Target(NamedTuple):
    """A partition should be at `offset` when `due`. The journal has since been seen to reach `end`."""

    offset: int
    due: float
    end: int


@dataclass(frozen=True)
class _ChangelogPartition:
    table: StateTable
    reader: Reader
    topic: str
    partition: int

    async def append(self, records: Sequence[tuple[bytes, bytes | None]]) -> list[int]:
        return await self.table.append(self.partition, records)

    async def read(self, start: int, end: int) -> list[bytes | None]:
        records: list[ConsumerRecord] = []
        await self.reader.read(self.topic, {self.partition: range(start, end)}, records.append)
        return [record.value for record in records]


class PartitionManager:
    """A partition with no entry in `_changelogs` is still served, but has to be restored before it is stored."""

    def __init__(self, context: Context, layout: Layout, reader: Reader, data: Path) -> None:
        self.partitions: dict[int, JournalPartition] = {}
        self.member = Member(context, layout, data, self._offer)
        self.member.table.held = lambda partition: (
            self._changelogs[partition].end if partition in self._changelogs else None
        )
        self._context = context
        self._layout = layout
        self._reader = reader
        self._changelogs: dict[int, Changelog] = {}
        self._targets: dict[int, _Target] = {}

    @property
    def whole(self) -> bool:
        """Whether a rebalance has settled, and every partition that it gave is here."""
        return self.member.settled and self.member.partitions() == self.partitions.keys()

    def expect(self, partition: JournalPartition, end: int, due: float) -> None:
        """The journal reaches `end`. If Faust's stream has not brought the partition there when `due`, read it."""
        earlier = self._targets.get(partition.number)
        if earlier and earlier.offset > partition.cursor:
            self._targets[partition.number] = _Target(
                earlier.offset, min(due, earlier.due), max(end, earlier.end)
            )
        else:
            self._targets[partition.number] = _Target(end, due, end)

    def _offer(self, number: int, offset: int, value: bytes | None) -> None:
        if (partition := self.partitions.get(number)) is None:
            return
        if offset == partition.cursor:
            self._take(partition, value)
        elif offset > partition.cursor:
            self.expect(partition, offset + 1, 0.0)

    def _take(self, partition: JournalPartition, value: bytes | None) -> None:
        try:
            partition.take(value, steady())
        except Exception:
            # It may be half folded, and must be neither served nor stored.
            self._drop(partition.number)
            raise

    def _drop(self, number: int) -> None:
        self._context.fleet.drop(number)
        for held in (self.partitions, self._changelogs, self._targets, self.member.table.recoveries):
            held.pop(number, None)

    def drop_all(self) -> None:
        for number in list(self.partitions):
            self._drop(number)

    async def keep_dropping(self) -> None:
        """Apart from the rest, so that no slow read keeps a partition that has become another worker's."""
        while True:
            for number in {*self.partitions, *self.member.table.recoveries} - self.member.partitions():
                self._drop(number)
            await asyncio.sleep(_TICK)

    async def keep_following(self) -> None:
        await self._context.retries.keep(_FOLLOW, self._follow)

    async def _follow(self) -> None:
        for number in sorted(self.member.partitions() - self._changelogs.keys()):
            if self.member.settled:
                await self._restore(number)
        late = {
            self.partitions[number]: target.end
            for number, target in self._targets.items()
            if target.end > self.partitions[number].cursor and target.due <= steady()
        }
        await self._catch_up(late)
        self._context.retries.clear(_FOLLOW)
        await asyncio.sleep(_TICK)

    async def _restore(self, number: int) -> None:
        topic, table, reader = self._layout.changelog.name, self.member.table, self._reader
        end = await reader.end(topic, number)
        recovery = table.recoveries.pop(number, None) or Recovery()
        await self._fill(recovery, number, end)
        if recovery.end > end or recovery.packs() is None:
            await self._fill(recovery := Recovery(), number, end)
        if recovery.records and recovery.packs() is None:
            log.warning("partition %d of %s has no whole checkpoint: folding the journal anew", number, topic)
        changelog = Changelog(_ChangelogPartition(table, reader, topic, number))
        pieces = await asyncio.to_thread(changelog.restore, recovery)
        journal_end = await reader.end(self._layout.journal.name, number)
        if number not in self.member.partitions():
            return
        self._drop(number)
        self.partitions[number] = partition = JournalPartition(
            number, self._layout, self._context.fleet, pieces, steady()
        )
        self._changelogs[number] = changelog
        partition.check_journal(journal_end)
        self.expect(partition, journal_end, 0.0)

    async def _fill(self, recovery: Recovery, number: int, end: int) -> None:
        def take(record: ConsumerRecord) -> None:
            recovery.add(record.offset, record.key, record.value)

        await self._reader.read(self._layout.changelog.name, {number: range(recovery.end, end)}, take)
        recovery.end = max(recovery.end, end)

    async def _catch_up(self, ends: dict[JournalPartition, int]) -> None:
        def take(record: ConsumerRecord) -> None:
            partition = self.partitions.get(record.partition)
            if partition is not None and partition in ends and record.offset >= partition.cursor:
                partition.skip_to(record.offset)
                self._take(partition, record.value)

        wanted = {partition.number: range(partition.cursor, end) for partition, end in ends.items()}
        await self._reader.read(self._layout.journal.name, wanted, take)
        for partition, end in ends.items():
            partition.skip_to(end)

    async def store(self) -> None:
        """Write a checkpoint of every partition that has changed."""
        stored = True
        for number in list(self._changelogs):
            if self.member.settled and number in self._changelogs:
                stored &= await self._store(self.partitions[number], self._changelogs[number])
        if stored and self.member.settled:
            self._context.retries.clear(_STORE)
            self._context.health.checkpoint.set_to_current_time()

    async def _store(self, partition: JournalPartition, changelog: Changelog) -> bool:
        stored = False
        try:
            if changes := partition.checkpoint():
                await asyncio.wait_for(changelog.commit(changes), 2 * self._context.settings.request_timeout)
            stored = True
        except (Superseded, ProducerSendError, *PASSING) as error:
            self._context.retries.note(_STORE, error)
        finally:
            if not stored and self._changelogs.get(partition.number) is changelog:
                del self._changelogs[partition.number]
        return stored
