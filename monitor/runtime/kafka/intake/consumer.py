"""Reads a share of the users' topics into the journal."""

from __future__ import annotations

import asyncio
import math
import time
from bisect import bisect_left
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

from aiokafka import AIOKafkaConsumer, ConsumerRecord, OffsetAndMetadata, TopicPartition
from aiokafka.client import AIOKafkaClient
from aiokafka.errors import OffsetOutOfRangeError

from monitor.policy.feeds import Feeds
from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.settings import Settings
from monitor.runtime.kafka.client.topic_metadata import PartitionId, look_up
from monitor.runtime.kafka.client.writer import Writer
from monitor.runtime.kafka.intake import offsets, salvage
from monitor.runtime.kafka.intake.batch import Batch
from monitor.runtime.kafka.journal.messages import OffsetRange
from monitor.runtime.kafka.layout import Layout
from monitor.runtime.kafka.registry.decoder import Decoder, SchemaName
from monitor.runtime.kafka.registry.settings import load_registry

# A batch costs a record for every journal partition, so a trickle is gathered up.
_LINGER = 0.1
_MOST_RECORDS = 8000
# A broker gets one fetch at a time, so while one waits on idle partitions, a busy partition waits too.
_LONGEST_POLL_MS = 100
_COMMIT_EVERY = 1.0
# Committed offsets expire unless they are renewed.
_RENEW_EVERY = 3600.0
_SOUND_AFTER = 2.0
_PAUSE = 0.5

_Fetched = Mapping[TopicPartition, list[ConsumerRecord]]


@dataclass
class IntakeStatus:
    """What has happened since the last one. `example` is a bad event; `sound` says that reading works."""

    accepted: int = 0
    dead_letters: int = 0
    example: str = ""
    unknown: set[str] = field(default_factory=set)
    made_again: list[PartitionId] = field(default_factory=list)
    trouble: str = ""
    sound: bool = False


class Intake:
    """A batch is in every journal partition before the next is sent or an offset is committed.

    So whoever starts from a committed offset may repeat records, which the workers drop, but leaves no gap.
    """

    def __init__(self, settings: Settings, client: Mapping[str, Any], layout: Layout, feeds: Feeds) -> None:
        self._settings = settings
        self._client = client
        self._layout = layout
        self._feeds = feeds
        self._decoder = Decoder(load_registry(), feeds)
        self._waiting: dict[TopicPartition, SchemaName] = {}
        self._writer = Writer(client, layout.names, settings.request_timeout)
        self._report = IntakeStatus()
        self._assigned: dict[PartitionId, int] = {}
        self._assigned_at = 0.0
        self._finished = False
        self._written: dict[PartitionId, int] = {}
        self._writing: asyncio.Task[None] | None = None

    def assign(self, share: dict[PartitionId, int]) -> None:
        """Read these partitions, each given with the number in its topic, for a session timeout from now."""
        self._assigned, self._assigned_at = share, steady()

    def finish(self) -> None:
        self._assigned, self._finished = {}, True

    def report(self) -> IntakeStatus:
        report, self._report = self._report, IntakeStatus()
        if self._waiting:
            report.trouble = report.trouble or self._decoder.trouble
        return report

    def _share(self) -> dict[PartitionId, int]:
        """Nothing once the worker has fallen silent: the group will have given its share to another."""
        return self._assigned if steady() - self._assigned_at < self._settings.session_timeout else {}

    async def run(self) -> None:
        salvage.install()
        while not self._finished:
            share = self._share()
            if not share:
                self._report.sound = True
                await asyncio.sleep(0.02)
                continue
            try:
                await self._read(share)
            except Exception as error:
                # Whatever a record does to the client library, the worker lives on and says what is wrong.
                self._report.trouble = cluster.describe(error)
                await asyncio.sleep(_PAUSE)

    async def _read(self, share: dict[PartitionId, int]) -> None:
        options = {"group_id": self._layout.names.intake_group, "isolation_level": "read_committed"}
        async with (
            cluster.connected(self._client) as connection,
            cluster.consuming(
                self._client, auto_offset_reset="none", fetch_max_wait_ms=_LONGEST_POLL_MS, **options
            ) as consumer,
        ):
            self._written = {}
            try:
                # Retention overtook the reader, or the log was cut short: opening it anew tells the workers.
                with suppress(OffsetOutOfRangeError):
                    await self._follow(consumer, connection, share)
                await self._finish_writing()
                await self._commit(consumer)
            finally:
                self._waiting.clear()
                if self._writing is not None:
                    await asyncio.gather(self._writing, return_exceptions=True)
                    self._writing = None

    async def _follow(
        self, consumer: AIOKafkaConsumer, connection: AIOKafkaClient, share: dict[PartitionId, int]
    ) -> None:
        async with asyncio.timeout(self._settings.request_timeout):
            spans = await self._open(consumer, share)
        fetched: _Fetched = {}
        positions: dict[PartitionId, int] = {}
        committed: dict[PartitionId, int] = {}
        opened_at, committed_at = steady(), -math.inf
        while self._share() == share and steady() - opened_at < _RENEW_EVERY:
            began = steady()
            # 1. Hand what was fetched to the journal. The write goes on during the next fetch.
            if spans:
                if not await _still_exist(connection, [span.source for span in spans]):
                    await asyncio.sleep(_LINGER)
                    return
                positions |= {span.source: span.end for span in spans}
                await self._journal(spans, fetched)
                if fetched and not _is_behind(consumer, positions):
                    await asyncio.sleep(began + _LINGER - steady())
            # 2. Commit what has been written.
            if self._writing is None or self._writing.done():
                await self._finish_writing()
            if self._written != committed and began - committed_at > _COMMIT_EVERY:
                committed, committed_at = await self._commit(consumer), steady()
            if began - opened_at > _SOUND_AFTER and self._written == positions:
                self._report.sound = True
            # 3. Fetch more.
            fetched = await self._fetch(consumer)
            spans = await self._passed(consumer, positions, share)

    async def _fetch(self, consumer: AIOKafkaConsumer) -> _Fetched:
        """The next records. A partition waits at a record whose schema has yet to come; the others go on."""
        for place, schema in list(self._waiting.items()):
            if not self._decoder.is_fetching(schema):
                consumer.resume(place)
                del self._waiting[place]
        self._decoder.forget_refusals()
        fetched: _Fetched = await consumer.getmany(timeout_ms=100, max_records=_MOST_RECORDS)
        for place, records in fetched.items():
            if waiting := self._decoder.first_waiting(records):
                index, self._waiting[place] = waiting
                consumer.seek(place, records[index].offset)
                consumer.pause(place)
                del records[index:]
        return fetched

    async def _passed(
        self, consumer: AIOKafkaConsumer, positions: Mapping[PartitionId, int], share: dict[PartitionId, int]
    ) -> list[OffsetRange]:
        """What the consumer has passed since `positions`, with aborted records and transactions' markers."""
        async with asyncio.timeout(self._settings.request_timeout):
            ends = {source: await consumer.position(_place(source)) for source in positions}
        return [
            OffsetRange(source, start, ends[source], [], share[source])
            for source, start in positions.items()
            if ends[source] > start
        ]

    async def _open(self, consumer: AIOKafkaConsumer, share: dict[PartitionId, int]) -> list[OffsetRange]:
        """Seek each partition, and return empty spans that tell the workers where reading starts."""
        places = [_place(source) for source in share]
        async with cluster.administer(self._client) as admin:
            committed = await offsets.fetch(admin, self._layout.names.intake_group, places)
        # After the offsets, so that none of them can have been committed past these ends.
        async with cluster.consuming(self._client) as plain:
            firsts, ends = await plain.beginning_offsets(places), await plain.end_offsets(places)
        consumer.assign(places)
        spans = []
        for source, place in zip(share, places, strict=True):
            is_known = committed[place].metadata == self._note(source)
            if not is_known and offsets.is_ours(committed[place]):
                self._report.made_again.append(source)
            wanted = committed[place].offset if is_known else 0
            start = min(max(wanted, firsts[place]), ends[place])
            consumer.seek(place, start)
            span = OffsetRange(
                source, start, start, [], share[source], opening=not is_known, rewound=wanted > start
            )
            spans.append(span)
        return spans

    async def _journal(self, spans: list[OffsetRange], fetched: _Fetched) -> None:
        pending = [(span, fetched.get(_place(span.source), [])) for span in spans]
        while pending:
            batch = Batch(self._layout.partitions, self._feeds, time.time(), self._decoder)
            while pending and not batch.full:
                span, records = pending.pop(0)
                reached = batch.add(span, records)
                if reached < span.end:
                    rest = records[bisect_left(records, reached, key=attrgetter("offset")) :]
                    pending.append((span._replace(start=reached), rest))
            await self._finish_writing()
            self._writing = asyncio.create_task(self._write(batch))
            await asyncio.sleep(0)

    async def _finish_writing(self) -> None:
        if self._writing is not None:
            await self._writing
            self._writing = None

    async def _write(self, batch: Batch) -> None:
        await self._writer.write(batch.shares, batch.dead_letters)
        self._written |= {span.source: span.end for span in batch.spans}
        report = self._report
        report.accepted += batch.accepted
        report.dead_letters += len(batch.dead_letters)
        report.example = report.example or batch.first_problem
        report.unknown |= batch.unknown
        if batch.accepted:
            report.sound = True

    async def _commit(self, consumer: AIOKafkaConsumer) -> dict[PartitionId, int]:
        """Commit the offsets that have been written, and return them: none if the brokers took too long."""
        written = dict(self._written)
        positions = {_place(one): OffsetAndMetadata(end, self._note(one)) for one, end in written.items()}
        # aiokafka retries for ever, also for a topic that is gone, and a hint is not worth the wait.
        with suppress(TimeoutError):
            if positions:
                await asyncio.wait_for(consumer.commit(positions), _COMMIT_EVERY)
            return written
        return {}

    def _note(self, source: PartitionId) -> str:
        return offsets.note(self._layout.journal, self._layout.partitions, source)


async def _still_exist(connection: AIOKafkaClient, sources: list[PartitionId]) -> bool:
    """Records are fetched by their topic's name, which may have passed to another topic meanwhile."""
    topics = await look_up(connection, {source.topic for source in sources})
    return all(source.topic in topics and topics[source.topic].id == source.id for source in sources)


def _is_behind(consumer: AIOKafkaConsumer, positions: Mapping[PartitionId, int]) -> bool:
    return any((consumer.last_stable_offset(_place(one)) or 0) > at for one, at in positions.items())


def _place(source: PartitionId) -> TopicPartition:
    return TopicPartition(source.topic, source.partition)
