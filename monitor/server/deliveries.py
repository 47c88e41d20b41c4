"""Stores what a live feed posts. Such senders do not try again after a refusal, so what is good is kept."""

import asyncio
import logging
from collections.abc import Mapping

from aiohttp import web

from monitor.feeds import live
from monitor.feeds.parsed import Parsed
from monitor.server.auth import answer, refuse
from monitor.server.site import Site

log = logging.getLogger(__name__)
_SHOWN = 20
_LARGE = 2**18
_LOG_EVERY = 10.0
_logged_at: dict[str, float] = {}


async def deliver(site: Site, name: str, body: bytes, headers: Mapping[str, str]) -> Parsed:
    """Return once the good events, and the strays of the bad, are durable."""
    arguments = (name, body, headers, site.fleet.config.feeds, site.fleet.clock())
    parsed = await asyncio.to_thread(live.parse, *arguments) if len(body) > _LARGE else live.parse(*arguments)
    if events := [*parsed.events, *(bad.stray for bad in parsed.rejected if bad.stray)]:
        await site.runtime.submit(events)
    site.health.warn_of_unknown(parsed.unknown)
    if parsed.rejected:
        complain(site, name, summary(parsed))
    return parsed


async def note_refusal(site: Site, name: str, problem: str, head: bytes, headers: Mapping[str, str]) -> None:
    """Count and log an authenticated request that is refused whole, and store the strays that it leaves.

    Args:
        name: The feed that it was sent to.
        problem: What its sender is told.
        head: As much of the decompressed body as could be had, perhaps nothing.
    """
    complain(site, name, problem)
    parsed = live.parse_refused(name, problem, head, site.fleet.config.feeds, site.fleet.clock())
    if strays := [*parsed.events, *parsed.strays()]:
        await site.runtime.submit(strays)


def complain(site: Site, name: str, problem: str) -> None:
    """Count a request that was not taken whole, and log it unless the feed was logged just now."""
    site.health.rejected.inc()
    now = site.fleet.clock()
    if not 0 <= now - _logged_at.get(name, 0.0) < _LOG_EVERY:
        _logged_at[name] = now
        log.warning("the feed %s: %r", name, problem[:1000])


def summary(parsed: Parsed) -> str:
    first, *others = parsed.rejected
    more = f", and {len(others):,} more" if others else ""
    strays = sum(bad.stray is not None for bad in parsed.rejected)
    return f"{first} (this item is bad{more}; kept as strays: {strays:,})"


def acknowledge(parsed: Parsed) -> web.Response:
    """202 unless nothing in the request was good."""
    problems = [{"field": bad.field, "problem": bad.problem} for bad in parsed.rejected[:_SHOWN]]
    if parsed.rejected and not parsed.events:
        return refuse(400, summary(parsed), problems=problems)
    return answer(
        {"accepted": len(parsed.events), "rejected": len(parsed.rejected), "problems": problems}, 202
    )
