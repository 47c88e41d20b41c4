"""The routes that answer for releases, on any worker for all of them."""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Mapping
from typing import Any, cast

import orjson
from aiohttp import web

from monitor.assessment.estimates.fit_input import fit_input_of
from monitor.assessment.rates import rates_over_time
from monitor.assessment.result import Overview
from monitor.assessment.verdict.decide import conditions_of
from monitor.assessment.verdict.fault_list import list_faults
from monitor.engine.cache_entry import CacheEntry
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import in_slices
from monitor.engine.unjudged import pending
from monitor.events.release_key import ReleaseKey
from monitor.server.auth import refuse
from monitor.server.peers import LOCAL, ask, others
from monitor.server.site import SITE, Site

routes = web.RouteTableDef()
PATH = "/api/v1/releases"
VIEWS = ("full", "summary", "detail", "faults")
_NAMES = ("product", "release", "stage")
_SWITCHES = ("unloaded", "wait")
# After this long, a summary decides a new release only where its verdict takes that, for a reader who waits.
_FIRST_DECISIONS = 0.25
# A reader of a few releases waits this long for their fits; the verdict never depends on them.
_FEW, _PATIENCE = 8, 1.0
_OPENED_AT_ONCE = 100
_LARGE = 2**18
_MOST_FAULTS = 10_000


@routes.get(PATH)
async def releases(request: web.Request) -> web.Response:
    query = {name: request.query[name] for name in (*_NAMES, "view", *_SWITCHES) if name in request.query}
    if (view := query.get("view", "full")) not in VIEWS:
        return refuse(400, f"view: {view[:40]!r} is not known; use {', '.join(VIEWS)}")
    for name in _SWITCHES:
        if query.get(name, "true") not in ("true", "false"):
            return refuse(400, f"{name}: give true or false")
    if view in ("detail", "faults") and not ("product" in query and "release" in query):
        return refuse(400, f"view={view} is for one release; give its product and release")
    # One release a line, which lets a worker merge its peers' answers without reading them whole.
    body = b'{"releases":[\n' + b",\n".join(await gather(request, query)) + b"\n]}\n"
    response = web.Response(body=body, content_type="application/json", zlib_executor_size=_LARGE)
    if len(body) > _LARGE and LOCAL not in request.headers:
        response.enable_compression()
    return response


async def lookup(request: web.Request, product: str, release: str, stage: str) -> Overview | None:
    """One release's verdict, from whichever worker owns it. None if it has never been seen."""
    if others(request, product):
        query = {"product": product, "release": release, "stage": stage, "view": "summary"}
        found = await gather(request, query)
        return cast(Overview, orjson.loads(found[0])) if found else None
    fleet = request.app[SITE].fleet
    entry = fleet.get(ReleaseKey(product, release, stage))
    return fleet.overview(entry) if entry else None


async def gather(request: web.Request, query: Mapping[str, str]) -> list[bytes]:
    """The matching releases of all workers as JSON, in order."""
    site, peers = request.app[SITE], others(request, query.get("product"))
    if not peers:
        return await _own(site, query)
    parts = await asyncio.gather(_own(site, query), *(_of_peer(request, peer, query) for peer in peers))
    merged: dict[tuple[str, ...], tuple[bool, bytes]] = {}
    for line in (line for part in parts for line in part):
        release = orjson.loads(line)
        key, known = tuple(release[name] for name in _NAMES), release["verdict"] != "unknown"
        # In a handover two workers may both answer, and the one in doubt is the one to believe.
        merged[key] = min(merged.get(key, (known, line)), (known, line))
    return [merged[key][1] for key in sorted(merged)]


async def _of_peer(request: web.Request, peer: str, query: Mapping[str, str]) -> list[bytes]:
    async with ask(request, peer, PATH, query) as response:
        return [line.rstrip(b",") for line in (await response.read()).split(b"\n")[1:-2] if line]


async def _own(site: Site, query: Mapping[str, str]) -> list[bytes]:
    fleet, view = site.fleet, query.get("view", "full")
    keys = fleet.find_keys(*(query.get(name) for name in _NAMES))
    if query.get("unloaded") == "false":
        keys = [key for key in keys if key in fleet.entries and not fleet.entries[key].unloaded]
    if view in ("full", "detail"):
        await _await_fits(site, keys)
    lines, deadline = [], time.monotonic() + _FIRST_DECISIONS if view == "summary" else math.inf
    async for number, key in in_slices(enumerate(keys)):
        if number % _OPENED_AT_ONCE == 0:
            fleet.get_many(keys[number : number + _OPENED_AT_ONCE])
        early = _early(fleet, key, query.get("wait") != "false") if time.monotonic() > deadline else None
        if shown := early or await _view(site, key, view):
            lines.append(orjson.dumps(shown))
    return lines


def _early(fleet: Fleet, key: ReleaseKey, waits: bool) -> Overview | None:
    """What to show of a release that has never been decided, in place of deciding it now."""
    entry = fleet.entries.get(key)
    if entry is None or entry.decided:
        return None
    return fleet.early_overview(entry) or (
        None if waits else pending(entry.release, fleet.config.policy(*key))
    )


async def _view(site: Site, key: ReleaseKey, view: str) -> Mapping[str, Any] | None:
    """None for a release that has meanwhile gone to another worker."""
    fleet, more = site.fleet, {}
    if view == "detail" and (entry := fleet.get(key)):
        more = await _detail(site, entry)
    # Asked for after the last wait, in which the release may have been unloaded.
    if (entry := fleet.get(key)) is None:
        return None
    if view == "faults":
        more = _faults(site, entry)
    shown = fleet.assessment(entry) if view in ("full", "detail") else fleet.overview(entry)
    return {**shown, **more}


async def _await_fits(site: Site, keys: list[ReleaseKey]) -> None:
    fleet = site.fleet
    if len(keys) <= _OPENED_AT_ONCE:
        stale = [entry for entry in fleet.get_many(keys) if not entry.estimates_are_current]
    else:
        stale = [entry for key in keys if (entry := fleet.entries.get(key)) in fleet.backlog.to_estimate]
    if 0 < len(stale) <= _FEW:
        await asyncio.wait(
            [asyncio.ensure_future(site.background.estimate(one)) for one in stale], timeout=_PATIENCE
        )


async def _detail(site: Site, entry: CacheEntry) -> dict[str, Any]:
    from monitor.publish.charts import charts

    fit_input = fit_input_of(entry.lineage, entry.release)
    rates = rates_over_time(entry.lineage, entry.release)
    return {
        "policy": fit_input.policy.model_dump(mode="json"),
        "charts": await site.background.call(charts, fit_input, entry.starts) | {"rates": rates},
    }


def _faults(site: Site, entry: CacheEntry) -> dict[str, Any]:
    conditions = conditions_of(entry.lineage, entry.release, site.fleet.clock())
    return {"fault_list": list_faults(conditions, conditions.open | True, _MOST_FAULTS)}
