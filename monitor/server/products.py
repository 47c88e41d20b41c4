"""What the workers of a group tell each other of their products.

Two names that differ only in case hash to different partitions, and stored data cannot move. So each worker
keeps a copy of the strays of any product elsewhere whose name is all but that of one of its own. The copies
are never stored, only the names: after a restart the product is in doubt until it has its copies again.
"""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import orjson
from aiohttp import web
from xxhash import xxh3_64_hexdigest

from monitor.engine.errors import Unavailable
from monitor.engine.fleet import Fleet
from monitor.engine.time_slices import in_slices
from monitor.events import Heartbeat, validate
from monitor.events.types import MAX_TIME
from monitor.ledger.export import export_strays
from monitor.ledger.hearing import NAMESAKE
from monitor.ledger.ledger import Ledger
from monitor.ledger.namesakes import plain_name
from monitor.ledger.product import ProductLedger
from monitor.server.auth import answer
from monitor.server.peers import ask_with
from monitor.server.site import SITE, Site

log = logging.getLogger(__name__)
routes = web.RouteTableDef()
PATH = "/api/v1/products"
_IN_USE_FOR = 86_400.0
_EVERY = 0.5


@routes.get(PATH)
async def get_products(request: web.Request) -> web.Response:
    """This worker's own. `known` is the `version` of an earlier answer, whose content is not sent again."""
    site, view = request.app[SITE], request.query.get("view", "names")
    # This raises while the worker is restoring its share, which must not pass for all of it.
    site.runtime.peers()
    if view == "use":
        return answer({"version": None, "content": await _own_in_use(site.fleet)})
    products = {product.name: product for product in _own(site.fleet)}
    if view == "strays" and (product := products.get(request.query.get("product", ""))):
        version = _version_of(product)
        content: Any = None if version == request.query.get("known") else export_strays(product)
    else:
        names = list(products) if view == "names" else []
        version = xxh3_64_hexdigest(orjson.dumps(names))
        content = None if version == request.query.get("known") else names
    return answer({"version": version, "content": content})


async def in_use(site: Site) -> dict[str, Any]:
    """The `releases` and `sources` of each product that has had an event in the last day, on any worker."""
    found = await _own_in_use(site.fleet)
    for peer in site.runtime.peers():
        # Better the products that can be had than none.
        with suppress(Unavailable):
            found |= (await _ask(site, peer, view="use"))["content"]
    return found


class NamesakeCopies:
    """Keeps the fleet's copies of other workers' products up to date."""

    def __init__(self, site: Site) -> None:
        self._site = site
        # By peer, and by product: the version of the latest answer, and what was made of it.
        self._names: dict[str, tuple[str, dict[str, str]]] = {}
        self._copies: dict[str, tuple[str, ProductLedger]] = {}

    async def run(self) -> None:
        while True:
            with suppress(Unavailable):
                await self.step()
            await asyncio.sleep(_EVERY)

    async def step(self) -> None:
        """A copy stays as it is while its owner cannot be asked."""
        peers = self._site.runtime.peers()
        self._names = {peer: names for peer, names in self._names.items() if peer in peers}
        for peer in peers:
            with suppress(Unavailable):
                for name, plain in (await self._names_of(peer)).items():
                    if plain in self._site.fleet.namesakes.groups:
                        await self._fetch(peer, name)
        for name in [name for name in self._copies if self._site.runtime.owner(name) is None]:
            self._site.fleet.namesakes.remove(name, self._copies.pop(name)[1])
        await self._keep_records(is_one_partition=not peers and len(self._site.fleet.partitions) == 1)

    async def _keep_records(self, is_one_partition: bool) -> None:
        """Record each product's namesakes, and settle those that are recorded but that nobody listed."""
        fleet, records = self._site.fleet, []
        async for product in in_slices(list(_own(fleet))):
            for name in product.missing_namesakes():
                if peer := self._site.runtime.owner(name):
                    self._copies.pop(name, None)
                    await self._fetch(peer, name)
                else:
                    fleet.namesakes.add(name, ProductLedger(name))
            for other in [] if is_one_partition else product.namesakes():
                if other.name not in product.recorded_namesakes:
                    records.append(
                        Heartbeat(product=product.name, source=NAMESAKE, stage=other.name, time=0.0)
                    )
        if records:
            await self._site.runtime.submit(records)

    async def _names_of(self, peer: str) -> dict[str, str]:
        known, names = self._names.get(peer, ("", {}))
        found = await _ask(self._site, peer, view="names", known=known)
        if found["content"] is not None:
            names = {name: names.get(name) or plain_name(name) async for name in in_slices(found["content"])}
            self._names[peer] = found["version"], names
        return names

    async def _fetch(self, peer: str, name: str) -> None:
        known, _ = self._copies.get(name, ("", None))
        found = await _ask(self._site, peer, view="strays", product=name, known=known)
        if found["content"] is not None:
            copy = await asyncio.to_thread(_folded, name, found["content"])
            # The product may have become this worker's own in the meantime.
            if self._site.runtime.owner(name) is not None:
                self._copies[name] = found["version"], copy
                self._site.fleet.namesakes.add(name, copy)


def _own(fleet: Fleet) -> Iterator[ProductLedger]:
    for partition in fleet.partitions:
        yield from fleet.ledger(partition).products.values()


async def _own_in_use(fleet: Fleet) -> dict[str, Any]:
    since, found = fleet.clock() - _IN_USE_FOR, {}
    async for product in in_slices(list(_own(fleet))):
        if releases := {name for (name, _), one in product.releases.items() if name and one.arrived >= since}:
            found[product.name] = {
                "releases": sorted(releases),
                "sources": [name for name, _ in product.feeds],
            }
    return found


def _version_of(product: ProductLedger) -> str:
    bare = [[*name, release.revision] for name, release in product.releases.items() if release.is_bare]
    revisions = [bare, product.refusals.revision, product.decisions.updates, product.alerts.dump()]
    return xxh3_64_hexdigest(orjson.dumps(revisions))


def _folded(name: str, events: list[dict[str, Any]]) -> ProductLedger:
    ledger = Ledger(forever=True)
    ledger.fold([validate(event, MAX_TIME) for event in events], 0.0)
    return ledger.products.get(name) or ProductLedger(name)


async def _ask(site: Site, peer: str, **query: str) -> dict[str, Any]:
    async with ask_with(site.access, peer, PATH, query) as response:
        found: dict[str, Any] = orjson.loads(await response.read())
        return found
