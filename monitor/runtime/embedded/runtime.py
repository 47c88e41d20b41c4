"""Journal, fold and checkpoint in one process."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.engine import journal
from monitor.engine.checkpoint_timer import CheckpointTimer
from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import in_slices, run_in_slices
from monitor.engine.watermark import Watermark
from monitor.events import Event
from monitor.events.columns import batch_of, tables_of
from monitor.publish.health import Health
from monitor.runtime.embedded.store import Store, StoreError

log = logging.getLogger(__name__)
PARTITION = 0
# Together these bound the journal, and so what a restart has to fold again.
_CHECKPOINT_EVERY = 15.0
_CHECKPOINT_EVENTS = 500_000
_GATHERED_EVENTS = 4000
_STUCK_AFTER = 60.0
_TICK = 0.5


class _Request(NamedTuple):
    events: Sequence[Event]
    arrived: float
    stored: asyncio.Future[None]


class _Batch(NamedTuple):
    """Some small requests or a part of a large one, and their journal record."""

    events: Sequence[Event]
    arrived: float
    record: bytes


class EmbeddedRuntime:
    """One task does all the writing, so requests that come together share one flush to the disk."""

    def __init__(self, fleet: Fleet, health: Health, folder: Path) -> None:
        self._fleet = fleet
        self._health = health
        self._store = Store(folder)
        self._waiting: list[_Request] = []
        self._wake = asyncio.Event()
        self._position = 0
        self._since_checkpoint = 0
        self._unsaved: dict[str, bytes | None] = {}
        self._alive_at = time.monotonic()
        self._closing = False
        self._refusing: str | None = None
        self._watermark = Watermark()
        try:
            fleet.adopt(PARTITION, self._store.pieces(), self._watermark)
            for position, record in self._store.journal():
                fleet.fold(PARTITION, *journal.decode(record))
                self._position = position
        except BaseException:
            self._store.close()
            raise

    async def run(self) -> None:
        writer = asyncio.create_task(self._keep_writing())
        try:
            await asyncio.shield(writer)
        finally:
            self._closing = True
            self._wake.set()
            await writer
            self._store.close()

    async def submit(self, events: Sequence[Event]) -> None:
        if self._closing:
            raise Unavailable("the monitor is shutting down; send it again")
        done = asyncio.get_running_loop().create_future()
        self._waiting.append(_Request(list(events), self._fleet.clock(), done))
        self._wake.set()
        await done

    def peers(self) -> Sequence[str]:
        return ()

    def owner(self, product: str) -> str | None:
        return None

    def unhealthy(self) -> str | None:
        stuck = time.monotonic() - self._alive_at > _STUCK_AFTER
        return (
            "a write to the store has not returned for a minute; check its disk" if stuck else self._refusing
        )

    def unready(self) -> str | None:
        return "shutting down" if self._closing else None

    async def _keep_writing(self) -> None:
        timer = CheckpointTimer(self._fleet, _CHECKPOINT_EVERY)
        while not self._closing or self._waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), _TICK)
            self._wake.clear()
            requests, self._waiting = self._waiting, []
            if requests or self._refusing:
                await self._write(requests)
            self._alive_at = time.monotonic()
            if timer.is_due() or self._since_checkpoint > _CHECKPOINT_EVENTS:
                timer.begin()
                await self._checkpoint()
                timer.end()
            if self._closing:
                self._wake.set()
        await self._checkpoint()

    async def _write(self, requests: list[_Request]) -> None:
        """With no requests this only tries whether the disk has room again."""
        try:
            batches = await self._append(requests)
        except StoreError as error:
            self._refuse(requests, str(error))
            return
        async for batch in in_slices(batches):
            self._fleet.fold(PARTITION, batch.events, batch.arrived)
            self._health.accepted.inc(len(batch.events))
            self._since_checkpoint += len(batch.events)
        self._refusing = None
        self._watermark.unblock()
        for request in requests:
            if not request.stored.cancelled():
                request.stored.set_result(None)

    async def _append(self, requests: list[_Request]) -> list[_Batch]:
        """Write the requests to the journal in one transaction."""
        batches = []
        async for given, arrived in in_slices(_regrouped(requests)):
            events = batch_of(tables_of(given))
            batches.append(_Batch(events, arrived, journal.encode(events, arrived)))
        records = [batch.record for batch in batches] or [_PROBE]
        self._position = await asyncio.to_thread(self._store.append, records)
        return batches

    def _refuse(self, requests: list[_Request], cause: str) -> None:
        if self._refusing is None:
            log.error("%s", cause)
        self._refusing = cause
        # Failures that were turned away may be what would have withdrawn a "ready".
        self._watermark.block(f"events are being turned away: {cause}")
        for request in requests:
            if not request.stored.cancelled():
                request.stored.set_exception(Unavailable(f"nothing was stored: {cause}"))

    async def _checkpoint(self) -> None:
        await run_in_slices(self._fleet.prepare_checkpoint(PARTITION))
        self._unsaved |= self._fleet.checkpoint(PARTITION)
        history = self._fleet.history(PARTITION)
        self._since_checkpoint, recorded = 0, history.version
        try:
            if self._unsaved:
                await asyncio.to_thread(self._store.checkpoint, self._unsaved, self._position)
        except StoreError as error:
            log.error("no checkpoint, so the journal keeps its events: %s", error)
        else:
            self._unsaved, history.stored_version = {}, recorded
            self._health.checkpoint.set_to_current_time()


def _regrouped(requests: list[_Request]) -> Iterator[tuple[Sequence[Event], float]]:
    """The requests' events in batches, in order, each with its latest arrival. Large batches fold fastest."""
    gathered: list[Event] = []
    arrived = 0.0
    for request in requests:
        batches = journal.in_batches(request.events)
        most = _GATHERED_EVENTS if len(batches) == 1 else journal.RECORD_EVENTS
        for events in batches:
            if gathered and len(gathered) + len(events) > most:
                yield gathered, arrived
                gathered = []
            gathered += events
            arrived = request.arrived
    if gathered:
        yield gathered, arrived


# An empty batch, padded so that room for it means room for a real one.
_PROBE = journal.encode([], 0.0) + b" " * 2**20
