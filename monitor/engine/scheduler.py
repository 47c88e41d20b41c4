"""Works off a fleet's backlog: verdicts on the event loop, fits beside it, and unloading now and then."""

from __future__ import annotations

import asyncio
import logging
import pickle
import time
from collections.abc import Callable
from typing import Any

from xxhash import xxh3_64_hexdigest

from monitor.assessment.estimates.estimate import Starts, blank, estimate
from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.assessment.result import Estimates
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.errors import Unavailable
from monitor.engine.fitter import Fitter, Result
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import in_slices, run_in_slices
from monitor.publish.health import Health

log = logging.getLogger(__name__)
_SLICE = 0.005
_ROUND = 0.5
_REST = 0.1
_RESTS_WHILE_BUSY = 50
_REFIT_AFTER = 2.0
_ACTIVE = 10.0
_SURVEY_EVERY = 1.0
_TIDY_EVERY = 3.0
# Unloading a release costs more than folding it. With a slice like any other, a flood of them would pile up.
_TIDY_SLICE = 0.15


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
                tasks.create_task(self._keep_surveying())
                tasks.create_task(self._keep_tidying())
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
            # A long round starts over, so that new events do not wait behind a backlog.
            stale = fleet.backlog.stale()
            deadline = time.monotonic() + _ROUND
            async for entry in in_slices(stale, _SLICE):
                if not entry.decided and fleet.backlog.can_wait(entry):
                    # So can all the rest, which may be very many.
                    break
                fleet.refresh_in_turn(entry)
                if time.monotonic() > deadline:
                    break
            await self._rest(self._is_behind)

    async def _keep_surveying(self) -> None:
        while True:
            await run_in_slices(self._fleet.backlog.survey())
            await run_in_slices(self._fleet.record_waiting())
            await asyncio.sleep(_SURVEY_EVERY)

    async def _keep_tidying(self) -> None:
        while True:
            await asyncio.sleep(_TIDY_EVERY)
            await run_in_slices(self._fleet.tidy(), _TIDY_SLICE)

    async def _rest(self, is_busy: Callable[[], bool]) -> None:
        """For a moment, or for some seconds while the time is better spent on folding."""
        for _ in range(_RESTS_WHILE_BUSY):
            await asyncio.sleep(_REST)
            if not is_busy():
                break

    def _is_behind(self) -> bool:
        """While a worker catches up, its verdicts are unknown anyway."""
        fleet = self._fleet
        return bool(fleet.partitions) and all(map(fleet.why_incomplete, fleet.partitions))

    def _is_behind_or_flooded(self) -> bool:
        return self._is_behind() or self._fleet.backlog.is_behind_a_flood

    async def _keep_estimating(self) -> None:
        while True:
            await self._rest(self._is_behind_or_flooded)
            has_had_its_rest = self._is_behind_or_flooded()
            for entry in self._next_to_estimate():
                await self.estimate(entry)
                if not has_had_its_rest and self._is_behind_or_flooded():
                    break

    def _next_to_estimate(self) -> list[CacheEntry]:
        """Releases that are still changing take turns. Of the rest, the latest to have changed goes first."""
        now = self._fleet.clock()
        waiting = [
            one for one in self._fleet.backlog.to_estimate if not 0 <= now - one.estimated_at < _REFIT_AFTER
        ]
        active = [one for one in waiting if now - one.release.arrived < _ACTIVE]
        idle = [one for one in waiting if now - one.release.arrived >= _ACTIVE]
        idle.sort(key=lambda one: -one.release.arrived)
        return active[:20] + idle[: 5 if active else 20]

    async def _estimate(self, entry: CacheEntry) -> None:
        cache = self._fleet.cache
        try:
            self._fleet.backlog.to_estimate.pop(entry, None)
            if not cache.holds(entry) or entry.estimates_are_current:
                return
            basis = entry.estimate_basis()
            digest, found = await self._fit(entry)
            if cache.holds(entry):
                entry.put_estimates(basis, digest, found)
                entry.estimated_at = self._fleet.clock()
                cache.note_change(entry)
        finally:
            del self._under_way[entry]

    async def _fit(self, entry: CacheEntry) -> tuple[str, tuple[Estimates, Starts] | None]:
        """A digest of the fit's input, and its result: None if the input is what it was."""
        try:
            fit_input = fit_input_of(entry.lineage, entry.release)
            if (digest := xxh3_64_hexdigest(pickle.dumps(fit_input))) == entry.input_digest:
                return digest, None
            with self._health.fit_seconds.time():
                return digest, await self._fitter.call(estimate, fit_input, entry.starts)
        except Exception as error:
            # The verdict does not rest on the estimates, so it stands. The next event brings a new try.
            cause = str(error) if isinstance(error, Unavailable) else f"the calculation failed: {error!r}"
            log.error("no estimates for %r: %s", tuple(entry.key), cause)
            return "", (blank(self._fleet.config.policy(*entry.key), f"No estimates: {cause}."), {})
