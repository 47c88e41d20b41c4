"""Stores what a live feed posts. Such senders do not try again after a refusal, so what is good is kept."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from aiohttp import web

from monitor.events import Event
from monitor.events.refusals import unread_stray
from monitor.feeds import live
from monitor.feeds.parsed import Parsed
from monitor.server.auth import answer, refuse
from monitor.server.products import in_use
from monitor.server.site import Site
from monitor.server.suspects import strays_of_orphans, withdrawals

log = logging.getLogger(__name__)
SHOWN = 20
_LARGE = 2**16
_LOG_EVERY = 10.0
_logged_at: dict[str, float] = {}
_Result = TypeVar("_Result")


async def deliver(site: Site, name: str, body: bytes, headers: Mapping[str, str]) -> Parsed:
    """Return once the good events of a request to the feed `name`, and the strays of the bad, are durable."""
    parsed = await parse(site, name, body, headers)
    await store(site, name, parsed)
    return parsed


async def parse(site: Site, name: str, body: bytes, headers: Mapping[str, str]) -> Parsed:
    """The events of a request to the feed `name`. Its bad items are counted and logged."""
    feeds, now = site.fleet.config.feeds, site.fleet.clock()
    parsed = await off_the_loop(len(body), lambda: live.parse(name, body, headers, feeds, now))
    site.health.warn_of_unknown(parsed.unknown)
    if parsed.rejected:
        complain(site, name, summary(parsed))
    return parsed


async def store(site: Site, name: str, parsed: Parsed, events: Sequence[Event] | None = None) -> None:
    """Make `events` durable, by default all of `parsed` with its strays, and the strays of its orphans."""
    kept = [*parsed.strays(), *parsed.events] if events is None else events
    if kept := [*await strays_of_orphans(site, name, parsed), *kept]:
        await site.runtime.submit([*kept, *await withdrawals(site, kept)])


async def off_the_loop(size: int, work: Callable[[], _Result]) -> _Result:
    """The result of `work` on a body of `size` bytes: in a thread, unless that would take longer."""
    return await asyncio.to_thread(work) if size > _LARGE else work()


async def note_refusal(site: Site, name: str, problem: str, head: bytes, headers: Mapping[str, str]) -> None:
    """Count and log an authenticated request that is refused whole, and store the strays that it leaves.

    Args:
        name: The feed that it was sent to.
        problem: What its sender is told.
        head: As much of the decompressed body as could be had, perhaps nothing.
    """
    complain(site, name, problem)
    feeds, now = site.fleet.config.feeds, site.fleet.clock()
    parsed = await off_the_loop(len(head), lambda: live.parse_refused(name, problem, head, feeds, now))
    named = [*parsed.strays(), *parsed.events]
    # A Collector's batch mixes services, and only its start may have been read.
    users = (
        (product for product, use in (await in_use(site)).items() if name in use["sources"]) if named else ()
    )
    others = filter(None, (unread_stray(product, name, problem, now) for product in users))
    await store(site, name, parsed, [*named, *others])


def complain(site: Site, name: str, problem: str) -> None:
    """Count a request that was not taken whole, and log it unless the feed was logged just now."""
    site.health.rejected.inc()
    now = site.fleet.clock()
    if not 0 <= now - _logged_at.get(name, 0.0) < _LOG_EVERY:
        _logged_at[name] = now
        log.warning("the feed %s: %r", name, problem[:1000])


def summary(parsed: Parsed) -> str:
    """The first problem of a request that has any, and how many more there are."""
    first, *others = parsed.rejected
    more = f", and {len(others):,} more" if others else ""
    strays = sum(1 for bad in parsed.rejected if bad.stray or bad.orphan)
    return f"{first} (this item is bad{more}; kept as strays: {strays:,})"


def acknowledge(parsed: Parsed) -> web.Response:
    """202 unless nothing in the request was good."""
    problems = [{"field": bad.field, "problem": bad.problem} for bad in parsed.rejected[:SHOWN]]
    accepted = sum(1 for event in parsed.events if _stands_for_an_item(event))
    if parsed.rejected and not accepted:
        return refuse(400, summary(parsed), problems=problems)
    return answer({"accepted": accepted, "rejected": len(parsed.rejected), "problems": problems}, 202)


def _stands_for_an_item(event: Event) -> bool:
    """An alert is counted by its failure, and the stray of a refusal is nothing that was accepted."""
    return event.refusal is None if event.type == "stray" else event.type != "alert"
