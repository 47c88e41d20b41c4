"""A worker's time in its group, from finding the topics until it stops or has to start over."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from monitor.engine.checkpoint_timer import CheckpointTimer
from monitor.engine.errors import Unavailable
from monitor.events import Event
from monitor.events.refusals import is_for_every_product
from monitor.runtime.kafka.client.cluster import describe
from monitor.runtime.kafka.client.reader import Readers
from monitor.runtime.kafka.client.retry import PASSING, steady
from monitor.runtime.kafka.client.writer import Writer
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.intake.process import IntakeProcess
from monitor.runtime.kafka.journal.messages import Message
from monitor.runtime.kafka.layout import Changed, Layout, partition_of
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.partition_manager import PartitionManager
from monitor.runtime.kafka.state.watermark_tracker import WatermarkTracker
from monitor.runtime.kafka.state.watermarks import BrokerView, patience_of

log = logging.getLogger(__name__)
JOIN = "join the group"
_AWAY = "this worker cannot reach Kafka"
_MOVING = "the workers are sharing out the releases; try again in a few seconds"
# How long an answer waits for this worker's own events to show, and a start for it to catch up.
_SHOW_WITHIN, _CATCH_UP_WITHIN = 1.0, 3.0
_LAST_CHECKPOINT_WITHIN = 10.0


class Session:
    """Runs the jobs of a worker, and answers the routes' questions about its place in the group."""

    def __init__(self, context: Context, layout: Layout, readers: Readers, data: Path) -> None:
        self._context = context
        self._layout = layout
        self._view = BrokerView(layout.names.inputs, patience_of(context.fleet.config))
        self._manager = PartitionManager(context, layout, self._view, readers, data)
        self.tracker = WatermarkTracker(context, layout, self._view, self._manager)
        self._writer = Writer(context.client, layout.names, context.settings.request_timeout)
        self._whole_at = steady()
        self._started = False
        self._storing: asyncio.Task[None] | None = None

    async def run(self) -> None:
        """Until a job raises, or until it is cancelled: then it stores a last checkpoint."""
        manager, tracker = self._manager, self.tracker
        intake = IntakeProcess(self._context, self._layout, tracker.share)
        # The last checkpoint needs Faust, and must leave out partitions that have moved.
        lasting = [asyncio.create_task(manager.member.run()), asyncio.create_task(manager.keep_dropping())]
        jobs = (
            intake.run(),
            tracker.run(),
            manager.keep_following(),
            manager.keep_publishing(),
            self._keep_storing(),
            self._keep_track(),
            self._watch_rebalances(),
        )
        working = [asyncio.create_task(job) for job in jobs]
        try:
            done, _ = await asyncio.wait([*lasting, *working], return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except asyncio.CancelledError:
            await _cancel(working)
            await self._store_last()
            raise
        finally:
            self._started = False
            await _cancel([*working, *filter(None, [self._storing]), *lasting])
            manager.drop_all()
            # In a task, since Faust can raise the cancellation of its own tasks.
            await asyncio.wait([asyncio.create_task(manager.member.stop())])
            await self._writer.close()

    async def _store_last(self) -> None:
        """It only shortens the next start, so a failure does not matter."""
        if not self._view.in_touch:
            return
        with suppress(*PASSING, Changed):
            async with asyncio.timeout(_LAST_CHECKPOINT_WITHIN):
                if self._storing:
                    await self._storing
                await self._manager.store()
                await self._manager.publish(everything=True)

    async def _keep_storing(self) -> None:
        timer = CheckpointTimer(self._context.fleet, self._context.settings.checkpoint_every)
        while True:
            await asyncio.sleep(0.1)
            if self._view.in_touch and timer.is_due():
                timer.begin()
                self._storing = asyncio.create_task(self._manager.store())
                await asyncio.shield(self._storing)
                timer.end()

    async def _keep_track(self) -> None:
        """Note each time that a rebalance has settled, and when the worker has first caught up."""
        manager, logged = self._manager, None
        while True:
            if manager.whole:
                self._whole_at = steady()
                self._context.retries.clear(JOIN)
                if all(map(self._has_had_its_time, manager.partitions.values())):
                    self._started = True
                if logged != sorted(manager.partitions):
                    logged = sorted(manager.partitions)
                    log.info("holding %d of %d partitions: %s", len(logged), self._layout.partitions, logged)
            await asyncio.sleep(0.05)

    async def _watch_rebalances(self) -> None:
        """Raise ConnectionError if one is stuck while the brokers answer, so that the worker joins anew."""
        in_touch_since = steady()
        while not self._manager.member.is_stuck(in_touch_since):
            await asyncio.sleep(0.5)
            if not self._view.in_touch:
                in_touch_since = steady()
        raise ConnectionError("a rebalance of the workers stood still")

    def _has_had_its_time(self, partition: JournalPartition) -> bool:
        """A long backlog must not keep a worker out of service: it answers `unknown` meanwhile."""
        return partition.watermark.caught_up or self._whole_at - partition.adopted_at > _CATCH_UP_WITHIN

    async def submit(self, events: Sequence[Event]) -> None:
        """Write events to the journal. Raises Unavailable unless the brokers confirm them."""
        if not self._view.in_touch:
            raise Unavailable(f"nothing was stored: {_AWAY}; send it again")
        partitions, now = self._layout.partitions, self._context.fleet.clock()
        by_partition: dict[int, list[Event]] = {}
        for event in events:
            is_for_all = is_for_every_product(event)
            for number in range(partitions) if is_for_all else [partition_of(event.product, partitions)]:
                by_partition.setdefault(number, []).append(event)
        shares = {number: Message(share, now, partitions, []) for number, share in by_partition.items()}
        try:
            offsets = await self._writer.write(shares)
        except PASSING as error:
            raise Unavailable(
                f"Kafka did not confirm the events ({describe(error)}), and may hold some of them; "
                "send them again: those with an id count once"
            ) from None
        self._context.health.accepted.inc(len(events))
        await self._show(offsets)

    async def _show(self, offsets: dict[int, int]) -> None:
        """Give those of the records that are this worker's a moment to show in its answers."""
        deadline = steady() + _SHOW_WITHIN
        for number, offset in offsets.items():
            while (partition := self._manager.partitions.get(number)) and not partition.has_folded(offset):
                if steady() > deadline:
                    return
                if partition.cursor > offset:
                    self.tracker.hurry.set()
                await asyncio.sleep(0.01)

    def peers(self) -> list[str]:
        return sorted(
            {url for partition in range(self._layout.partitions) if (url := self._owner(partition))}
        )

    def owner(self, product: str) -> str | None:
        return self._owner(partition_of(product, self._layout.partitions))

    def _owner(self, partition: int) -> str | None:
        """The URL of the partition's worker, or None for this one."""
        if partition in self._manager.partitions:
            return None
        if not self._manager.whole:
            raise Unavailable(_MOVING)
        url = self._manager.member.owners().get(partition)
        if url is None or url.rstrip("/") == self._context.url:
            raise Unavailable("two workers go by the same URL; give each its own RELMON_ADVERTISE")
        return url

    def unhealthy(self) -> str | None:
        moved_at = max(self._whole_at, self._manager.member.recovered_at)
        if steady() - moved_at > self._context.settings.stuck_after:
            return "a rebalance of the workers does not end; check the brokers, and restart this worker"
        return None

    def unready(self) -> str | None:
        if not self._started:
            return "joining the other workers, and restoring the state"
        return None if self._view.in_touch else _AWAY


async def _cancel(tasks: Sequence[asyncio.Task[None]]) -> None:
    """aiokafka can swallow a cancellation while it closes a client, so it is repeated until it takes."""
    while pending := [task for task in tasks if not task.done()]:
        for task in pending:
            task.cancel()
        await asyncio.wait(pending, timeout=25)
