"""Keeps a fleet's assessments up with its events: verdicts on the event loop, fits beside it."""

from __future__ import annotations

import asyncio
import logging
import pickle
import time
from collections.abc import Callable
from typing import Any

from xxhash import xxh3_64_hexdigest

from monitor.assessment.estimates.estimate import blank, estimate
from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.engine.cache import CacheEntry
from monitor.engine.errors import Unavailable
from monitor.engine.fitter import Fitter, Result
from monitor.engine.fleet import Fleet
from monitor.publish.health import Health

log = logging.getLogger(__name__)
_SLICE = 0.005
_ROUND = 1.0
_REST = 0.1
_RESTS_WHILE_BEHIND = 50
_REFIT_AFTER = 2.0
_ACTIVE = 10.0


class Scheduler:
    def __init__(self, fleet: Fleet, health: Health) -> None:
        self._fleet = fleet
        self._health = health
        self._fitter = Fitter()
        self._under_way: dict[CacheEntry, asyncio.Task[None]] = {}

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._keep_deciding())
                tasks.create_task(self._keep_estimating())
        finally:
            for task in self._under_way.values():
                task.cancel()
            await self._fitter.close()

    async def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await self._fitter.call(function, *arguments)

    async def estimate(self, entry: CacheEntry) -> None:
        if earlier := self._under_way.get(entry):
            await asyncio.shield(earlier)
        if entry not in self._under_way:
            self._under_way[entry] = asyncio.create_task(self._estimate(entry))
        await asyncio.shield(self._under_way[entry])

    async def _keep_deciding(self) -> None:
        fleet = self._fleet
        while True:
            began = pause = time.monotonic()
            for entry in fleet.stale():
                if fleet.can_wait(entry):
                    continue
                fleet.refresh(entry)
                if (now := time.monotonic()) - pause > _SLICE:
                    # A long round starts over, so that new events do not wait behind a backlog.
                    if now - began > _ROUND:
                        break
                    await asyncio.sleep(0)
                    pause = time.monotonic()
            await self._rest()

    async def _rest(self) -> None:
        """While a worker catches up its verdicts are unknown anyway, and its time is better spent folding."""
        fleet = self._fleet
        for _ in range(_RESTS_WHILE_BEHIND):
            await asyncio.sleep(_REST)
            if not (fleet.partitions and all(fleet.doubt(partition) for partition in fleet.partitions)):
                break

    async def _keep_estimating(self) -> None:
        while True:
            for entry in self._next_to_estimate():
                await self.estimate(entry)
            await self._rest()

    def _next_to_estimate(self) -> list[CacheEntry]:
        """Releases that are still changing take turns. Of the rest, the latest to have changed goes first."""
        now = self._fleet.clock()
        waiting = [one for one in self._fleet.to_estimate if not 0 <= now - one.estimated_at < _REFIT_AFTER]
        active = [one for one in waiting if now - one.release.arrived < _ACTIVE]
        idle = [one for one in waiting if now - one.release.arrived >= _ACTIVE]
        idle.sort(key=lambda one: -one.release.arrived)
        return active[:20] + idle[: 5 if active else 20]

    async def _estimate(self, entry: CacheEntry) -> None:
        fleet = self._fleet
        try:
            fleet.to_estimate.pop(entry, None)
            if not fleet.holds(entry) or entry.estimates_are_current:
                return
            basis, fit_input, found = entry.estimate_basis(), fit_input_of(entry.lineage, entry.release), None
            if (digest := xxh3_64_hexdigest(pickle.dumps(fit_input))) != entry.input_digest:
                try:
                    with self._health.fit_seconds.time():
                        found = await self._fitter.call(estimate, fit_input, entry.starts)
                except Unavailable as error:
                    log.error("no estimates for %r: %s", tuple(entry.key), error)
                    found, basis, digest = (blank(fit_input.policy, f"No estimates: {error}."), {}), [], ""
            if fleet.holds(entry):
                entry.put_estimates(basis, digest, found)
                entry.estimated_at = fleet.clock()
                fleet.note_change(entry)
        finally:
            del self._under_way[entry]
