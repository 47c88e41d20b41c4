"""Do known faults repeat faster than the policy allows? docs/verdict.md gives the reasons for each test."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import betainc, gammainc

from monitor.ledger.faults import COUNT, FAULT, LAST, START
from monitor.ledger.resolved import Resolved
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.triage import FIXED
from monitor.reliability.history import Floats

Mask = NDArray[np.bool_]

# Windows of exposure, in multiples of the allowed exposure per repeat. The last gives the rate itself; the
# others catch an outage before it has moved that rate.
_WINDOWS = np.array([1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0])
_RECENT = 4
_RECOVERED = 0.6
_SIGNIFICANT = 0.001
# Two releases never meet quite the same traffic, so with large counts any difference is "significant".
_MARGIN = 1.25
_BROKEN = 0.1


@dataclass(frozen=True)
class Rate:
    """The repeats in the window that speaks most against a release."""

    too_fast: bool
    count: float
    exposure: float


@dataclass(frozen=True)
class RepeatCounts:
    """Repeats along the exposure: `count` of the fault at `fault`, spread from `low` to `high`.

    `totals` marks those that were stamped with one time, and are taken for a whole period's.

    Exposure up to `settled` counts toward the verdict. `end` also takes in what is newer, and what has
    probably happened since the last report, so that repeats there are not judged against nothing. The latest
    round of reports began at `last_round`, and the latest report that counts at `last_report`.
    """

    fault: NDArray[np.intp]
    low: Floats
    high: Floats
    count: Floats
    totals: Mask
    settled: float
    end: float
    last_round: float
    last_report: float

    def of(self, faults: Mask) -> RepeatCounts:
        kept = faults[self.fault]
        rows = {name: getattr(self, name)[kept] for name in ("fault", "low", "high", "count", "totals")}
        return replace(self, **rows)

    def after(self, exposures: ArrayLike) -> Floats:
        """For each exposure and row, the repeats that came later. Below zero, that is all of them."""
        at = np.asarray(exposures, dtype=np.float64)[:, None]
        width = self.high - self.low
        share = np.where(
            width > 0, np.clip(self.high - at, 0, width) / np.where(width > 0, width, 1), self.high > at
        )
        return np.asarray(share * self.count)

    def until(self, exposure: float) -> RepeatCounts:
        """The repeats as they stood at an earlier `exposure`."""
        low, high = np.minimum(self.low, exposure), np.minimum(self.high, exposure)
        count = self.count - self.after([exposure])[0]
        return RepeatCounts(self.fault, low, high, count, self.totals, *[exposure] * 4)

    def rate(self, mtbf: float) -> Rate:
        end = self.settled
        starts = end - _WINDOWS * mtbf
        since_starts = self.after(np.where(starts > 0, starts, -1.0)).sum(axis=1).round(6)
        unsettled = float(self.after([end]).sum().round(6))
        widths = np.minimum(_WINDOWS * mtbf, end)
        # Newer exposure can only count against the release: its quiet may be failures that are held up.
        settled = _judge(since_starts - unsettled, widths, mtbf)
        if settled.too_fast:
            return settled
        found = _judge(since_starts, widths + (self.end - end), mtbf) if unsettled else settled
        return found if found.too_fast else self._over_whole_reports(mtbf) or found

    def _over_whole_reports(self, mtbf: float) -> Rate | None:
        """A sender may stamp a period's failures with its start, which the windows may not reach."""
        for start, least_share in ((self.last_round, 0.0), (self.last_report, _BROKEN)):
            width = self.end - start
            if self.settled - start > _WINDOWS[-2] * mtbf:
                edge = start - 1e-9 * width
                stamped = self.count[self.totals & (self.high >= edge) & (self.low < edge)].sum()
                count = float(max(self.after([edge]).sum().round(6), stamped))
                if count >= max(least_share * width, 1) and gammainc(count, width / mtbf) < _SIGNIFICANT:
                    return Rate(True, count, width)
        return None


def _judge(counts: Floats, widths: Floats, mtbf: float) -> Rate:
    allowed = widths / mtbf
    chance = np.where(counts >= 1, gammainc(np.maximum(counts, 1), allowed), 1.0)[:-1]
    if chance.min() < _SIGNIFICANT:
        worst = int(chance.argmin())
        return Rate(True, float(counts[worst]), float(widths[worst]))
    over = counts[-1] > allowed[-1]
    too_fast = bool(over and counts[_RECENT] > _RECOVERED * allowed[_RECENT])
    shown = _RECENT if over and not too_fast else -1
    return Rate(too_fast, float(counts[shown]), float(widths[shown]))


def repeat_counts(snapshot: Snapshot, settled: float, lateness: float) -> RepeatCounts:
    """Place a release's repeats along its exposure."""
    rows, timing = snapshot.faults.repeats, snapshot.timing
    curve, reports, times = timing.cautious, timing.reports, rows[:, [START, LAST]]
    total = np.zeros(len(rows), dtype=bool)
    if timing.gap:
        # A count that is stamped with the end of a regular report is that period's total, not an outage.
        at = np.searchsorted(reports, times[:, 1]).clip(1, len(reports) - 1)
        total = (times[:, 0] == reports[at]) & (times[:, 1] == reports[at]) & (rows[:, COUNT] > 1)
        times[:, 0] = np.where(total, np.maximum(reports[at - 1], reports[at] - timing.gap), times[:, 0])
    grace = max(lateness, 1.5 * timing.gap)
    places = curve.at(times) + snapshot.pace(2 * grace) * np.clip(times - curve.latest, 0.0, grace)
    blind = times[:, 1] < timing.blind_until
    places[blind] = 0.0, curve.at(timing.blind_until)
    begun = curve.at(reports)
    counting = min(int(np.searchsorted(begun, settled)), len(begun) - 1)
    return RepeatCounts(
        fault=rows[:, FAULT].astype(np.intp),
        low=places[:, 0],
        high=places[:, 1],
        count=rows[:, COUNT],
        totals=total,
        settled=settled,
        end=float(places.max(initial=curve.total)),
        last_round=float(curve.at(reports[counting] - timing.gap)),
        last_report=float(begun[counting - 1]) if counting else 0.0,
    )


def chronic(
    snapshot: Snapshot, repeats: RepeatCounts, before: Snapshot, mtbf: float, countable: bool
) -> Mask:
    """The faults that `before`, the last shipped release, had too, and that do not now repeat faster.

    Given the failures of both releases, this one's share is binomial if the rates are alike. Where exposure
    is `countable`, a fault that breaks one use in ten is never excused.
    """
    had, old_exposure = _usual_failures(snapshot.faults, before), before.exposure.total
    excused = had > 0
    for counts, width in _recent_windows(repeats.of(excused), mtbf, len(had)):
        excused &= ~_faster(counts, width, had, old_exposure)
        if countable:
            excused &= counts <= max(_BROKEN * width, 10)
        all_together_are_faster = _faster(counts[excused].sum(), width, had[excused].sum(), old_exposure)
        if all_together_are_faster:
            return np.zeros(len(had), dtype=bool)
    return excused


def _usual_failures(faults: Resolved, before: Snapshot) -> Floats:
    """How often each of `faults` failed in the life of `before`, outages aside. Zero if fixed there."""
    old, exposure = before.faults, before.exposure.total
    past = repeat_counts(before, exposure, 0.0)
    later = past.after(exposure * np.array([-1, 0.25, 0.5, 0.75, np.inf]))
    quarters = [np.bincount(past.fault, part, len(old.number)) for part in -np.diff(later, axis=0)]
    second_quietest = np.sort(quarters, axis=0)[1]
    # A single count is a total for the release's life, and says nothing of quarters.
    usual = np.where(old.start == old.last, old.failures, np.minimum(old.failures, 6 * second_quietest + 5))
    usual[old.status == FIXED] = 0.0

    had = np.zeros(len(faults.number))
    for name in faults.positions.keys() & old.positions.keys():
        had[faults.positions[name]] = usual[old.positions[name]]
    return had


def _recent_windows(repeats: RepeatCounts, mtbf: float, faults: int) -> Iterator[tuple[Floats, float]]:
    """Each fault's repeats in a window, and its width: up to the settled exposure, then up to the newest."""
    two_reports = 2 * (repeats.settled - min(repeats.last_round, repeats.last_report))
    starts = repeats.settled - np.array([mtbf, 10 * mtbf, 100 * mtbf, max(two_reports, 100 * mtbf)])
    since_starts = repeats.after(np.where(starts > 0, starts, -1.0))
    unsettled = repeats.after([repeats.settled])
    for spans, end in ((since_starts - unsettled, repeats.settled), (since_starts, repeats.end)):
        for span, start in zip(spans, starts.tolist(), strict=True):
            yield np.bincount(repeats.fault, span, faults).astype(float).round(6), end - max(start, 0.0)


def _faster(counts: ArrayLike, exposure: float, had: ArrayLike, old_exposure: float) -> Mask:
    share = _MARGIN * exposure / (_MARGIN * exposure + old_exposure)
    chance = betainc(np.maximum(counts, 1), np.add(had, 1), share)
    return np.asarray(np.greater_equal(counts, 1) & (chance < _SIGNIFICANT))
