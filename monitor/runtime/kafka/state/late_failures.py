"""Notices when a baseline's late failures may have counted well ahead of the exposure that goes with them.

A host that was cut off sends both at once. Its failures count first, as all failures do, and until its
exposure follows the baseline seems to have failed more often in periods that have been compared already.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from monitor.events import Event
from monitor.events.columns import Columns
from monitor.events.release_key import ReleaseKey
from monitor.ledger.faults import COUNT, LAST
from monitor.ledger.release import ReleaseLedger
from monitor.runtime.kafka.state.baselines import Baselines

# A few late failures are ordinary, and are less than chance moves a count by. Doubt for each would never end.
_FEWEST, _LEAST_SHARE = 10, 0.05


class _Failures(NamedTuple):
    """So many of a release, the oldest of them at `time`."""

    key: ReleaseKey
    number: int
    time: float


class LateFailures:
    """Counts each release's late failures until the watermark has passed them."""

    def __init__(self, baselines: Baselines) -> None:
        self._baselines = baselines
        self._recent: deque[tuple[float, Counter[ReleaseKey]]] = deque()
        self._totals: Counter[ReleaseKey] = Counter()

    def flatter_a_canary(self, folded: Sequence[Event], since: float, before: float) -> bool:
        """Note the failures from `before` this time, and say if a comparison has to wait for their exposure.

        Their exposure will have been read once the watermark has passed `since`.
        """
        numbers: Counter[ReleaseKey] = Counter()
        oldest: dict[ReleaseKey, float] = {}
        for key, number, time in _late_failures(folded, before):
            numbers[key] += number
            oldest[key] = min(time, oldest.get(key, math.inf))
        if not numbers:
            return False
        self._recent.append((since, numbers))
        self._totals.update(numbers)
        return any(self._is_burst(_Failures(key, self._totals[key], time)) for key, time in oldest.items())

    def forget(self, watermark: float) -> None:
        while self._recent and self._recent[0][0] <= watermark:
            _, numbers = self._recent.popleft()
            for key, number in numbers.items():
                self._totals[key] -= number
                if not self._totals[key]:
                    del self._totals[key]

    def _is_burst(self, late: _Failures) -> bool:
        baseline = self._baselines.release(late.key)
        if late.number < _FEWEST or baseline is None or late.time > _latest_exposure(baseline):
            return False
        canaries = self._baselines.canaries_of(baseline)
        starts = [canary.first for canary in canaries if late.time <= _latest_exposure(canary)]
        if not starts:
            return False
        rows = baseline.faults.rows()
        compared = rows[rows[:, LAST] >= min(late.time, max(starts)), COUNT].sum()
        return bool(late.number > _LEAST_SHARE * compared)


def _latest_exposure(release: ReleaseLedger) -> float:
    return max((series.latest for series in release.exposure.values()), default=-math.inf)


def _late_failures(events: Sequence[Event], before: float) -> Iterator[_Failures]:
    if not isinstance(events, Columns):
        for event in events:
            if event.type == "failure" and event.time < before:
                yield _Failures(
                    ReleaseKey(event.product, event.release, event.stage), event.count, event.time
                )
        return
    for table in events.tables:
        times = table.column("time")
        if min(times) >= before:
            continue
        counts = table.column("count")
        for group, rows in table.parts():
            its_times, its_counts = times[rows], counts[rows]
            if max(its_times) >= before:
                its_counts = [
                    count for count, time in zip(its_counts, its_times, strict=True) if time < before
                ]
            if its_counts:
                yield _Failures(ReleaseKey(*group), sum(its_counts), min(its_times))
