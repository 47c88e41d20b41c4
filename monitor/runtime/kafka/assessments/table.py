"""An ordinary Faust table in memory: `table[key] = value` writes to its changelog, which recovery reads."""

from __future__ import annotations

import asyncio
import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import faust
from faust.types import EventT, FutureMessage

from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.assessments.records import decode_key, encode_key
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.layout import partition_of


class AssessmentsTable(faust.Table[ReleaseKey, bytes]):
    """Values are JSON: compressed in memory, where 10,000 of them would take 200 MB, and plain in the topic.

    `ends` has the offset up to which each partition of the changelog is known.
    """

    logger = logging.getLogger("faust")

    def __init__(self, *arguments: Any, journal_partitions: int, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.ends: dict[int, int] = defaultdict(int)
        self.recovered_at = steady()
        self._journal_partitions = journal_partitions
        self._sent: list[FutureMessage] = []

    def partition_for_key(self, key: ReleaseKey) -> int:
        """Faust would ask the event in hand, but assessments also change with the clock."""
        return partition_of(key.product, self._journal_partitions)

    def keys_in(self, partition: int) -> list[ReleaseKey]:
        return [key for key in list(self.data) if self.partition_for_key(key) == partition]

    def json_of(self, key: ReleaseKey) -> bytes | None:
        value = self.data.get(key)
        return None if value is None else zlib.decompress(value)

    def put_json(self, key: ReleaseKey, value: bytes) -> None:
        self[key] = zlib.compress(value, 1)

    def delete(self, key: ReleaseKey) -> None:
        """Write a tombstone, also for a key that only a late write has put into the changelog."""
        self.data.setdefault(key, b"")
        del self[key]

    def send_changelog(
        self, partition: int | None, key: Any, value: Any, *_: Any, **__: Any
    ) -> FutureMessage:
        plain = None if value is None else zlib.decompress(value)
        self._sent.append(super().send_changelog(partition, encode_key(key), plain))
        return self._sent[-1]

    async def confirm(self, timeout: float) -> set[int]:
        """The offsets of the writes since the last call. Faust only logs a write that fails; this raises."""
        sent, self._sent = self._sent, []
        if not sent:
            return set()
        done, late = await asyncio.wait(sent, timeout=timeout)
        errors = [error for write in done if (error := write.exception())]
        if errors or late:
            raise errors[0] if errors else TimeoutError("the brokers did not confirm the assessments")
        return {write.result().offset for write in done}

    def apply_changelog_batch(self, batch: Iterable[EventT[bytes]]) -> None:
        self.recovered_at = steady()
        for event in batch:
            self.recover(
                event.message.partition, event.message.offset, event.message.key, event.message.value
            )

    def recover(self, partition: int, offset: int, key: bytes | None, value: bytes | None) -> None:
        """Take a record of the changelog, unless it has been had."""
        if offset < self.ends[partition]:
            return
        self.ends[partition] = offset + 1
        if (release := decode_key(key)) is None:
            return
        if value is None:
            self.data.pop(release, None)
        else:
            self.data[release] = zlib.compress(value, 1)

    def forget(self, partition: int) -> None:
        """Drop a partition that is now another worker's. Its changelog stays as it is."""
        for key in self.keys_in(partition):
            del self.data[key]
        self.ends.pop(partition, None)
