"""Holds the deliveries of a sender that never sends again, until they are durable."""

import asyncio
import logging
from contextlib import suppress

from monitor.engine.errors import Unavailable
from monitor.events.refusals import NO_PRODUCT, unread_stray
from monitor.feeds.parsed import Parsed
from monitor.server.deliveries import store
from monitor.server.site import Site

log = logging.getLogger(__name__)
MAX_WAITING = 10_000
_PAUSE = 0.5
_LONGEST_STOP = 15.0
_OVERFLOW = f"over {MAX_WAITING:,} webhooks waited to be stored, and later ones were dropped"


class RetryQueue:
    """Each delivery is tried at once. Those that fail are tried again together, for as long as it takes.

    A delivery that finds `MAX_WAITING` others waiting is dropped, and leaves a doubt with every product.
    """

    def __init__(self, site: Site, feed: str) -> None:
        self._site = site
        self._feed = feed
        self._first_tries: set[asyncio.Task[bool]] = set()
        self._waiting: list[Parsed] = []
        self._dropped_at: float | None = None
        self._retrying: asyncio.Task[None] | None = None

    async def put(self, parsed: Parsed, timeout: float) -> bool:
        """Take a delivery. True if it has become durable within `timeout` seconds."""
        first_try = asyncio.create_task(self._try_first(parsed))
        self._first_tries.add(first_try)
        first_try.add_done_callback(self._first_tries.discard)
        await asyncio.wait([first_try], timeout=timeout)
        return first_try.done() and first_try.result()

    async def drain(self) -> None:
        """Wait for what is not durable yet, but not for ever: the monitor is stopping."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_LONGEST_STOP):
                while unfinished := [*self._first_tries, *filter(None, [self._retrying])]:
                    await asyncio.wait(unfinished)
                    await asyncio.sleep(0)
        if lost := len(self._first_tries) + len(self._waiting):
            log.error("%d webhooks of %s could not be stored before the stop, and are lost", lost, self._feed)

    async def _try_first(self, parsed: Parsed) -> bool:
        try:
            await store(self._site, self._feed, parsed)
        except Unavailable:
            if len(self._waiting) < MAX_WAITING:
                self._waiting.append(parsed)
            else:
                self._dropped_at = self._site.fleet.clock()
            self._retrying = self._retrying or asyncio.create_task(self._keep_retrying())
            return False
        return True

    async def _keep_retrying(self) -> None:
        try:
            while self._waiting or self._dropped_at is not None:
                await asyncio.sleep(_PAUSE)
                with suppress(Unavailable):
                    await self._store_waiting()
        finally:
            self._retrying = None

    async def _store_waiting(self) -> None:
        batch, dropped_at = list(self._waiting), self._dropped_at
        together = Parsed(
            [event for parsed in batch for event in parsed.events],
            [bad for parsed in batch for bad in parsed.rejected],
        )
        if dropped_at is not None:
            together.events += filter(None, [unread_stray(NO_PRODUCT, self._feed, _OVERFLOW, dropped_at)])
        await store(self._site, self._feed, together)
        del self._waiting[: len(batch)]
        if self._dropped_at == dropped_at:
            self._dropped_at = None
