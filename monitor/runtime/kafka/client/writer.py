"""Writes to the journal and the dead-letter topic, and waits until the brokers hold what it wrote."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from typing import Any

from aiokafka import AIOKafkaProducer

from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.journal import messages
from monitor.runtime.kafka.layout import Names


class Writer:
    """After a failure the producer is replaced, so that it cannot go on to deliver what was given up on."""

    def __init__(self, client: Mapping[str, Any], names: Names, timeout: float) -> None:
        self._client = client
        self._names = names
        self._timeout = timeout
        self._producer: AIOKafkaProducer | None = None
        self._stack = AsyncExitStack()
        self._opening = asyncio.Lock()

    async def write(
        self, shares: Mapping[int, messages.Message], dead_letters: Sequence[bytes] = ()
    ) -> dict[int, int]:
        """Write each partition's message, and return the offset of its last record."""
        records = [
            (partition, value)
            for partition, message in shares.items()
            for value in await messages.encode_in_slices(message)
        ]
        producer = None
        try:
            async with asyncio.timeout(self._timeout):
                producer = await self._open()
                sent = [
                    await producer.send(self._names.journal, value, None, partition)
                    for partition, value in records
                ]
                sent += [await producer.send(self._names.dead_letters, value) for value in dead_letters]
                landed = await asyncio.gather(*sent)
        except Exception:
            if producer is self._producer:
                await self.close()
            raise
        return {one.partition: one.offset for one in landed[: len(records)]}

    async def _open(self) -> AIOKafkaProducer:
        async with self._opening:
            if self._producer is None:
                self._producer = await self._stack.enter_async_context(cluster.producing(self._client))
            return self._producer

    async def close(self) -> None:
        self._producer = None
        await self._stack.pop_all().aclose()
