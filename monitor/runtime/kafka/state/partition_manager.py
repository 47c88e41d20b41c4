"""The partitions that the group gives this worker: it restores them, feeds them the journal, stores them."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from aiokafka import ConsumerRecord, errors
from faust.exceptions import ProducerSendError

from monitor.engine.time_slices import run_in_slices
from monitor.runtime.kafka.app import GroupMember
from monitor.runtime.kafka.assessments.publisher import Publisher
from monitor.runtime.kafka.client.reader import Readers
from monitor.runtime.kafka.client.retry import PASSING, steady
from monitor.runtime.kafka.context import Context
from monitor.runtime.kafka.layout import Changed, Layout
from monitor.runtime.kafka.state.changelog import Changelog, Superseded
from monitor.runtime.kafka.state.checkpoint_table import ChangelogPartition
from monitor.runtime.kafka.state.partition import JournalPartition
from monitor.runtime.kafka.state.watermarks import BrokerView

log = logging.getLogger(__name__)
_FOLLOW, _STORE, _PUBLISH = "read the journal", "store a checkpoint", "publish assessments"
_TICK = 0.02
_PUBLISH_EVERY = 0.2
# A long replay pauses this often, so that the partitions of a rebalance do not wait for its end.
_READ_FOR = 1.0
# A record or a scrape needs dozens of turns of the event loop, and each waits for one such slice.
_CHECKPOINT_SLICE = 0.004
_MOST_PASSES, _STORED_AT_ONCE = 5, 1000


class _Target(NamedTuple):
    """A partition should be at `offset` when `due`. The journal has since been seen to reach `end`."""

    offset: int
    due: float
    end: int


class PartitionManager:
    """Holds the `partitions` of this worker.

    One that is not in `_changelogs` is still served, but is restored before it is stored again.
    """

    def __init__(
        self, context: Context, layout: Layout, view: BrokerView, readers: Readers, data: Path
    ) -> None:
        self.partitions: dict[int, JournalPartition] = {}
        self._context = context
        self._layout = layout
        self._view = view
        self._readers = readers
        self._changelogs: dict[int, Changelog] = {}
        self._publishers: dict[int, Publisher] = {}
        self._targets: dict[int, _Target] = {}
        self.member = GroupMember(context, layout, data, self._changelogs, self._offer)

    @property
    def whole(self) -> bool:
        """Whether a rebalance has settled, and every partition that it gave is here."""
        return self.member.settled and self.member.partitions() == self.partitions.keys()

    def _holds(self, partition: JournalPartition) -> bool:
        return self.partitions.get(partition.number) is partition

    def expect(self, partition: JournalPartition, end: int, due: float) -> None:
        """The journal reaches `end`. If Faust's stream has not brought that much when `due`, it is read."""
        earlier = self._targets.get(partition.number)
        if earlier and earlier.offset > partition.cursor:
            target = _Target(earlier.offset, min(due, earlier.due), max(end, earlier.end))
        else:
            target = _Target(end, due, end)
        self._targets[partition.number] = target

    def _offer(self, number: int, offset: int, value: bytes | None) -> None:
        partition = self.partitions.get(number)
        if partition is None or offset < partition.cursor:
            return
        if offset == partition.cursor and not partition.reading:
            self._fold(partition, partition.take, value)
        else:
            self.expect(partition, offset + 1, 0.0)

    def _fold(self, partition: JournalPartition, step: Callable[..., None], *arguments: object) -> None:
        try:
            step(*arguments, steady())
        except Exception:
            # It may be half folded, and must be neither served nor stored.
            self._drop(partition.number)
            raise

    def _finish_work(self, partition: JournalPartition) -> Iterator[None]:
        while self._holds(partition) and partition.busy:
            self._fold(partition, partition.work)
            yield

    def _drop(self, number: int) -> None:
        self._context.fleet.drop(number)
        for held in (self.partitions, self._changelogs, self._publishers, self._targets):
            held.pop(number, None)

    def drop_all(self) -> None:
        for number in list(self.partitions):
            self._drop(number)

    async def keep_dropping(self) -> None:
        """Apart from the rest, so that no slow read keeps a partition that has become another worker's."""
        while True:
            for number in self.partitions.keys() - self.member.partitions():
                self._drop(number)
            self.member.forget_revoked()
            await asyncio.sleep(_TICK)

    async def keep_following(self) -> None:
        await self._context.retries.keep(_FOLLOW, self._follow)

    async def _follow(self) -> None:
        for number in sorted(self.member.partitions() - self._changelogs.keys()):
            if self.member.settled:
                await self._restore(number)
        for partition in list(self.partitions.values()):
            await run_in_slices(self._finish_work(partition))
        late = {
            self.partitions[number]: target.end
            for number, target in self._targets.items()
            if target.end > self.partitions[number].cursor and target.due <= steady()
        }
        await self._catch_up(late)
        self._context.retries.clear(_FOLLOW)
        await asyncio.sleep(_TICK)

    async def _restore(self, number: int) -> None:
        layout, fleet = self._layout, self._context.fleet
        # 1. Read the checkpoint, and the assessments.
        stored = ChangelogPartition(self.member.checkpoints, self._readers.changelogs, number)
        recovery, changelog = await stored.recover(), Changelog(stored)
        if recovery.records and recovery.packs() is None:
            topic = layout.changelog.name
            log.warning(
                "partition %d of %s has no whole checkpoint: reading the journal again", number, topic
            )
        publisher = await self._recover_assessments(number)
        # 2. Build the state from them, beside the event loop.
        pieces = changelog.restore(recovery)
        partition = await asyncio.to_thread(
            JournalPartition, number, layout, fleet, self._view, pieces, publisher
        )
        journal_end = await self._readers.journal.end(layout.journal.name, number)
        if number not in self.member.partitions():
            return
        # 3. Serve it, and fold the journal from the checkpoint on.
        self._drop(number)
        self.partitions[number], self._changelogs[number] = partition, changelog
        if publisher is not None:
            self._publishers[number] = publisher
        self._fold(partition, partition.install)
        partition.check_journal(journal_end)
        self.expect(partition, journal_end, 0.0)

    async def _recover_assessments(self, number: int) -> Publisher | None:
        if self.member.assessments is None:
            return None
        publisher = Publisher(self._context, self.member.assessments, self._readers.changelogs, number)
        await publisher.recover()
        return publisher

    async def _catch_up(self, ends: dict[JournalPartition, int]) -> None:
        """Read each partition's journal toward its end in `ends`. An offset that has no record is a loss."""

        def take(record: ConsumerRecord) -> None:
            partition = self.partitions.get(record.partition)
            if partition is None or partition not in ends or record.offset < partition.cursor:
                return
            if partition.reading:
                # The rest is read again once its large message has been folded.
                del ends[partition]
                return
            partition.skip_to(record.offset)
            self._fold(partition, partition.take, record.value)

        wanted = {partition.number: range(partition.cursor, end) for partition, end in ends.items()}
        unfinished = await self._readers.journal.read(self._layout.journal.name, wanted, take, _READ_FOR)
        for partition, end in ends.items():
            if not partition.reading and partition.number not in unfinished:
                partition.skip_to(end)

    async def keep_publishing(self) -> None:
        await self._context.retries.keep(_PUBLISH, self._publish_and_rest, (*PASSING, ProducerSendError))

    async def _publish_and_rest(self) -> None:
        await self.publish()
        self._context.retries.clear(_PUBLISH)
        await asyncio.sleep(_PUBLISH_EVERY)

    async def publish(self, everything: bool = False) -> None:
        """Write the assessments that have changed; without `everything`, those that are due."""
        for number, publisher in list(self._publishers.items()):
            if self.member.settled and self._view.in_touch and self._publishers.get(number) is publisher:
                try:
                    await publisher.publish(everything)
                except (errors.TopicAuthorizationFailedError, errors.UnknownTopicOrPartitionError) as error:
                    raise Changed(
                        f"{self._layout.names.assessments} can no longer be used ({error})"
                    ) from None

    async def store(self) -> None:
        """Write a checkpoint of every partition that has changed."""
        stored = []
        for number in list(self._changelogs):
            if self.member.settled and number in self._changelogs:
                stored.append(await self._store(self.partitions[number], self._changelogs[number]))
        if all(stored) and self.member.settled:
            self._context.retries.clear(_STORE)
            self._context.health.checkpoint.set_to_current_time()

    async def _store(self, partition: JournalPartition, changelog: Changelog) -> bool:
        """False if the checkpoint failed. The partition is then restored before it is stored again."""
        await self._prepare(partition)
        if not self._holds(partition):
            return True
        history = self._context.fleet.history(partition.number)
        stored, recorded = False, history.version
        try:
            if changes := partition.checkpoint():
                await asyncio.wait_for(changelog.commit(changes), 2 * self._context.settings.request_timeout)
            stored, history.stored_version = True, recorded
        except (Superseded, ProducerSendError, *PASSING) as error:
            self._context.retries.note(_STORE, error)
        finally:
            if not stored and self._changelogs.get(partition.number) is changelog:
                del self._changelogs[partition.number]
        return stored

    async def _prepare(self, partition: JournalPartition) -> None:
        """Events are folded meanwhile. If they change many releases, those are prepared in another pass."""
        fleet = self._context.fleet
        for _ in range(_MOST_PASSES):
            steps = fleet.prepare_checkpoint(partition.number)
            await run_in_slices(self._while_held(partition, steps), _CHECKPOINT_SLICE)
            await run_in_slices(self._finish_work(partition))
            if not self._holds(partition) or fleet.count_unprepared(partition.number) <= _STORED_AT_ONCE:
                return

    def _while_held(self, partition: JournalPartition, steps: Iterable[None]) -> Iterator[None]:
        for _ in steps:
            yield
            if not self._holds(partition):
                return
