"""Whose failures a refused request may have held, when it names no product."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import in_slices
from monitor.events import Event, Stray
from monitor.events.refusals import is_unread, unread_stray
from monitor.events.types import Refusal
from monitor.feeds import native
from monitor.feeds.parsed import Parsed
from monitor.feeds.unattributed import may_hold_failures
from monitor.ledger.refusals import Refusals
from monitor.server.products import in_use
from monitor.server.site import Site

_MOST_STRAYS = 5000
_WORD = re.compile(r"[\w.-]+")


class _Adopted:
    """The refused failures that were held against several products, as far as this process remembers."""

    def __init__(self) -> None:
        self.refusals = Refusals()
        self.products: dict[str | None, list[str]] = {}

    def add(self, orphan: Stray, products: list[str]) -> None:
        if len(products) > 1 and not is_unread(orphan) and self.refusals.add(orphan, {}):
            self.products[_identity(orphan)] = products


_ADOPTED: WeakKeyDictionary[Fleet, _Adopted] = WeakKeyDictionary()


async def strays_of_orphans(site: Site, feed: str, parsed: Parsed) -> list[Stray]:
    """A stray for each of the products that each orphan of a request to `feed` may belong to."""
    orphaned = [(bad, bad.orphan) for bad in parsed.rejected if bad.orphan and may_hold_failures(bad)]
    if not orphaned:
        return []
    products, now = await in_use(site), site.fleet.clock()
    neighbours = {event.product async for event in in_slices(parsed.events) if not _is_doubt(event)}
    strays: list[Stray] = []
    async for bad, orphan in in_slices(orphaned):
        suspects = _suspects(orphan, bad.data, feed, neighbours, products)
        if len(strays) + len(suspects) > _MOST_STRAYS:
            everyone = in_slices(sorted(neighbours | products.keys()))
            return [stray async for name in everyone if (stray := unread_stray(name, feed, bad.problem, now))]
        strays += (replace(orphan, product=name) for name in suspects)
        _ADOPTED.setdefault(site.fleet, _Adopted()).add(orphan, suspects)
    return strays


async def withdrawals(site: Site, accepted: Sequence[Event]) -> list[Stray]:
    """What clears the other products, once a failure that named none comes again and names its own."""
    adopted = _ADOPTED.get(site.fleet)
    if adopted is None or not adopted.refusals.pending:
        return []
    found: list[Stray] = []
    async for event in in_slices(accepted):
        if event.type == "failure" and (orphan := adopted.refusals.note_accepted(event, {})):
            refusal: Refusal = {**(orphan.refusal or {}), "withdrawn": True}
            others = (name for name in adopted.products.pop(_identity(orphan), ()) if name != event.product)
            found += (replace(orphan, product=name, refusal=refusal) for name in others)
    return found


def _is_doubt(event: Event) -> bool:
    """The products of such an event are guesses, which say nothing of whose the request was."""
    return event.type == "stray" and is_unread(event)


def _identity(orphan: Stray) -> str | None:
    return orphan.id or (orphan.refusal or {}).get("key")


def _suspects(
    orphan: Stray, sent: object, feed: str, neighbours: set[str], products: dict[str, Any]
) -> list[str]:
    """The narrowest group that there is evidence for."""
    release = (orphan.refusal or {}).get("release")
    words = set(_WORD.findall(sent, 0, 65_536)) if is_unread(orphan) and isinstance(sent, str) else ()
    groups = (
        [name for name, use in products.items() if release in use["releases"] and name in neighbours],
        [name for name, use in products.items() if release in use["releases"]],
        [name for name in products if name in words],
        sorted(neighbours),
        [name for name, use in products.items() if feed in use["sources"]],
        # A whole item that names no product, such as an alert about a host, is routine in a feed.
        list(products) if feed == native.FEED or is_unread(orphan) else [],
    )
    return next(filter(None, groups), [])
