"""Keeps a canary's late exposure from counting before its baseline's that was in Kafka with it.

With part of its exposure missing, a baseline seems to fail more often, and a worse canary could ship.
`lateness` covers live events. Older ones count as soon as they are folded, so their order matters.

A canary therefore waits for the baseline's exposure below its horizon. Horizons stand still and a baseline
never waits for its canary, so a stream that is always late still moves on.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from operator import itemgetter

from monitor.events.release_key import ReleaseKey
from monitor.runtime.kafka.state.baselines import Baselines
from monitor.runtime.kafka.state.waiting import Waiting

# For each release, the lowest offset of the journal at which it has something unfolded.
_FirstOffsets = dict[ReleaseKey, int]
# With more of a product's releases under way, finding their baselines would stall the worker. Verdicts wait.
_MOST_ORDERED = 2000


class LateExposure:
    """`held_back` keeps the order as far as the baselines are known, and `has_run_ahead` checks the result.

    Exposure is late if it is from `before` the time that each of them is given.
    """

    def __init__(self, baselines: Baselines) -> None:
        self._baselines = baselines
        self._folded: list[Waiting] = []
        self._is_disordered = False
        self._ordered_from = 0

    def held_back(
        self, due: Sequence[Waiting], later: Collection[Waiting], before: float
    ) -> dict[Waiting, set[ReleaseKey]]:
        """Of the events that are `due`, the releases that have to wait for some that come `later`."""
        late = [(one, key) for one in due for key in one.late_releases(before)]
        if not later or not (late or any(one.new_states for one in due)):
            return {}
        unfolded = _first_exposure(later)
        canaries = {key for _, key in late}
        if canaries and _are_too_many(canaries, unfolded):
            self.note_disorder()
            canaries = set()
        baseline_of = self._baselines.pairs(canaries, unfolded)
        held: dict[Waiting, set[ReleaseKey]] = defaultdict(set)
        # 1. Canaries wait for their baselines. One that waits may be the baseline of the next.
        free = {(one, key): baseline_of[key] for one, key in late if key in baseline_of}
        while blocked := [(one, key) for (one, key), its in free.items() if _lies_below(unfolded, its, one)]:
            for one, key in blocked:
                del free[one, key]
                held[one].add(key)
                unfolded[key] = min(one.offset, unfolded.get(key, one.offset))
        # 2. Shipping keeps the evidence, so it must not overtake the release's exposure.
        for one in due:
            for key in one.new_states:
                if unfolded.get(key, math.inf) < one.offset:
                    held[one].add(key)
        return held

    def note_folded(self, folded: Waiting) -> None:
        if not self._is_disordered:
            self._folded.append(folded)

    def note_disorder(self) -> None:
        """Events have counted in no safe order, so all late exposure that was in Kafka has to count too."""
        self._is_disordered, self._folded = True, []

    def has_run_ahead(self, unfolded: Iterable[Waiting], cursor: int, before: float) -> bool:
        """Whether a canary may be judged without part of its baseline. Ask only while caught up."""
        if self._is_disordered:
            self._is_disordered, self._ordered_from = False, cursor
        waiting = list(unfolded)
        first_offset = min((one.offset for one in waiting), default=cursor)
        self._folded = [one for one in self._folded if one.horizon > first_offset]
        owed = (one for one in waiting if one.offset < self._ordered_from)
        if any(one.oldest_exposure < before or one.new_states for one in owed):
            return True
        by_horizon = sorted(self._folded, key=lambda one: one.horizon)
        horizons = {key: one.horizon for one in by_horizon for key in one.late_releases(before)}
        if not horizons:
            return False
        if _are_too_many(horizons, *(one.exposure_times for one in waiting)):
            self.note_disorder()
            return True
        return any(offset < horizons[key] for key, offset in self._awaited(horizons, waiting))

    def _awaited(
        self, canaries: Collection[ReleaseKey], waiting: Sequence[Waiting]
    ) -> Iterator[tuple[ReleaseKey, float]]:
        """Canaries, each with the offset of something unfolded that it may be compared with."""
        unfolded = _first_exposure(waiting)
        for canary, baseline in self._baselines.pairs(canaries, unfolded).items():
            if baseline in unfolded:
                yield canary, unfolded[baseline]
        # A release's first exposure, or its shipping, can make it the baseline.
        newcomers = {key: offset for key, offset in unfolded.items() if self._is_newcomer(key)}
        shipped = [(key, offset) for key, offset in newcomers.items() if self._baselines.has_shipped(key)]
        any_newcomer, any_shipped = _Earliest(newcomers.items()), _Earliest([*shipped, *_shipping(waiting)])
        for canary in canaries:
            policy = self._baselines.policy(canary)
            if policy.compare != "off":
                yield canary, any_shipped.of_others(canary)
                if policy.compare == "require":
                    yield canary, any_newcomer.of_others(canary)
                elif policy.baseline not in (None, canary.release):
                    yield canary, any_newcomer.of_version(canary.product, policy.baseline or "")

    def _is_newcomer(self, key: ReleaseKey) -> bool:
        release = self._baselines.release(key)
        return release is None or not release.exposure


class _Earliest:
    """The lowest offset of each version among some releases, in any stage. It is infinite for the rest."""

    def __init__(self, offsets: Iterable[tuple[ReleaseKey, int]]) -> None:
        self._by_product: dict[str, dict[str, int]] = defaultdict(dict)
        for key, offset in sorted(offsets, key=itemgetter(1)):
            self._by_product[key.product].setdefault(key.release, offset)

    def of_version(self, product: str, version: str) -> float:
        return self._by_product[product].get(version, math.inf)

    def of_others(self, key: ReleaseKey) -> float:
        """Of the product's other versions."""
        lowest_first = self._by_product[key.product].items()
        return next((offset for version, offset in lowest_first if version != key.release), math.inf)


def _are_too_many(*groups: Iterable[ReleaseKey]) -> bool:
    per_product = Counter(key.product for key in set(chain(*groups)))
    return max(per_product.values(), default=0) > _MOST_ORDERED


def _first_exposure(waiting: Iterable[Waiting]) -> _FirstOffsets:
    latest_first = sorted(waiting, key=lambda one: one.offset, reverse=True)
    return {key: one.offset for one in latest_first for key in one.exposure_times}


def _shipping(waiting: Iterable[Waiting]) -> list[tuple[ReleaseKey, int]]:
    return [
        (key, one.offset) for one in waiting for key, state in one.new_states.items() if state == "shipped"
    ]


def _lies_below(unfolded: _FirstOffsets, key: ReleaseKey, waiting: Waiting) -> bool:
    """Whether the release has unfolded exposure below the horizon of `waiting`."""
    return unfolded.get(key, math.inf) < waiting.horizon
