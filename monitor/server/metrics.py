"""`GET /metrics`: the releases that this worker owns, and its own health."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from typing import NamedTuple, get_args
from weakref import WeakKeyDictionary

from aiohttp import web
from prometheus_client import generate_latest

from monitor.assessment.result import Advice, Verdict
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import SLICE, in_slices, run_in_slices
from monitor.publish.exposition import CONTENT_TYPE, family, label, tails, unlabelled
from monitor.publish.metric_names import DETAIL, STANDING, SUMMARY, WORKER
from monitor.server.site import SITE

routes = web.RouteTableDef()
_VERSION = version("relmon")
# How long a scrape spends on stale verdicts.
_PATIENCE = 0.25
_FEW = 20
# A detailed release keeps its place against one this much more recent, or busy ones would keep swapping.
_HEAD_START = 600.0
# Most series are of the fits, which change far less often than the verdict.
_FITTED = [metric for metric in DETAIL if metric.path.startswith(("models.", "measures."))]
_DECIDED = [metric for metric in DETAIL if metric not in _FITTED]
_Checks = tuple[tuple[str, bool | None], ...]


class _Row(NamedTuple):
    """One version of a release's assessment, rendered."""

    version: int
    detailed: bool
    fits: int
    verdict: Verdict
    advice: Advice
    checks: _Checks
    labels: bytes
    tails: tuple[bytes, ...]


_ROWS: WeakKeyDictionary[Fleet, dict[CacheEntry, _Row]] = WeakKeyDictionary()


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
    """The fleet's metrics, one at a time, so that a large fleet's text is never in memory whole."""
    found = _Scrape(fleet)
    await found.catch_up()
    for part in found.parts():
        yield part
        await asyncio.sleep(0)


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
        if len(stale) > _FEW:
            stale = [entry for entry in stale if not fleet.backlog.can_wait(entry)]
        deadline = time.monotonic() + _PATIENCE
        async for entry in in_slices(stale):
            if time.monotonic() > deadline:
                break
            fleet.refresh(entry)
        async for entry in in_slices(self._chosen):
            if entry.decided and fleet.cache.holds(entry):
                self._render(entry)

    def parts(self) -> Iterator[bytes]:
        """The verdicts are all taken in one turn of the event loop, and sent first."""
        fleet, deadline = self._fleet, time.monotonic() + SLICE
        incomplete: dict[int, bool] = {}
        shown: list[tuple[_Row, tuple[bytes, ...]]] = []
        for entry in self._chosen:
            if (row := self._rows.get(entry)) is None or not fleet.cache.holds(entry):
                continue
            outdated = row.verdict == "ready" and not entry.may_stay_ready(fleet.clock())
            if outdated and time.monotonic() < deadline:
                fleet.refresh(entry)
                row, outdated = self._render(entry), False
            if entry.partition not in incomplete:
                incomplete[entry.partition] = fleet.why_incomplete(entry.partition) is not None
            provisional = outdated or incomplete[entry.partition]
            shown.append(
                (row, _standing(row.verdict, row.advice, row.checks, provisional, entry in self._newest))
            )

        rows = [row for row, _ in shown]
        detailed = [row for row in rows if row.detailed]
        for index, metric in enumerate(STANDING):
            yield family(metric, ((row.labels, own[index]) for row, own in shown))
        for index, metric in enumerate((*SUMMARY, *_DECIDED, *_FITTED)):
            among = rows if index < len(SUMMARY) else detailed
            yield family(metric, ((row.labels, row.tails[index]) for row in among))
        figures = {
            "version": _VERSION,
            "folded": fleet.folded,
            "refused": fleet.refused,
            "fit_queue": len(fleet.backlog.to_estimate),
            "judging_errors": fleet.judging_errors,
            "held": self._held,
            "unloaded": self._unloaded,
            "exported": len(rows),
            "detailed": len(detailed),
            "retired": self._held - self._active,
            "left_out": self._active - len(self._chosen),
            "pending": len(self._chosen) - len(rows),
        }
        yield unlabelled(WORKER, figures)

    def _render(self, entry: CacheEntry) -> _Row:
        row, detailed = self._rows.get(entry), entry in self._detailed
        if row is None or row.version != entry.version or row.detailed != detailed:
            row = self._rows[entry] = _row(entry, detailed, row)
        return row


def _row(entry: CacheEntry, detailed: bool, before: _Row | None) -> _Row:
    found = entry.assessment()
    document = found | {
        "quiet_sources": dict.fromkeys(found["quiet_sources"], 1),
        # `finite` is false for a model that has no fit at all, which is no estimate.
        "models": {name: model for name, model in found["models"].items() if model["loglik"] is not None},
    }
    rendered = tails((*SUMMARY, *_DECIDED) if detailed else SUMMARY, document)
    if detailed:
        same_fits = before is not None and before.detailed and before.fits == entry.fits
        rendered += before.tails[len(rendered) :] if before and same_fits else tails(_FITTED, document)
    return _Row(
        version=entry.version,
        detailed=detailed,
        fits=entry.fits,
        verdict=found["verdict"],
        advice=found["advice"],
        checks=_one_copy(tuple((check["name"], check["met"]) for check in found["checks"])),
        labels="".join(map(label, entry.key._fields, entry.key))[1:].encode(),
        tails=rendered,
    )


@cache
def _one_copy(checks: _Checks) -> _Checks:
    return checks


@cache
def _standing(
    verdict: Verdict, advice: Advice, checks: _Checks, provisional: bool, newest: bool
) -> tuple[bytes, ...]:
    if provisional:
        verdict, advice = "unknown", "stop" if advice == "stop" else "wait"
    document = {
        "ready": verdict == "ready",
        "verdict": {name: name == verdict for name in get_args(Verdict)},
        "advice": {name: name == advice for name in get_args(Advice)},
        "provisional": provisional,
        "checks": dict(checks) | ({"input": False} if provisional else {}),
        "newest": newest,
    }
    return tails(STANDING, document)


def _newest(entries: list[CacheEntry]) -> set[CacheEntry]:
    """The last to begin in each product and stage. One that is only announced has not begun."""

    def began(entry: CacheEntry) -> tuple[bool, float, str]:
        release = entry.release
        return bool(release.failures or release.exposure), release.first, release.key.release

    return set({(entry.key.product, entry.key.stage): entry for entry in sorted(entries, key=began)}.values())
