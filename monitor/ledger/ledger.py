"""The ledger: folds events into products and releases, and turns itself into stored pieces and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import orjson

from monitor.events import Event
from monitor.events.columns import Columns, Table
from monitor.events.release_key import ReleaseKey
from monitor.events.types import DEFAULT_STAGE
from monitor.ledger.archive import Archive, index_entry
from monitor.ledger.column_fold import column_fold_of
from monitor.ledger.dedup import SeenIds
from monitor.ledger.namesakes import Namesakes
from monitor.ledger.product import NO_RELEASE, PRODUCT_PIECES, ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.serialization import piece_key, unwrap, wrap

MAX_RELEASES = 100_000
MAX_PRODUCTS = 100_000
# The piece that marks a release as unloaded, and holds its entry in the archive's index.
_UNLOADED = "unloaded"

Pieces = Mapping[str, bytes] | Iterable[tuple[str, bytes]]


class _Touched(NamedTuple):
    """What a fold has touched: products, and releases with the events that each had lost before."""

    products: set[ProductLedger]
    lost_before: dict[ReleaseLedger, int]


class Ledger:
    """With `forever` every id is remembered, which suits files. `refused` counts events past a limit.

    A release is *resident* until it is unloaded, and again from its next event on. Only resident releases
    count toward `MAX_RELEASES`. An unloaded release is in the `archive`, and may be `borrowed` from there: it
    then stands among its product's releases to be read, without its ids. A version is in memory in all its
    stages or in none, since it may have shipped in one and run in another.
    """

    def __init__(self, forever: bool = False, archive: Archive | None = None) -> None:
        self.products: dict[str, ProductLedger] = {}
        self.refused = 0
        self.resident = 0
        self.archive = archive or Archive()
        self.borrowed: set[ReleaseLedger] = set()
        self._forever = forever
        self._namesakes: Namesakes[ProductLedger] = Namesakes()
        self._changed_products: set[ProductLedger] = set()
        self._changed_releases: set[ReleaseLedger] = set()
        self._changes: dict[str, bytes | None] = {}

    def releases(self) -> Iterator[ReleaseLedger]:
        """Every resident release."""
        for product in self.products.values():
            for name, release in product.releases.items():
                if name != NO_RELEASE and release not in self.borrowed:
                    yield release

    def fold(self, events: Iterable[Event], arrived: float) -> tuple[set[ProductLedger], set[ReleaseLedger]]:
        """Fold `events`, which came at `arrived`. Returns the products and releases that they touched."""
        touched = _Touched(set(), {})
        if isinstance(events, Columns):
            events = [event for table in events.tables for event in self._fold_table(table, arrived, touched)]
        for event in events:
            self._fold_event(event, arrived, touched)
        for release, lost in touched.lost_before.items():
            release.arrived = max(release.arrived, arrived)
            self.refused += release.lost - lost
        self._changed_products |= touched.products
        self._changed_releases.update(touched.lost_before)
        return touched.products, set(touched.lost_before)

    def _fold_table(self, table: Table, arrived: float, touched: _Touched) -> Iterable[Event]:
        """Fold the groups that can be folded whole, and return the events of the others."""
        is_near_limit = (
            not self.has_room_for(len(table.groups)) or len(self.products) + len(table.groups) > MAX_PRODUCTS
        )
        if is_near_limit or (columns := column_fold_of(table, arrived)) is None:
            return table.events()
        left: list[Event] = []
        for number, (group, part) in enumerate(table.parts()):
            name, version, stage = group
            product = self.products.get(name) or self._new_product(name)
            assert product is not None
            touched.products.add(product)
            is_notable = None
            # Any event may be the one that a refusal waits for.
            if not (product.refusals.pending or product.refusals.unread):
                release = self._touch(product, (version, stage), touched)
                is_notable = None if release is None else columns.fold(release, number, part)
            if is_notable is None:
                left += table.events_of(group, part)
            elif is_notable:
                product.note_move((version, stage))
        for name, stage, source, start, end in columns.heard():
            self.products[name].hear(source, stage, start, end)
        return left

    def _fold_event(self, event: Event, arrived: float, touched: _Touched) -> None:
        if (product := self.products.get(event.product) or self._new_product(event.product)) is None:
            return
        touched.products.add(product)
        may_meet_refusal = event.type == "stray" or product.refusals.pending
        if may_meet_refusal and (named := self._bring_back_named(product, event)):
            touched.lost_before.setdefault(named, named.lost)
        if event.type == "alert" and event.release is not None:
            self.borrow(product, event.release)
        if not product.take(event, arrived) or event.type == "heartbeat" or event.type == "alert":
            return
        if event.type == "triage":
            if not product.decisions.add(event):
                self._refuse(product)
            return
        name = NO_RELEASE if event.type == "stray" else (event.release, event.stage)
        if (release := self._touch(product, name, touched)) is None:
            return
        if event.type == "release":
            release.add_facts(event)
            product.note_move(name)
        elif event.type == "restore":
            release.restore(event)
        elif release.add(event):
            product.note_move(name)

    def _touch(
        self, product: ProductLedger, name: tuple[str, str], touched: _Touched
    ) -> ReleaseLedger | None:
        """The release that an event is about to change, made resident. None if there is no room for it."""
        release = product.releases.get(name) or self._new_release(product, name)
        if release is not None and release not in touched.lost_before:
            self._make_resident(release)
            touched.lost_before[release] = release.lost
        return release

    def _bring_back_named(self, product: ProductLedger, event: Event) -> ReleaseLedger | None:
        """A refused failure is matched by its release's ids and faults, so that release must be resident."""
        if event.type == "failure":
            key = product.key(event.release, event.stage)
        elif event.type == "stray" and event.refusal and "release" in event.refusal:
            key = product.key(event.refusal["release"], event.refusal.get("stage", DEFAULT_STAGE))
        else:
            return None
        if key not in self.archive:
            return None
        self.borrow(product, key.release)
        self._make_resident(release := product.releases[key[1:]])
        return release

    def _new_product(self, name: str) -> ProductLedger | None:
        if len(self.products) >= MAX_PRODUCTS:
            self.refused += 1
            return None
        product = self.products[name] = ProductLedger(name, self._namesakes, self.products)
        return product

    def _new_release(self, product: ProductLedger, name: tuple[str, str]) -> ReleaseLedger | None:
        self.borrow(product, version=name[0])
        if name in product.releases:
            return product.releases[name]
        if self.resident >= MAX_RELEASES and name != NO_RELEASE:
            self._refuse(product)
            return None
        if name != NO_RELEASE:
            self.resident += 1
        product.note_move(name)
        release = product.releases[name] = ReleaseLedger(product.key(*name), self._forever)
        return release

    def _refuse(self, product: ProductLedger) -> None:
        # What was refused may have been a stray, or a fault reopened: any of the releases may be wrong.
        product.lost += 1
        self.refused += 1

    def join(self, namesakes: Namesakes[ProductLedger]) -> None:
        """Have the products find those of nearly the same name in a worker's other ledgers, and be found."""
        self._namesakes = namesakes
        for product in self.products.values():
            product.join(namesakes)

    def leave(self) -> None:
        """Undo `join`, for a ledger that is dropped."""
        for product in self.products.values():
            product.leave(self._namesakes)

    def has_room_for(self, releases: int) -> bool:
        return self.resident + releases <= MAX_RELEASES

    def unload(self, release: ReleaseLedger) -> bool:
        """Move a resident release to the archive, and leave it borrowed. False if the disk has no room."""
        self._serialize(release)
        if not self.archive.flush():
            return False
        entry = index_entry(release)
        self.archive.add(release.key, entry)
        self._changes[piece_key(_UNLOADED, *release.key)] = wrap(entry)
        release.ids = SeenIds()
        self.borrowed.add(release)
        self.resident -= 1
        return True

    def borrow(self, product: ProductLedger, version: str) -> None:
        """Bring a version's unloaded releases into memory, in every stage."""
        for key in self.archive.find(product.name, version):
            if key[1:] not in product.releases:
                release = product.releases[key[1:]] = self._from_archive(key)
                release.ids = SeenIds()
                self.borrowed.add(release)
                product.note_move(key[1:])

    def give_back(self, wanted: Container[tuple[str, str]]) -> list[ReleaseLedger]:
        """Take the borrowed releases out of memory, unless their (product, version) is `wanted`."""
        products = {release.key.product for release in self.borrowed}
        named = {(name, version) for name in products for version in _named_versions(self.products[name])}
        unwanted = [one for one in self.borrowed if one.key[:2] not in wanted and one.key[:2] not in named]
        for release in unwanted:
            self.borrowed.remove(release)
            product = self.products[release.key.product]
            del product.releases[release.key[1:]]
            product.note_move(release.key[1:])
        return unwanted

    def whole(self, key: ReleaseKey) -> ReleaseLedger | None:
        """The release with its ids, for an export. An unloaded release is not kept in memory for it."""
        if key in self.archive:
            return self._from_archive(key)
        return self.products[key.product].releases.get(key[1:])

    def delete(self, key: ReleaseKey, before: float) -> bool:
        """Delete for good a release that is not in memory, if its last event arrived `before` this time."""
        if not (self.archive.arrived_before(key, before) and self.archive.flush()):
            return False
        self._store(key, dict.fromkeys(self.archive.pieces(key)))
        self._changes[piece_key(_UNLOADED, *key)] = None
        self.archive.remove(key)
        return self.archive.flush()

    def _make_resident(self, release: ReleaseLedger) -> None:
        if release in self.borrowed:
            release.ids = self._from_archive(release.key).ids
            self.archive.remove(release.key)
            self._changes[piece_key(_UNLOADED, *release.key)] = None
            self.borrowed.remove(release)
            self.resident += 1

    def _from_archive(self, key: ReleaseKey) -> ReleaseLedger:
        parts: dict[str, dict[Any, bytes]] = defaultdict(dict)
        for name, piece in self.archive.pieces(key).items():
            match orjson.loads(name):
                case [kind, _, _, _, which]:
                    parts[kind][which] = unwrap(piece)
        return ReleaseLedger.load(key, parts)

    def attach(self, key: ReleaseKey, kind: str, content: bytes | None) -> None:
        """Store something derived from a release, to be unloaded and deleted with it. None deletes it."""
        self._store(key, {piece_key(kind, *key): None if content is None else wrap(content)})

    def attached(self, key: ReleaseKey, kind: str) -> bytes | None:
        piece = self.archive.piece(key, piece_key(kind, *key))
        return piece and unwrap(piece)

    def changes(self) -> dict[str, bytes | None]:
        """The pieces that changed since the last call; None for one to delete."""
        for _ in self.prepare_changes():
            pass
        self.archive.flush()
        changes, self._changes = self._changes, {}
        return changes

    def prepare_changes(self) -> Iterator[None]:
        """Do the work of `changes` ahead of it, one step at a time. Events may be folded between steps."""
        for product in list(self._changed_products):
            self._changed_products.discard(product)
            self._changes |= _product_pieces(product)
            yield
        has_room = True
        for release in list(self._changed_releases):
            self._serialize(release)
            has_room = has_room and self.archive.flush()
            yield

    def count_unprepared(self) -> int:
        """The products and releases that `prepare_changes` has yet to work on."""
        return len(self._changed_products) + len(self._changed_releases)

    def _serialize(self, release: ReleaseLedger) -> None:
        if release in self._changed_releases:
            self._changed_releases.remove(release)
            pieces = {
                piece_key(kind, *release.key, which): None if content is None else wrap(content)
                for kind, which, content in release.changes()
            }
            self._store(release.key, pieces)

    def _store(self, key: ReleaseKey, pieces: Mapping[str, bytes | None]) -> None:
        self._changes |= pieces
        self.archive.write(key, pieces)

    @classmethod
    def load(cls, pieces: Pieces, archive: Archive | None = None) -> Ledger:
        """The ledger that `pieces` hold. They are read one at a time, and unloaded releases stay unloaded."""
        ledger = cls(archive=archive)
        ledger.archive.fill(ledger._sort_out(pieces.items() if isinstance(pieces, Mapping) else pieces))
        for key in ledger.archive.resident_keys():
            ledger.products[key.product].releases[key[1:]] = ledger._from_archive(key)
        for release in list(ledger.releases()):
            ledger.resident += 1
            ledger.borrow(ledger.products[release.key.product], release.key.release)
        for product in ledger.products.values():
            for version in _named_versions(product):
                ledger.borrow(product, version)
        return ledger

    def _sort_out(self, pieces: Iterable[tuple[str, bytes]]) -> Iterator[tuple[ReleaseKey, str, bytes]]:
        """Take in the pieces of products and of the index, and yield those of releases."""
        for name, piece in pieces:
            kind, owner, *rest = orjson.loads(name)
            content = unwrap(piece)
            if owner not in self.products:
                self.products[owner] = ProductLedger(owner, self._namesakes, self.products)
            product = self.products[owner]
            if kind in PRODUCT_PIECES:
                product.load(kind, rest, orjson.loads(content))
            elif kind == "triage":
                release, stage, _ = rest
                product.decisions.load((release, stage), orjson.loads(content))
            elif kind == _UNLOADED:
                self.archive.add(product.key(*rest), content)
            else:
                yield product.key(*rest[:2]), name, piece


def _named_versions(product: ProductLedger) -> set[str]:
    """Those that a firing alert or a refused failure names. Out of memory, these could be of any release."""
    refusals = (stray.refusal for stray in product.refusals.pending.values())
    refused = {refusal.get("release") for refusal in refusals if refusal}
    return {version for version in refused | {key.release for key in product.alerts.firing} if version}


def _product_pieces(product: ProductLedger) -> dict[str, bytes]:
    """The pieces of a product that changed since the last call."""
    pieces = {piece_key(kind, product.name, *which): content for kind, which, content in product.changes()}
    for scope, number, stored in product.decisions.changes():
        pieces[piece_key("triage", product.name, *scope, number)] = stored
    return {name: wrap(orjson.dumps(content)) for name, content in pieces.items()}
