"""How a product's releases stand to each other: which came before, which shipped, which are only strays."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from itertools import groupby, islice

from monitor.assessment.baseline import Choice, is_older, is_test_stage, likeness, overlap
from monitor.assessment.release_index import ReleaseIndex
from monitor.ledger.product import ProductLedger
from monitor.ledger.release import ReleaseLedger
from monitor.ledger.series import Curve, curve_of
from monitor.ledger.silences import Silence, silences_of
from monitor.ledger.snapshot import STRAY_REACH, Snapshot, counted, read
from monitor.policy import Config, Policy

EARLIER = 3
MOST_CONCURRENT = 200
MOST_STRAYS = 500
_IN_EARNEST = 0.1
_KEPT_SNAPSHOTS = EARLIER + 3
# Past so many pairs of releases, it is quicker to suspect them all than to work out which are affected.
_MOST_PAIRS = 20_000


class _Policies(dict[ReleaseLedger, Policy]):
    """Each release's policy, looked up once."""

    def __init__(self, config: Config) -> None:
        self._config = config

    def __missing__(self, release: ReleaseLedger) -> Policy:
        policy = self[release] = self._config.policy(*release.key)
        return policy

    def is_used(self, release: ReleaseLedger) -> bool:
        """Whether it has exposure that its policy counts."""
        sources = self[release].exposure_sources
        return any(
            one.scaled_total for name, one in release.exposure.items() if not sources or name in sources
        )


class Lineage:
    """A product under a policy. It follows the product as events are folded into it."""

    def __init__(self, product: ProductLedger, config: Config) -> None:
        self.product = product
        self.config = config
        self._policies = _Policies(config)
        self._index = ReleaseIndex(product, self._policies.is_used)
        self._snapshots: dict[ReleaseLedger, tuple[object, Snapshot]] = {}
        # Releases whose baseline may be any other, whatever has shipped.
        self._watching: set[ReleaseLedger] = set()
        self._standing: tuple[int, ...] = ()
        self._last_search: tuple[object, int] = (None, 0)

    def catch_up(self) -> None:
        """Take in the releases that have come, moved or gone. Every method that needs to does so itself."""
        for release in self._index.catch_up():
            self._policies.pop(release, None)
            self._snapshots.pop(release, None)
            self._watching.discard(release)

    def policy(self, release: ReleaseLedger) -> Policy:
        return self._policies[release]

    def revision(self, release: ReleaseLedger) -> int:
        """A number that grows whenever the release's snapshot may have changed."""
        return release.revision + self.product.decisions.revision(release.key.release, release.key.stage)

    def silences(self, release: ReleaseLedger) -> tuple[Silence, ...]:
        """When the release's failures could not have been heard."""
        return silences_of(self.product, release, self.policy(release), self.config.feeds)

    def read(self, release: ReleaseLedger) -> Snapshot:
        """The release's snapshot. The latest few are kept, since many releases share one forerunner."""
        silences, held = self.silences(release), self._snapshots.pop(release, None)
        basis = (self.revision(release), silences)
        if held is None or held[0] != basis:
            held = basis, read(self.product, release, self.policy(release).exposure_sources).without(silences)
        self._snapshots[release] = held
        if len(self._snapshots) > _KEPT_SNAPSHOTS:
            del self._snapshots[next(iter(self._snapshots))]
        return held[1]

    @property
    def ever_failed(self) -> bool:
        self.catch_up()
        return self._index.ever_failed

    def first_shipped(self, version: str) -> float:
        """When a version first shipped, in any stage. Infinite if it has not."""
        self.catch_up()
        return self._index.first_shipped(version)

    def last_shipped(self, release: ReleaseLedger) -> ReleaseLedger | None:
        """The version shipped last before this one: in the same stage if it ran there, else as it shipped."""
        for other in self._shipped_before(release):
            alike = self.product.releases.get((other.key.release, release.key.stage))
            # It may have been marked as shipped in a stage in which it never ran.
            elsewhere = self._index.by_version.get(other.key.release, ())
            for candidate in (alike, other, *elsewhere):
                if candidate is not None and self._policies.is_used(candidate):
                    return candidate
        return None

    def _shipped_before(self, release: ReleaseLedger) -> Iterator[ReleaseLedger]:
        """The other versions that shipped before this one, the latest first."""
        self.catch_up()
        shipped = self._index.shipped
        # An old release may have very many successors to pass over, and one decision asks several times.
        question = (release, release.last, self.product.layout)
        if self._last_search[0] != question:
            end = self._index.count_shipped_before(self._index.first_shipped(release.key.release))
            while end and not self._precedes(shipped[end - 1], release):
                end -= 1
            self._last_search = question, end
        earlier = (shipped[at] for at in reversed(range(self._last_search[1])))
        return (other for other in earlier if self._precedes(other, release))

    def _precedes(self, shipped: ReleaseLedger, release: ReleaseLedger) -> bool:
        """One that began later is a successor, unless it shipped while `release` was still in use."""
        return _shipped_at(shipped) <= release.last or self._begun(shipped) < release.first

    def _begun(self, release: ReleaseLedger) -> float:
        """When its version was first used, in any stage, or else the time of its own first event."""
        stages = self._index.by_version.get(release.key.release)
        return min(release.first, stages[0].first) if stages else release.first

    def baseline(self, release: ReleaseLedger) -> ReleaseLedger | None:
        """The release that this one is compared with."""
        choice = self.baseline_choice(release)
        return choice and choice.release

    def baseline_choice(self, release: ReleaseLedger) -> Choice | None:
        """The pinned version, else the last shipped, else under `require` the older one that serves most."""
        self.catch_up()
        policy, version = self.policy(release), release.key.release
        if policy.compare == "off":
            return None
        if policy.baseline not in (None, version):
            self._watching.add(release)
            pinned = self._stage_to_compare(release, policy.baseline or "")
            return Choice(pinned, "pinned") if pinned else None
        if shipped := self._shipped_baseline(release):
            return Choice(shipped, "shipped")
        if policy.compare == "guard" or policy.baseline == version:
            return None
        self._watching.add(release)
        busiest = self._busiest(release, self._concurrent(release))
        return Choice(busiest, "concurrent") if busiest else None

    def _concurrent(self, release: ReleaseLedger) -> list[ReleaseLedger]:
        """The older releases that ran beside it. None at all, if they are too many to choose from."""
        first, unit = release.first, self.unit(release)
        unended = (one for one in self._index.used if one.last >= min(first, release.last))
        older = (one for one in unended if overlap(one, release) and self._is_older(one, release))
        found = list(islice((one for one in older if self.unit(one) == unit), MOST_CONCURRENT + 1))
        return found if len(found) <= MOST_CONCURRENT else []

    def _shipped_baseline(self, release: ReleaseLedger) -> ReleaseLedger | None:
        """The last version shipped, unless it was rolled back: its faults would then pass for inherited."""
        versions = (one.key.release for one in self._shipped_before(release))
        stages = (self._stage_to_compare(release, version) for version, _ in groupby(versions))
        candidates = list(islice(filter(None, stages), EARLIER + 1))
        for place, candidate in enumerate(candidates, 1):
            if not any(self._took_over(older, candidate, release) for older in candidates[place:]):
                return candidate
        return None

    def _took_over(self, older: ReleaseLedger, shipped: ReleaseLedger, release: ReleaseLedger) -> bool:
        """Whether traffic went back to `older` when `shipped` ended. A few stragglers do not count."""
        outlived_by = older.last - shipped.last
        has_ended = shipped.last <= release.first or outlived_by > self.policy(release).quiet_after
        if outlived_by <= 0 or not has_ended or is_test_stage(older) != is_test_stage(shipped):
            return False
        curve = self._curve(older)
        in_earnest = _IN_EARNEST * min(self._curve(shipped).total, self._curve(release).total)
        return bool(curve.total - curve.at(shipped.last) > in_earnest)

    def _curve(self, release: ReleaseLedger) -> Curve:
        return curve_of(counted(release, self.policy(release).exposure_sources), release.first)

    def _stage_to_compare(self, release: ReleaseLedger, version: str) -> ReleaseLedger | None:
        stages = [
            one for one in self._index.by_version.get(version, ()) if self.unit(one) == self.unit(release)
        ]
        return self._busiest(release, stages)

    def _busiest(self, release: ReleaseLedger, others: list[ReleaseLedger]) -> ReleaseLedger | None:
        """Of the `others` whose place is most like the release's, the one that serves most."""
        best = max((likeness(one, release) for one in others), default=None)
        alike = [one for one in others if likeness(one, release) == best]
        if len(alike) < 2:
            return alike[0] if alike else None
        return max(alike, key=lambda one: (*self._served(one, release), one.key))

    def _served(self, other: ReleaseLedger, release: ReleaseLedger) -> tuple[float, float]:
        """Its exposure during the life of `release`, and in all."""
        curve = self._curve(other)
        return float(curve.at(release.last) - curve.at(release.first)), curve.total

    def _is_older(self, other: ReleaseLedger, release: ReleaseLedger) -> bool:
        versions = (other.key.release, release.key.release)
        begun = [self._index.by_version.get(version, [release])[0].first for version in versions]
        return is_older(*versions, head_start=begun[1] - begun[0])

    def unit(self, release: ReleaseLedger) -> str:
        """What its exposure is counted in."""
        return release.fact("unit") or self.policy(release).unit

    def verdict_basis(self, release: ReleaseLedger) -> list[list[object]]:
        """The name, revision and silences of each other release that the verdict reads, strays aside."""
        return [
            [*one.key[1:], self.revision(one), *map(list, self.silences(one))]
            for one in self.forerunners(release)
        ]

    def forerunners(self, release: ReleaseLedger) -> list[ReleaseLedger]:
        """The other releases that its verdict learns from."""
        others = [self.last_shipped(release), self.baseline(release), *self.earlier(release)]
        return [one for one in dict.fromkeys(others) if one is not None]

    def latest_exposure(self, release: ReleaseLedger) -> float:
        """The time of the latest exposure that the verdict reads: the release's own, or its baseline's."""
        both = [one for one in (release, self.baseline(release)) if one is not None]
        series = [part for one in both for part in counted(one, self.policy(one).exposure_sources)]
        return max((part.latest for part in series), default=0.0)

    def earlier(self, release: ReleaseLedger) -> list[ReleaseLedger]:
        """The few releases that began just before this one in its stage, oldest first."""
        self.catch_up()
        return self._index.before(release, EARLIER) if self._policies.is_used(release) else []

    def affected_by(self, touched: Collection[ReleaseLedger]) -> Collection[ReleaseLedger]:
        """The releases whose assessment may have changed since the last call, heartbeats aside."""
        self.catch_up()
        product, index, before = self.product, self._index, self._standing
        self._standing = (product.layout, product.decisions.updates, product.lost)
        are_many = len(touched) * (len(self._watching) + EARLIER) > _MOST_PAIRS
        if self._standing != before or are_many or not set(touched).isdisjoint(index.bare):
            return product.releases.values()
        versions = {one.key.release for one in touched}
        found = {later for one in touched for later in index.after(one, EARLIER)}
        found.update(self._after_shipping_of(versions))
        found.update(
            one
            for one in self._watching
            if self.policy(one).baseline in versions or any(overlap(one, other) for other in touched)
        )
        return found

    def _after_shipping_of(self, versions: Collection[str]) -> list[ReleaseLedger]:
        """The releases that may have one of `versions` among those that were `_shipped_before` them."""
        index = self._index
        shipped = [one for version in versions for one in index.shipped_by_version.get(version, ())]
        if not shipped:
            return []
        since = min(map(_shipped_at, shipped))
        begun = min(map(self._begun, shipped))
        return [
            one
            for one in self.product.releases.values()
            if _shipped_at(one) >= since and (one.first > begun or one.last >= since)
        ]

    def strays(self, release: ReleaseLedger) -> list[ReleaseLedger]:
        """Where the failures are that have no release, or none with exposure, and could be this one's.

        Of more than `MOST_STRAYS` such places, only one too many is listed.
        """
        self.catch_up()
        since = release.first - STRAY_REACH
        in_reach = (one for one in self._index.bare if one.last >= since and one is not release)
        return list(islice(in_reach, MOST_STRAYS + 1))


def _shipped_at(release: ReleaseLedger) -> float:
    return math.inf if release.shipped is None else release.shipped
