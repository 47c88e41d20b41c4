"""The times at which a live monitor could have given a new verdict on a release."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.assessment.verdict.conditions import Conditions
from monitor.events import Event, Exposure
from monitor.events.release_key import ReleaseKey
from monitor.ledger.snapshot import Snapshot
from monitor.ledger.traces import Traces

# A sum of reports can fall a rounding error short of the same exposure in the ledger.
_SLACK = 1e-12
_RUNNING_STEPS = 200


class Schedule:
    """Read from the events, since a ledger keeps old reports only in buckets."""

    def __init__(self, reports: Sequence[Exposure], sources: Collection[str], whole: Snapshot) -> None:
        counted = [report for report in _once(reports) if not sources or report.source in sources]
        plain = sorted((report.time, report.amount) for report in counted if not report.running)
        self.running = list({report.source: report for report in counted if report.running}.values())
        # A running total alone says how much use there had been at any time, not only when it was reported.
        self.continuous = not plain
        curve, faults = whole.exposure, whole.faults
        if self.continuous:
            self._times = np.unique(np.concatenate([[curve.latest], *(times for times, _ in curve.parts)]))
            self._exposures = curve.at(self._times)
        else:
            times, amounts = zip(*plain, strict=True)
            self._times, self._exposures = (
                np.append(times, curve.latest),
                np.append(np.cumsum(amounts), curve.total),
            )
        grouped = faults.start < faults.first
        self._starts, self._ends = faults.start[grouped], faults.first[grouped]

    def reaching(self, exposure: float, after: float = -1.0) -> float | None:
        """The first look later than `after` with at least `exposure`, if there is one."""
        if self.continuous:
            time = float(
                np.nextafter(np.interp(exposure * (1 + _SLACK), self._exposures, self._times), np.inf)
            )
            return self.closed(time) if time > after and exposure <= self._exposures[-1] else None
        at = max(
            np.searchsorted(self._exposures, exposure * (1 - _SLACK)),
            np.searchsorted(self._times, after, "right"),
        )
        return self.closed(float(self._times[at])) if at < len(self._times) else None

    def times(self) -> list[float]:
        """When its exposure grew: at each report, or for a running total at even steps."""
        steps = np.linspace(0, self._exposures[-1], _RUNNING_STEPS + 1)[1:]
        times = np.interp(steps, self._exposures, self._times) if self.continuous else self._times
        return [float(time) for time in np.unique(times)]

    def closed(self, time: float) -> float:
        """`time`, or the end of the count that is open then: a count is known only once it has ended."""
        while True:
            is_open = (self._starts < time) & (time < self._ends)
            if not is_open.any():
                return time
            time = float(self._ends[is_open].max())

    def known_at(self, exposure: float) -> float:
        """A rule may be met between two reports, but that is known only at the second."""
        at = min(int(np.searchsorted(self._exposures, exposure * (1 - _SLACK))), len(self._times) - 1)
        return exposure if self.continuous else float(self._exposures[at])

    def so_far(self, time: float) -> list[Event]:
        """The running totals as they stood at `time`."""
        started = [(total.start or 0.0, total) for total in self.running]
        return [
            replace(total, id=None, time=time, amount=total.amount * (time - start) / (total.time - start))
            for start, total in started
            if start <= time < total.time
        ]


def _once(reports: Sequence[Exposure]) -> Iterator[Exposure]:
    """The reports as the ledger counts them: an id or a span that comes again adds nothing."""
    ids, traces = set(), Traces(forever=True)
    for report in reports:
        if report.id is not None and report.id in ids:
            continue
        ids.add(report.id)
        new_share = 1.0 if report.running else traces.note_spans(report.spans)
        if new_share == 1:
            yield report
        elif new_share > 0:
            yield replace(report, amount=report.amount * new_share)


def schedules(ordered: Sequence[Event], whole: Mapping[ReleaseKey, Conditions]) -> dict[ReleaseKey, Schedule]:
    """The schedule of each release, from one product's events in order of time."""
    reports = defaultdict(list)
    for event in ordered:
        if event.type == "exposure":
            reports[event.product, event.release, event.stage].append(event)
    return {
        key: Schedule(reports[key], one.policy.exposure_sources, one.snapshot) for key, one in whole.items()
    }
