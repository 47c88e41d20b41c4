"""The ledger: folds events into products and releases, and turns itself into stored pieces and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import orjson

from monitor.events import Event
from monitor.events.release_key import ReleaseKey
from monitor.ledger.product import MAX_FEEDS, NO_RELEASE, ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.serialization import piece_key, unwrap, wrap

MAX_RELEASES = 100_000
MAX_PRODUCTS = 100_000


class Ledger:
    """With `forever` every id is remembered, which suits files. `refused` counts events past a limit."""

    def __init__(self, forever: bool = False) -> None:
        self.products: dict[str, ProductLedger] = {}
        self.refused = 0
        self._forever = forever
        self._size = 0
        self._changed_products: set[ProductLedger] = set()
        self._changed_releases: set[ReleaseLedger] = set()

    def releases(self) -> Iterator[ReleaseLedger]:
        """Every release that an event has named."""
        for product in self.products.values():
            yield from (release for name, release in product.releases.items() if name != NO_RELEASE)

    def fold(self, events: Iterable[Event], arrived: float) -> tuple[set[ProductLedger], set[ReleaseLedger]]:
        """Fold `events`, which came at `arrived`. Returns the products and releases that they touched."""
        products: set[ProductLedger] = set()
        lost_before: dict[ReleaseLedger, int] = {}
        for event in events:
            if (product := self.products.get(event.product) or self._new_product(event.product)) is None:
                continue
            products.add(product)
            feed = (event.source, None if event.type == "stray" else event.stage)
            if event.time > (heard := product.heard.get(feed, -1.0)) and (
                heard >= 0 or len(product.heard) < MAX_FEEDS
            ):
                product.heard[feed] = event.time
            if event.type == "heartbeat":
                continue
            if event.type == "triage":
                if not product.decisions.add(event):
                    self._refuse(product)
                continue
            name = NO_RELEASE if event.type == "stray" else (event.release, event.stage)
            if (release := product.releases.get(name) or self._new_release(product, name)) is None:
                continue
            if release not in lost_before:
                lost_before[release] = release.lost
            if event.type == "release":
                release.add_facts(event)
                product.layout += 1
            elif event.type == "restore":
                release.restore(event)
            elif release.add(event):
                product.layout += 1
        for release, lost in lost_before.items():
            release.arrived = max(release.arrived, arrived)
            self.refused += release.lost - lost
        self._changed_products |= products
        self._changed_releases.update(lost_before)
        return products, set(lost_before)

    def _new_product(self, name: str) -> ProductLedger | None:
        if len(self.products) >= MAX_PRODUCTS:
            self.refused += 1
            return None
        product = self.products[name] = ProductLedger(name)
        return product

    def _new_release(self, product: ProductLedger, name: tuple[str, str]) -> ReleaseLedger | None:
        if self._size >= MAX_RELEASES and name != NO_RELEASE:
            self._refuse(product)
            return None
        self._size += name != NO_RELEASE
        product.layout += 1
        release = product.releases[name] = ReleaseLedger(product.key(*name), self._forever)
        return release

    def _refuse(self, product: ProductLedger) -> None:
        # What was refused may have been a stray, or a fault reopened: any of the releases may be wrong.
        product.lost += 1
        self.refused += 1

    def changes(self) -> dict[str, bytes | None]:
        """The pieces that changed since the last call; None for one to delete."""
        pieces: dict[str, bytes | None] = {}
        for product in self._changed_products:
            head = {"lost": product.lost, "heard": [[*feed, time] for feed, time in product.heard.items()]}
            pieces[piece_key("product", product.name)] = wrap(orjson.dumps(head))
            for scope, number, stored in product.decisions.changes():
                pieces[piece_key("triage", product.name, *scope, number)] = wrap(orjson.dumps(stored))
        for release in self._changed_releases:
            for kind, which, content in release.changes():
                pieces[piece_key(kind, *release.key, which)] = None if content is None else wrap(content)
        self._changed_products, self._changed_releases = set(), set()
        return pieces

    @classmethod
    def load(cls, pieces: Mapping[str, bytes]) -> Ledger:
        """The ledger that `pieces` hold. Pieces of other kinds are passed over."""
        ledger = cls()
        parts: dict[ReleaseKey, dict[str, dict[Any, bytes]]] = defaultdict(lambda: defaultdict(dict))
        for name, piece in pieces.items():
            kind, owner, *rest = orjson.loads(name)
            content = unwrap(piece)
            product = ledger.products.get(owner) or ledger.products.setdefault(owner, ProductLedger(owner))
            if kind == "product":
                head = orjson.loads(content)
                product.lost = head["lost"]
                product.heard = {(source, stage): time for source, stage, time in head["heard"]}
            elif kind == "triage":
                product.decisions.load((rest[0], rest[1]), orjson.loads(content))
            elif len(rest) == len(("release", "stage", "which")):
                parts[product.key(*rest[:2])][kind][rest[2]] = content
        for key, stored in parts.items():
            ledger.products[key.product].releases[key[1:]] = ReleaseLedger.load(key, stored)
            ledger._size += key[1:] != NO_RELEASE
        return ledger
