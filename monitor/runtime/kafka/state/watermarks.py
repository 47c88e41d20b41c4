"""Compares the partitions with where the partitions end, and says why a verdict cannot be trusted just now."""

from __future__ import annotations

import asyncio
import logging
import math
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.client import AIOKafkaClient

from monitor.policy import Config
from monitor.runtime.kafka.client import cluster
from monitor.runtime.kafka.client.retry import steady
from monitor.runtime.kafka.client.topic_metadata import PartitionId, Topic, look_up, sources
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import Layout
from monitor.runtime.kafka.state.partition import Sample
from monitor.runtime.kafka.state.partition_manager import PartitionManager
from monitor.runtime.kafka.state.progress import Loss

log = logging.getLogger(__name__)
_JOB = "watch the topics"
# With no word from the brokers for this long, they are away or the worker was frozen.
SILENCE = 5.0
_QUICK, _SLOW = 0.1, 0.5
# Faust needs several turns of the event loop for each record, so on a busy worker its stream falls behind.
_STREAM_WITHIN = 0.2
_MOST_WAITING = 100_000
_REMIND_EVERY = 300.0


class Changed(Exception):
    """One of the group's own topics is no longer the one that the worker started on."""


def patience_of(config: Config) -> float:
    """How far behind the input may be: the policy's least `lateness`, but more than a worker's own delays."""
    given = [match.lateness for match in config.matches if "lateness" in match.model_fields_set]
    return max(min([config.policy("", "", "").lateness, *given]), SILENCE)


class WatermarkTracker:
    def __init__(self, context: Context, layout: Layout, manager: PartitionManager) -> None:
        self.inputs: dict[str, Topic] = {}
        self.hurry = asyncio.Event()
        self._context = context
        self._layout = layout
        self._manager = manager
        self._patience = patience_of(context.fleet.config)
        self._latest = Sample(-math.inf, {}, {})
        self._reported: dict[tuple[str, int], float] = {}

    @property
    def in_touch(self) -> bool:
        return steady() - self._latest.at < SILENCE

    def doubt(self, number: int) -> str | None:
        partition = self._manager.partitions[number]
        if partition.progress.losses:
            return str(max(partition.progress.losses, key=lambda loss: loss.noticed))
        if not self.in_touch:
            return "this worker has no recent word from Kafka, so failures may be missing: check the brokers"
        if len(self.inputs) < len(self._layout.names.inputs):
            missing = next(name for name in self._layout.names.inputs if name not in self.inputs)
            return f"the topic {missing} does not exist, so failures may be missing: create it"
        if partition.caught_up and steady() - partition.complete_at <= self._patience:
            return None
        return (
            f"the monitor has not caught up with {partition.holdup() or 'Kafka'}, so failures may be missing: "
            "wait, or look for an open transaction or a stuck worker"
        )

    def share(self) -> dict[PartitionId, int]:
        """The input partitions that this worker reads, each with the number of partitions in its topic."""
        return {
            source: topic.partitions
            for topic in self.inputs.values()
            for source in sources(topic)
            if self._layout.reader_of(source) in self._manager.partitions
        }

    async def run(self) -> None:
        await self._context.retries.keep(_JOB, self._keep_sampling)

    async def _keep_sampling(self) -> None:
        client = self._context.client
        await cluster.reach(client)
        # Not read_committed: failures in an open transaction are on their way too.
        async with cluster.connected(client) as connection, cluster.consuming(client) as consumer:
            while True:
                self.hurry.clear()
                async with asyncio.timeout(2 * SILENCE):
                    sample = await self._sample(connection, consumer)
                self._context.retries.clear(_JOB)
                self._apply(sample)
                busy = any(
                    partition.waiting_events or not partition.caught_up
                    for partition in self._manager.partitions.values()
                )
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.hurry.wait(), _QUICK if busy else _SLOW)

    async def _sample(self, connection: AIOKafkaClient, consumer: AIOKafkaConsumer) -> Sample:
        layout, at = self._layout, steady()
        own = (layout.journal, layout.changelog, layout.dead_letters)
        topics = await look_up(connection, [*layout.names.inputs, *(topic.name for topic in own)])
        for topic in own:
            if (found := topics.pop(topic.name, None)) is None:
                # A broker that has just started may not know of it yet.
                await asyncio.sleep(SILENCE)
                found = (await look_up(connection, [topic.name])).get(topic.name)
            if found != topic:
                raise Changed(f"{topic.name} was deleted or given more partitions")
        for name, topic in topics.items():
            if self.inputs.get(name, topic).id != topic.id:
                log.warning("%s was deleted and made again: whatever was unread in the old one is gone", name)
        self.inputs = topics
        inputs = [source for topic in topics.values() for source in sources(topic)]
        places = [TopicPartition(one.topic, one.partition) for one in (*inputs, *sources(layout.journal))]
        ends = await consumer.end_offsets(places)
        journal = {partition: ends[layout.journal.name, partition] for partition in range(layout.partitions)}
        if any(journal[partition] < end for partition, end in self._latest.journal.items()):
            raise Changed(f"{layout.journal.name} was cut short")
        return Sample(at, {one: ends[one.topic, one.partition] for one in inputs}, journal)

    def _apply(self, sample: Sample) -> None:
        partitions, now = list(self._manager.partitions.values()), steady()
        away, self._latest = not self.in_touch, sample
        for partition in partitions:
            if away:
                partition.distrust(now)
            partition.observe(sample)
            partition.give_up_waiting(now - self._patience)
            self._manager.expect(partition, sample.journal[partition.number], now + _STREAM_WITHIN)
        if sum(partition.waiting_events for partition in partitions) > _MOST_WAITING:
            for partition in partitions:
                partition.give_up_waiting(-math.inf, _MOST_WAITING / len(partitions))
        self._review_losses(now)

    def _review_losses(self, now: float) -> None:
        accept = self._context.settings.accept_loss
        losses: dict[tuple[str, int], Loss] = {}
        for partition in self._manager.partitions.values():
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
        partitions = self._manager.partitions.values()
        return max(
            (steady() - max(partition.complete_at, partition.adopted_at) for partition in partitions),
            default=0.0,
        )

    def lag_records(self) -> int:
        partitions, sample = self._manager.partitions, self._latest
        behind = [
            end - partitions[number].cursor for number, end in sample.journal.items() if number in partitions
        ]
        for source, end in sample.inputs.items():
            if partition := partitions.get(self._layout.reader_of(source)):
                behind.append(end - partition.progress.marks.get(source, 0))
        return sum(max(count, 0) for count in behind)
