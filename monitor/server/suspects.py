"""Whose failures a refused request may have held, when it names no product."""

import asyncio
import re
from dataclasses import replace
from typing import Any

from monitor.events import Stray
from monitor.events.refusals import is_unread, unread_stray
from monitor.feeds import native
from monitor.feeds.parsed import Parsed, Rejected
from monitor.server.products import in_use
from monitor.server.site import Site

_MOST_STRAYS = 5000
_WORD = re.compile(r"[\w.-]+")


async def strays_of_orphans(site: Site, feed: str, parsed: Parsed) -> list[Stray]:
    """A stray for each of the products that each orphan of a request to `feed` may belong to."""
    orphaned = [bad for bad in parsed.rejected if bad.orphan and _may_hold_failures(bad)]
    if not orphaned:
        return []
    products, now = await in_use(site), site.fleet.clock()
    neighbours = {event.product for event in parsed.events}

    def adopt() -> list[Stray]:
        strays: list[Stray] = []
        for bad in orphaned:
            assert bad.orphan is not None
            strays += (
                replace(bad.orphan, product=name) for name in _suspects(bad, feed, neighbours, products)
            )
            if len(strays) > _MOST_STRAYS:
                everyone = sorted(neighbours | products.keys())
                return [stray for name in everyone if (stray := unread_stray(name, feed, bad.problem, now))]
        return strays

    return await asyncio.to_thread(adopt)


def _may_hold_failures(bad: Rejected) -> bool:
    """Plain words with no object in them are somebody trying the address."""
    text = bad.data.strip() if isinstance(bad.data, str) else ""
    return not (text and text.isascii() and text.isprintable() and "{" not in text)


def _suspects(bad: Rejected, feed: str, neighbours: set[str], products: dict[str, Any]) -> list[str]:
    """The narrowest group that there is evidence for."""
    assert bad.orphan is not None
    release = (bad.orphan.refusal or {}).get("release")
    words = (
        set(_WORD.findall(bad.data, 0, 65_536)) if is_unread(bad.orphan) and isinstance(bad.data, str) else ()
    )
    groups = (
        [name for name, use in products.items() if release in use["releases"] and name in neighbours],
        [name for name, use in products.items() if release in use["releases"]],
        [name for name in products if name in words],
        sorted(neighbours),
        [name for name, use in products.items() if feed in use["sources"]],
        # A whole item that names no product, such as an alert about a host, is routine in a feed.
        list(products) if feed == native.FEED or is_unread(bad.orphan) else [],
    )
    return next(filter(None, groups), [])
