"""`GET /metrics`: the releases that this worker owns, and its own health."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from importlib.metadata import version
from itertools import chain
from weakref import WeakKeyDictionary

from aiohttp import web
from prometheus_client import generate_latest

from monitor.engine.cache_entry import CacheEntry
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import SLICE, in_slices, run_in_slices
from monitor.publish.exposition import CONTENT_TYPE, families, unlabelled
from monitor.publish.metric_names import STANDING, WORKER
from monitor.server.metric_rows import DETAILS, FIGURES, FITTED, TOTALS, Lines, MetricRow
from monitor.server.site import SITE

routes = web.RouteTableDef()
_VERSION = version("relmon")
# How long a scrape spends on stale verdicts.
_PATIENCE = 0.25
_FEW = 20
# A detailed release keeps its place against one this much more recent, or busy ones would keep swapping.
_HEAD_START = 600.0
# Other work gets a turn between two parts, so a scrape is sent in few of them.
_PART_PIECES = 40_000
_ROWS: WeakKeyDictionary[Fleet, dict[CacheEntry, MetricRow]] = WeakKeyDictionary()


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
    texts = found.texts()
    while part := await asyncio.to_thread(_next_part, texts):
        yield part


def _next_part(texts: Iterator[list[bytes]]) -> bytes:
    pieces: list[bytes] = []
    while len(pieces) < _PART_PIECES and (text := next(texts, None)):
        pieces += text
    return b"".join(pieces)


class _Scrape:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        limits = fleet.config.metrics
        resident = [one for one in fleet.entries.values() if not one.unloaded]
        self._unloaded = sum(fleet.ledger(number).archive.counts.total() for number in fleet.partitions)
        self._held = len(resident) + self._unloaded
        kept = [one for one in resident if one.release.fact("state") != "retired"]
        since = fleet.clock() - limits.retire_after
        active = sorted(
            (one for one in kept if one.release.arrived >= since), key=lambda one: -one.release.arrived
        )
        self._active, self._chosen = len(active), dict.fromkeys(active[: limits.max_releases])
        self._newest = _newest(kept)

        self._rows = rows = _ROWS.setdefault(fleet, {})
        for gone in rows.keys() - self._chosen:
            del rows[gone]
        before = {entry for entry, row in rows.items() if row.detailed}
        ranked = sorted(self._chosen, key=lambda one: -one.release.arrived - _HEAD_START * (one in before))
        self._detailed = set(ranked[: limits.max_detailed])

    async def catch_up(self) -> None:
        """Decide stale releases for a while, the most pressing first, and render all that have changed."""
        fleet = self._fleet
        await run_in_slices(fleet.backlog.survey())
        stale = [entry for entry in fleet.backlog.stale() if entry in self._chosen]
        refresh = fleet.refresh_in_turn if len(stale) > _FEW else fleet.refresh
        deadline = time.monotonic() + _PATIENCE
        async for entry in in_slices(stale):
            if time.monotonic() > deadline:
                break
            refresh(entry)
        rows, detailed = self._rows, self._detailed
        changed = [
            one for one in self._chosen if one not in rows or not rows[one].is_current(one in detailed)
        ]
        async for entry in in_slices(changed):
            if entry.decided and fleet.cache.holds(entry):
                self._render(entry)
        self._follow_totals()

    def _follow_totals(self) -> None:
        """Of releases that wait for their turn. A "ready" is only shown with the totals that it rests on."""
        if self._fleet.backlog.is_streaming:
            for entry in self._fleet.backlog.touched:
                if (row := self._rows.get(entry)) is not None and row.verdict != "ready":
                    row.follow_totals()

    def texts(self) -> Iterator[list[bytes]]:
        """Each metric's text, the verdicts first. All are of this moment, so a thread may go through them."""
        rows, standings = self._standings()
        detailed = [row for row in rows if row.detailed]
        return chain(
            families(STANDING, standings),
            families(TOTALS, [row.totals for row in rows]),
            families(FIGURES, [row.figures for row in rows]),
            families(DETAILS, [row.details for row in detailed]),
            families(FITTED, [row.fitted for row in detailed]),
            [[self._of_worker(len(rows), len(detailed))]],
        )

    def _standings(self) -> tuple[list[MetricRow], list[Lines]]:
        fleet, deadline = self._fleet, time.monotonic() + SLICE
        incomplete = {number for number in fleet.partitions if fleet.why_incomplete(number)}
        rows, standings = [], []
        for entry in self._chosen:
            if (row := self._rows.get(entry)) is None or not fleet.cache.holds(entry):
                continue
            outdated = row.verdict == "ready" and not entry.may_stay_ready(fleet.clock())
            if outdated and time.monotonic() < deadline:
                fleet.refresh(entry)
                row, outdated = self._render(entry), False
            rows.append(row)
            standings.append(row.standing(outdated or entry.partition in incomplete, entry in self._newest))
        return rows, standings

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

    def _render(self, entry: CacheEntry) -> MetricRow:
        if (row := self._rows.get(entry)) is None:
            row = self._rows[entry] = MetricRow(entry)
        row.follow(entry in self._detailed)
        return row


def _newest(entries: list[CacheEntry]) -> set[CacheEntry]:
    """The last to begin in each product and stage. One that is only announced has not begun."""

    newest: dict[tuple[str, str], tuple[tuple[bool, float, str], CacheEntry]] = {}
    for entry in entries:
        release = entry.release
        product, version, stage = release.key
        began = (bool(release.exposure or release.failures), release.first, version)
        if (product, stage) not in newest or began > newest[product, stage][0]:
            newest[product, stage] = began, entry
    return {entry for _, entry in newest.values()}
