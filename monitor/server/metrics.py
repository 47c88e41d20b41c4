"""`GET /metrics`: the releases that this worker owns, and its own health."""

from __future__ import annotations

import heapq
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from importlib.metadata import version
from itertools import chain, islice
from operator import attrgetter
from weakref import WeakKeyDictionary

from aiohttp import web
from prometheus_client import generate_latest

from monitor.engine.cache_entry import CacheEntry
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import SLICE, in_slices, run_in_slices
from monitor.publish.exposition import CONTENT_TYPE, unlabelled
from monitor.publish.metric_names import WORKER
from monitor.server.metric_rows import MetricRow, MetricRows
from monitor.server.site import SITE

routes = web.RouteTableDef()
_VERSION = version("relmon")
# How long a scrape spends on stale verdicts. While events stream into a large fleet, some are always stale.
_PATIENCE, _PATIENCE_IN_STREAM = 0.25, 0.03
_FEW = 20
# A detailed release keeps its place against one this much more recent, or busy ones would keep swapping.
_HEAD_START = 600.0
# Other work gets a turn between two parts, so a scrape is sent in few of them.
_PART_BYTES = 2**22
_ROWS: WeakKeyDictionary[Fleet, MetricRows] = WeakKeyDictionary()


@routes.get("/metrics")
async def metrics(request: web.Request) -> web.StreamResponse:
    site = request.app[SITE]
    response = web.StreamResponse(headers={"Content-Type": CONTENT_TYPE})
    # A scraper that gives up is no error of the monitor's.
    with suppress(ConnectionError):
        await response.prepare(request)
        if request.method != "HEAD":
            async for part in scrape(site.fleet):
                await response.write(part)
            await response.write(generate_latest(site.health.registry))
    return response


async def scrape(fleet: Fleet) -> AsyncIterator[bytes]:
    """The fleet's metrics, a few megabytes at a time."""
    found = _Scrape(fleet)
    await found.catch_up()
    pieces: list[bytes] = []
    size = 0
    for family in found.families():
        pieces += family
        size += sum(map(len, family))
        if size >= _PART_BYTES:
            yield b"".join(pieces)
            pieces, size = [], 0
    yield b"".join(pieces)


class _Scrape:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        limits = fleet.config.metrics
        borrowed = {release for number in fleet.partitions for release in fleet.ledger(number).borrowed}
        resident = [one for one in fleet.entries.values() if one.release not in borrowed]
        self._unloaded = sum(fleet.ledger(number).archive.counts.total() for number in fleet.partitions)
        self._held = len(resident) + self._unloaded
        kept = [one for one in resident if one.release.fact("state") != "retired"]
        since = fleet.clock() - limits.retire_after
        active = [one for one in kept if one.release.arrived >= since]
        active.sort(key=attrgetter("release.arrived"), reverse=True)
        self._active, self._chosen = len(active), dict.fromkeys(active[: limits.max_releases])
        self._kept = kept
        self._newest: set[CacheEntry] = set()

        self._rows = rows = _ROWS.setdefault(fleet, MetricRows())
        before = {entry for entry, row in rows.items() if row.detailed and entry in self._chosen}
        contenders = dict.fromkeys([*islice(self._chosen, limits.max_detailed), *before])
        self._detailed = set(
            heapq.nlargest(
                limits.max_detailed,
                contenders,
                key=lambda one: one.release.arrived + (_HEAD_START if one in before else 0.0),
            )
        )

    async def catch_up(self) -> None:
        """Decide stale releases for a while, the most pressing first, and render all that have changed."""
        fleet, rows, detailed = self._fleet, self._rows, self._detailed
        self._newest = await _newest(self._kept)
        await run_in_slices(fleet.backlog.survey())
        stale = [entry for entry in fleet.backlog.stale() if entry in self._chosen]
        are_many = len(stale) > _FEW
        refresh = fleet.refresh_in_turn if are_many else fleet.refresh
        deadline = time.monotonic() + (
            _PATIENCE_IN_STREAM if are_many and fleet.backlog.is_streaming else _PATIENCE
        )
        async for entry in in_slices(stale):
            if time.monotonic() > deadline:
                break
            refresh(entry)
        incomplete, waiting = self._incomplete(), list(fleet.backlog.touched)
        changed = [
            entry
            for entry in self._chosen
            if entry not in rows
            or not rows[entry].is_current(entry in detailed, entry.state.number in incomplete)
        ]
        async for entry in in_slices(changed):
            if entry.decided and fleet.cache.holds(entry):
                self._render(entry)
        async for entry in in_slices(rows.keys() - self._chosen):
            if entry in rows:
                rows.remove(entry)
        self._follow_totals({*waiting, *fleet.backlog.touched})

    def _incomplete(self) -> set[int]:
        return {number for number in self._fleet.partitions if self._fleet.why_incomplete(number)}

    def _render(self, entry: CacheEntry) -> MetricRow:
        row = self._rows.render(entry, entry in self._detailed)
        row.follow_standing(bool(self._fleet.why_incomplete(entry.partition)), entry in self._newest)
        return row

    def _follow_totals(self, waiting: set[CacheEntry]) -> None:
        """Of releases that wait for their turn. A "ready" is only shown with the totals that it rests on."""
        if self._fleet.backlog.is_streaming:
            for entry in waiting:
                if (row := self._rows.get(entry)) is not None and row.verdict != "ready":
                    row.follow_totals()

    def families(self) -> Iterator[list[bytes]]:
        """The pieces of each metric, the verdicts first. All are of this moment, whenever they are read."""
        self._follow_standings()
        detailed = sum(entry in self._rows for entry in self._detailed)
        return chain(self._rows.families(), [[self._of_worker(len(self._rows), detailed)]])

    def _follow_standings(self) -> None:
        fleet, deadline = self._fleet, time.monotonic() + SLICE
        incomplete = self._incomplete()
        # Another scrape may have rendered releases that this one did not choose, and some may have gone.
        rows = self._rows
        for entry in rows.keys() - (self._chosen.keys() & fleet.entries.values()):
            rows.remove(entry)
        for entry, row in rows.items():
            shows_ready = row.verdict == "ready" and entry.state.number not in incomplete
            outdated = shows_ready and not entry.may_stay_ready(fleet.clock())
            if (outdated or row.advice != entry.advice) and time.monotonic() < deadline:
                fleet.refresh(entry)
                self._render(entry)
                outdated = False
            row.follow_standing(outdated or entry.state.number in incomplete, entry in self._newest)

    def _of_worker(self, exported: int, detailed: int) -> bytes:
        fleet = self._fleet
        figures = {
            "version": _VERSION,
            "folded": fleet.folded,
            "refused": fleet.refused,
            "fit_queue": len(fleet.backlog.to_estimate),
            "judging_errors": fleet.judging_errors,
            "held": self._held,
            "unloaded": self._unloaded,
            "exported": exported,
            "detailed": detailed,
            "retired": self._held - self._active,
            "left_out": self._active - len(self._chosen),
            "pending": len(self._chosen) - exported,
        }
        return unlabelled(WORKER, figures)


async def _newest(entries: list[CacheEntry]) -> set[CacheEntry]:
    """The last to begin in each product and stage. One that is only announced has not begun."""
    newest: dict[tuple[str, str], tuple[tuple[bool, float, str], CacheEntry]] = {}
    async for entry in in_slices(entries):
        release = entry.release
        product, version, stage = release.key
        began = (bool(release.exposure or release.failures), release.first, version)
        if (product, stage) not in newest or began > newest[product, stage][0]:
            newest[product, stage] = began, entry
    return {entry for _, entry in newest.values()}
