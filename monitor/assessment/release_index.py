"""A product's releases in order, by what they are to the others: used, bare or shipped."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable
from typing import Any, NamedTuple

from monitor.assessment.baseline import Succession, succession
from monitor.events.release_key import ReleaseKey
from monitor.ledger.product import NO_RELEASE, ProductLedger
from monitor.ledger.release import ReleaseLedger

_Line = list[ReleaseLedger]


class _Place(NamedTuple):
    """Where a release was put. Its ledger moves on, so this is what finds it again."""

    order: tuple[Succession, ReleaseKey]
    shipped: float | None
    is_used: bool
    is_bare: bool


class ReleaseIndex:
    """`catch_up` places only the releases that have moved, so its cost does not grow with the product.

    Every list is in order of `succession`, but `shipped` and `shipped_by_version` are in order of shipping.

    Attributes:
        used: The releases with exposure. `by_stage` and `by_version` have the same ones.
        bare: The releases with failures and no exposure, unless they are retired.
    """

    def __init__(self, product: ProductLedger, is_used: Callable[[ReleaseLedger], bool]) -> None:
        self.used: _Line = []
        self.bare: _Line = []
        self.shipped: _Line = []
        self.by_stage: dict[str, _Line] = {}
        self.by_version: dict[str, _Line] = {}
        self.shipped_by_version: dict[str, _Line] = {}
        self._product = product
        self._is_used = is_used
        self._layout = -1
        self._placed: dict[tuple[str, str], ReleaseLedger] = {}
        self._places: dict[ReleaseLedger, _Place] = {}
        self._failed: set[ReleaseLedger] = set()

    @property
    def ever_failed(self) -> bool:
        return bool(self._failed)

    def first_shipped(self, version: str) -> float:
        """When a version first shipped, in any stage. Infinite if it has not."""
        stages = self.shipped_by_version.get(version)
        return self._shipping_order(stages[0])[0] if stages else math.inf

    def count_shipped_before(self, time: float) -> int:
        """How many of `shipped` did so before this time."""
        return bisect_left(self.shipped, time, key=lambda one: self._shipping_order(one)[0])

    def before(self, release: ReleaseLedger, most: int) -> _Line:
        """Up to `most` used releases that began just before this one in its stage."""
        line = self.by_stage.get(release.key.stage, [])
        end = bisect_left(line, succession(release), key=self._succession)
        return line[max(end - most, 0) : end]

    def after(self, release: ReleaseLedger, most: int) -> _Line:
        """The releases that may have this one among the `most` `before` them."""
        line = self.by_stage.get(release.key.stage, [])
        start = bisect_right(line, succession(release), key=self._succession)
        if start == len(line):
            return []
        last = line[min(start + most, len(line)) - 1]
        return line[start : bisect_right(line, self._succession(last), key=self._succession)]

    def catch_up(self) -> list[ReleaseLedger]:
        """Follow the product's layout. Returns the releases that have left the product."""
        product = self._product
        if self._layout == product.layout:
            return []
        moved = product.moved_since(self._layout)
        names = self._placed.keys() | product.releases.keys() if moved is None else set(moved)
        self._layout = product.layout
        taken_out = [self._placed.pop(name) for name in names if name in self._placed]
        for release in taken_out:
            self._take_out(release)
        present = [product.releases[name] for name in names if name in product.releases]
        self._places |= {release: self._place_of(release) for release in present}
        # In order, so that a whole product is only ever appended to.
        for release in sorted(present, key=self._order):
            self._put_in(release)
        return [release for release in taken_out if release not in self._places]

    def _place_of(self, release: ReleaseLedger) -> _Place:
        is_used = release.key[1:] != NO_RELEASE and self._is_used(release)
        is_bare = not is_used and release.failures > 0 and release.fact("state") != "retired"
        return _Place((succession(release), release.key), release.shipped, is_used, is_bare)

    def _put_in(self, release: ReleaseLedger) -> None:
        self._placed[release.key[1:]] = release
        if release.failures:
            self._failed.add(release)
        for line, order in self._lines_of(release):
            if line and order(release) < order(line[-1]):
                insort(line, release, key=order)
            else:
                line.append(release)

    def _take_out(self, release: ReleaseLedger) -> None:
        for line, order in self._lines_of(release):
            del line[bisect_left(line, order(release), key=order)]
        _, version, stage = release.key
        for lines, name in (
            (self.by_stage, stage),
            (self.by_version, version),
            (self.shipped_by_version, version),
        ):
            if not lines.get(name, True):
                del lines[name]
        self._failed.discard(release)
        del self._places[release]

    def _lines_of(self, release: ReleaseLedger) -> list[tuple[_Line, Callable[[ReleaseLedger], Any]]]:
        """The lists in which a release belongs, each with what it is sorted by."""
        _, version, stage = release.key
        place = self._places[release]
        in_succession = [self.bare] if place.is_bare else []
        if place.is_used:
            in_succession = [
                self.used,
                self.by_stage.setdefault(stage, []),
                self.by_version.setdefault(version, []),
            ]
        by_shipping = (
            [] if place.shipped is None else [self.shipped, self.shipped_by_version.setdefault(version, [])]
        )
        return [(line, self._order) for line in in_succession] + [
            (line, self._shipping_order) for line in by_shipping
        ]

    def _order(self, release: ReleaseLedger) -> tuple[Succession, ReleaseKey]:
        return self._places[release].order

    def _succession(self, release: ReleaseLedger) -> Succession:
        return self._places[release].order[0]

    def _shipping_order(self, release: ReleaseLedger) -> tuple[float, tuple[Succession, ReleaseKey]]:
        place = self._places[release]
        return place.shipped or 0.0, place.order
