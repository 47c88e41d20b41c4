"""Reads given offsets of a topic, outside any consumer group."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from monitor.engine.time_slices import in_slices
from monitor.runtime.kafka.client.retry import steady


class Reader:
    """It does one read at a time, so a long read delays all others."""

    def __init__(self, consumer: AIOKafkaConsumer, timeout: float) -> None:
        self._consumer = consumer
        self._timeout = timeout
        self._turn = asyncio.Lock()

    async def end(self, topic: str, partition: int) -> int:
        [end] = (await self._consumer.end_offsets([TopicPartition(topic, partition)])).values()
        return int(end)

    async def read(
        self,
        topic: str,
        wanted: Mapping[int, range],
        take: Callable[[ConsumerRecord], None],
        seconds: float = math.inf,
    ) -> set[int]:
        """Call `take` with each record that is left at the `wanted` offsets of each partition, in order.

        Nothing more is fetched after `seconds`. Returns the partitions that this has left unfinished.
        """
        unread = {TopicPartition(topic, number): offsets for number, offsets in wanted.items() if offsets}
        if not unread:
            return set()
        async with self._turn:
            stop_at = steady() + seconds
            self._consumer.assign(list(unread))
            for place, offsets in unread.items():
                self._consumer.seek(place, offsets.start)
            try:
                while unread:
                    async for record in in_slices(await self._fetch(unread)):
                        if record.offset in wanted[record.partition]:
                            take(record)
                    if steady() > stop_at:
                        break
            finally:
                self._consumer.unsubscribe()
        return {place.partition for place in unread}

    async def _fetch(self, unread: dict[TopicPartition, range]) -> list[ConsumerRecord]:
        """The next records. Partitions that have been read to their end leave `unread`."""
        records: list[ConsumerRecord] = []
        async with asyncio.timeout(self._timeout):
            while unread and not records:
                fetched = await self._consumer.getmany(*unread, timeout_ms=100)
                records = [record for part in fetched.values() for record in part]
                for place, offsets in list(unread.items()):
                    if await self._consumer.position(place) >= offsets.stop:
                        self._consumer.pause(place)
                        del unread[place]
        return records


class Readers(NamedTuple):
    """A checkpoint reads from its changelog, and would time out behind a long replay of the journal."""

    journal: Reader
    changelogs: Reader
