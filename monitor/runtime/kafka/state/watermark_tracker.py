"""Keeps asking the brokers where the topics end, and moves the partitions' watermarks by that."""

from __future__ import annotations

import asyncio
import logging
import math
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.client import AIOKafkaClient

from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic, look_up, sources
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import Changed, Layout
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.partition_manager import PartitionManager
from monitor.runtime.kafka.state.progress import Loss
from monitor.runtime.kafka.state.watermarks import SILENCE, BrokerView, EndOffsets

log = logging.getLogger(__name__)
_JOB = "watch the topics"
_QUICK, _SLOW = 0.1, 0.5
# Faust needs several turns of the event loop for each record, so on a busy worker its stream falls behind.
_STREAM_WITHIN = 0.2
_MOST_WAITING = 100_000
_REMIND_EVERY = 300.0


class WatermarkTracker:
    """Asks the brokers two to ten times a second, and at once when `hurry` is set."""

    def __init__(self, context: Context, layout: Layout, view: BrokerView, manager: PartitionManager) -> None:
        self.hurry = asyncio.Event()
        self._context = context
        self._layout = layout
        self._view = view
        self._manager = manager
        self._reported: dict[tuple[str, int], float] = {}

    @property
    def _held(self) -> list[JournalPartition]:
        return list(self._manager.partitions.values())

    def share(self) -> dict[PartitionId, int]:
        """The input partitions that this worker reads, each with the number of partitions in its topic."""
        return {
            source: topic.partitions
            for topic in self._view.inputs.values()
            for source in sources(topic)
            if self._layout.reader_of(source) in self._manager.partitions
        }

    async def run(self) -> None:
        await self._context.retries.keep(_JOB, self._keep_asking)

    async def _keep_asking(self) -> None:
        client = self._context.client
        await cluster.reach(client)
        # Not read_committed: failures in an open transaction are on their way too.
        async with cluster.connected(client) as connection, cluster.consuming(client) as consumer:
            while True:
                self.hurry.clear()
                asked_at = steady()
                async with asyncio.timeout(2 * SILENCE):
                    self._view.inputs = await self._input_topics(connection)
                    ends = await self._end_offsets(consumer, asked_at)
                self._context.retries.clear(_JOB)
                self._apply(ends)
                busy = any(one.waiting_events or not one.watermark.caught_up for one in self._held)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.hurry.wait(), _QUICK if busy else _SLOW)

    async def _input_topics(self, connection: AIOKafkaClient) -> dict[str, Topic]:
        """Those that exist. Raises `Changed` if one of the group's own topics is not what it was."""
        layout = self._layout
        own = (layout.journal, layout.changelog, layout.dead_letters)
        topics = await look_up(connection, [*layout.names.inputs, *(topic.name for topic in own)])
        for topic in own:
            found = topics.pop(topic.name, None)
            if found is None:
                # A broker that has just started may not know of it yet.
                await asyncio.sleep(SILENCE)
                found = (await look_up(connection, [topic.name])).get(topic.name)
            if found != topic:
                raise Changed(f"{topic.name} was deleted or given more partitions")
        for name, topic in topics.items():
            if self._view.inputs.get(name, topic).id != topic.id:
                log.warning("%s was deleted and made again: whatever was unread in the old one is gone", name)
        return topics

    async def _end_offsets(self, consumer: AIOKafkaConsumer, asked_at: float) -> EndOffsets:
        layout = self._layout
        inputs = [source for topic in self._view.inputs.values() for source in sources(topic)]
        places = [TopicPartition(one.topic, one.partition) for one in (*inputs, *sources(layout.journal))]
        ends = await consumer.end_offsets(places)
        journal = {number: ends[layout.journal.name, number] for number in range(layout.partitions)}
        if any(journal[number] < end for number, end in self._view.latest.journal.items()):
            raise Changed(f"{layout.journal.name} was cut short")
        return EndOffsets(asked_at, {one: ends[one.topic, one.partition] for one in inputs}, journal)

    def _apply(self, ends: EndOffsets) -> None:
        view, held, now = self._view, self._held, steady()
        was_away = not view.in_touch
        view.latest = ends
        for partition in held:
            if was_away:
                partition.watermark.require(now)
            partition.observe(ends)
            partition.give_up_waiting(now - view.patience)
            self._manager.expect(partition, ends.journal[partition.number], now + _STREAM_WITHIN)
        if sum(partition.waiting_events for partition in held) > _MOST_WAITING:
            for partition in held:
                partition.give_up_waiting(-math.inf, _MOST_WAITING / len(held))
        self._review_losses(now)

    def _review_losses(self, now: float) -> None:
        """Drop the losses that have been accepted, and report the rest."""
        accept = self._context.settings.accept_loss
        losses: dict[tuple[str, int], Loss] = {}
        for partition in self._held:
            for loss in list(partition.progress.losses):
                if accept is not None and loss.noticed <= accept.timestamp():
                    partition.progress.losses.remove(loss)
                else:
                    losses[loss.where, loss.start] = loss
        self._context.health.missed.set(sum(loss.end - loss.start for loss in losses.values()))
        self._reported = {key: at for key, at in self._reported.items() if now - at < _REMIND_EVERY}
        for key in losses.keys() - self._reported.keys():
            self._reported[key] = now
            log.error("%s", losses[key])

    def lag(self) -> float:
        """The age of the oldest watermark, in seconds."""
        now = steady()
        return max((now - max(one.watermark.complete_to, one.adopted_at) for one in self._held), default=0.0)

    def lag_records(self) -> int:
        """How many records of the journal and of its share of the input this worker has yet to take."""
        held, ends = self._manager.partitions, self._view.latest
        behind = [end - held[number].cursor for number, end in ends.journal.items() if number in held]
        for source, end in ends.inputs.items():
            if partition := held.get(self._layout.reader_of(source)):
                behind.append(end - partition.progress.marks.get(source, 0))
        return sum(max(count, 0) for count in behind)
