"""The Faust table through which checkpoints are written and recovered. It holds no key itself."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import faust
from aiokafka import ConsumerRecord
from faust.types import TP, EventT

from monitor.runtime.kafka.client.reader import Reader
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.state.changelog import Changelog, Recovery


class CheckpointTable(faust.Table[bytes, bytes]):
    """Faust's recovery fills `recoveries`, except for the partitions in `changelogs`, which are in memory."""

    logger = logging.getLogger("faust")

    def __init__(self, *arguments: Any, changelogs: Mapping[int, Changelog], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.recoveries: dict[int, Recovery] = {}
        self.recovered_at = steady()
        self._changelogs = changelogs

    def persisted_offset(self, tp: TP) -> int | None:
        changelog = self._changelogs.get(tp.partition)
        return changelog.end - 1 if changelog and changelog.end else None

    def apply_changelog_batch(self, batch: Iterable[EventT[bytes]]) -> None:
        self.recovered_at = steady()
        for message in (event.message for event in batch):
            if message.partition not in self._changelogs:
                recovery = self.recoveries.setdefault(message.partition, Recovery())
                recovery.add(message.offset, message.key, message.value)


@dataclass(frozen=True)
class ChangelogPartition:
    """One partition of the table's changelog, as the `Log` of a `Changelog`."""

    table: CheckpointTable
    reader: Reader
    number: int

    @property
    def _topic(self) -> str:
        return self.table.changelog_topic.get_topic_name()

    async def append(self, records: Sequence[tuple[bytes, bytes | None]]) -> list[int]:
        # Unlike `send_changelog`, this raises to the caller, and does not crash the app.
        send = self.table.changelog_topic.send
        sent = [await send(key=key, value=value, partition=self.number, force=True) for key, value in records]
        return [landed.offset for landed in await asyncio.gather(*sent)]

    async def read(self, start: int, end: int) -> list[bytes | None]:
        records: list[ConsumerRecord] = []
        await self.reader.read(self._topic, {self.number: range(start, end)}, records.append)
        return [record.value for record in records]

    async def recover(self) -> Recovery:
        """What Faust has recovered, and the rest up to the end. If that is no whole checkpoint, all of it."""
        end = await self.reader.end(self._topic, self.number)
        recovery = await self._filled(self.table.recoveries.pop(self.number, Recovery()), end)
        if recovery.end > end or recovery.packs() is None:
            recovery = await self._filled(Recovery(), end)
        return recovery

    async def _filled(self, recovery: Recovery, end: int) -> Recovery:
        def take(record: ConsumerRecord) -> None:
            recovery.add(record.offset, record.key, record.value)

        await self.reader.read(self._topic, {self.number: range(recovery.end, end)}, take)
        recovery.end = max(recovery.end, end)
        return recovery
