"""Journal, fold and checkpoint in one process."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from monitor.engine import journal
from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.events import Event
from monitor.publish.health import Health
from monitor.runtime.embedded.store import Store, StoreError

log = logging.getLogger(__name__)
PARTITION = 0
# Together these bound the journal, and so what a restart has to fold again.
_CHECKPOINT_EVERY = 15.0
_CHECKPOINT_EVENTS = 200_000
_STUCK_AFTER = 60.0

_Batch = tuple[list[Event], float, "asyncio.Future[None]"]


class EmbeddedRuntime:
    """One task does all the writing, so requests that come together share one flush to the disk."""

    def __init__(self, fleet: Fleet, health: Health, folder: Path) -> None:
        self._fleet = fleet
        self._health = health
        self._store = Store(folder)
        self._waiting: list[_Batch] = []
        self._wake = asyncio.Event()
        self._position = 0
        self._since_checkpoint = 0
        self._unsaved: dict[str, bytes | None] = {}
        self._alive_at = time.monotonic()
        self._closing = False
        self._refusing: str | None = None
        try:
            fleet.adopt(PARTITION, self._store.pieces())
            for position, record in self._store.journal():
                fleet.fold(PARTITION, *journal.decode(record))
                self._position = position
        except BaseException:
            self._store.close()
            raise
        # Failures that were turned away may be what would have withdrawn a "ready".
        fleet.doubt = lambda partition: self._refusing and f"events are being turned away: {self._refusing}"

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
        self._waiting.append((list(events), self._fleet.clock(), done))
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
        saved_at = time.monotonic()
        while not self._closing or self._waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._wake.wait(), 1.0)
            self._wake.clear()
            batches, self._waiting = self._waiting, []
            if batches or self._refusing:
                await self._write(batches)
            self._alive_at = time.monotonic()
            if self._alive_at - saved_at > _CHECKPOINT_EVERY or self._since_checkpoint > _CHECKPOINT_EVENTS:
                await self._checkpoint()
                saved_at = time.monotonic()
            if self._closing:
                self._wake.set()
        await self._checkpoint()

    async def _write(self, batches: list[_Batch]) -> None:
        """With no batches this only tries whether the disk has room again."""
        records = [journal.encode(events, arrived) for events, arrived, _ in batches]
        try:
            self._position = await asyncio.to_thread(self._store.append, records or [_PROBE])
        except StoreError as error:
            if self._refusing is None:
                log.error("%s", error)
            self._refusing = str(error)
        else:
            self._refusing = None
        for events, arrived, done in batches:
            if self._refusing is None:
                self._fleet.fold(PARTITION, events, arrived)
                self._health.accepted.inc(len(events))
                self._since_checkpoint += len(events)
            if done.cancelled():
                continue
            if self._refusing is None:
                done.set_result(None)
            else:
                done.set_exception(Unavailable(f"nothing was stored: {self._refusing}"))

    async def _checkpoint(self) -> None:
        self._unsaved |= self._fleet.checkpoint(PARTITION)
        self._since_checkpoint = 0
        try:
            if self._unsaved:
                await asyncio.to_thread(self._store.checkpoint, self._unsaved, self._position)
        except StoreError as error:
            log.error("no checkpoint, so the journal keeps its events: %s", error)
        else:
            self._unsaved = {}
            self._health.checkpoint.set_to_current_time()


# An empty batch, padded so that room for it means room for a real one.
_PROBE = journal.encode([], 0.0) + b" " * 2**20
