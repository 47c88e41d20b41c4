"""A release's failures and exposure by period of time, as finely as its buckets and its reports allow."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from monitor.ledger.faults import COUNT, DEPTH, FAULT, FIRST, LAST, START
from monitor.ledger.resolved import Numbers, Resolved
from monitor.ledger.series import Curve
from monitor.ledger.timing import Timing
from monitor.reliability.history import Floats

_RECENT_REPORTS = 64
_MOSTLY = 0.75
_NARROWEST = 2.0**-10


@dataclass(frozen=True)
class Timeline:
    """Buckets of failures: `count` of the fault at `fault`, from `begin` to `end`, first reported at `first`.

    `with_exposure` says that failures are counted over the same spans as exposure is. A period is the time
    after one edge, up to and with the next.
    """

    curve: Curve
    reports: Floats
    gap: float
    start: float
    fault: Numbers
    begin: Floats
    first: Floats
    end: Floats
    count: Floats
    with_exposure: bool

    @property
    def latest(self) -> float:
        """The time of the latest failure or exposure."""
        return float(self.end.max(initial=self.curve.latest))

    @property
    def complete_until(self) -> float:
        """The latest exposure, or the latest count of failures if those come on another beat."""
        last_count = float(self.end.max(initial=self.start))
        is_pending = not self.with_exposure and 0 < self.curve.latest - last_count < self._report_span
        return last_count if is_pending else self.curve.latest

    @cached_property
    def _report_span(self) -> float:
        """How long a time a report of failures typically covers: zero if each has a time of its own."""
        middle = len(self.count) // 2
        return float(np.partition(self.first - self.begin, middle)[middle]) if len(self.count) else 0.0

    def edges(self, until: float, latest: float, narrowest: float) -> Floats:
        """Edges from the start to `until` that cut no bucket of a ledger whose latest failure is at `latest`.

        They are those of `monitor.ledger.buckets`, moved back where a report would be cut.
        """
        if not (self.with_exposure or self._report_span):
            # Failures that look single may be counted on the exposure's beat, so no period is shorter.
            beat = self.gap or np.diff(self.reports, prepend=self.start).min(initial=until - self.start)
            narrowest = max(narrowest, 1.9 * beat)
        lowest = math.floor(math.log2(max(narrowest, _NARROWEST)))
        highest = math.ceil(math.log2(max((latest - self.start) / (DEPTH - 1), _NARROWEST)))
        widths = 2.0 ** np.arange(lowest, max(lowest, highest) + 1)[:, None]
        cells = self._between_reports(np.unique((latest // widths - np.arange(DEPTH)) * widths))
        inner = np.unique(cells[(cells > self.start) & (cells < until)])
        return np.concatenate([[self.start], inner, [until] if until > self.start else []])

    def last_edge(self, time: float) -> float:
        """The latest time, up to `time`, that cuts no report."""
        return float(self._between_reports(np.array([np.nextafter(time, math.inf)]))[0].clip(max=time))

    def _between_reports(self, times: Floats) -> Floats:
        if self.with_exposure:
            ends = np.append(self.start, self.reports)
            return np.asarray(ends[np.maximum(np.searchsorted(ends, times) - 1, 0)])
        if not self._report_span:
            return times
        typical = self.first - self.begin <= 2 * self._report_span
        order = np.argsort(self.first[typical])
        earliest_begin = np.minimum.accumulate(np.append(self.begin[typical][order], math.inf)[::-1])[::-1]
        return np.asarray(
            np.minimum(times, earliest_begin[np.searchsorted(self.first[typical][order], times)])
        )

    def exposure(self, edges: Floats) -> Floats:
        """The exposure in each period."""
        amounts = np.diff(self._reached(edges))
        return np.where(amounts > 1e-12 * self.curve.total, amounts, 0.0)

    def _reached(self, times: Floats) -> Floats:
        return np.where(times <= self.start, 0.0, self.curve.at(times))

    def failures(self, edges: Floats, rows: Numbers, size: int, keep_clumps: bool = False) -> Floats:
        """A table of `size` rows by periods. `rows` gives each fault's row, or -1 to leave it out.

        A bucket is spread along the exposure that it spans. With `keep_clumps` one that would fit in a period
        is kept whole, or else a single clump would look like trouble in two periods.
        """
        periods, reached = len(edges) - 1, np.maximum.accumulate(self._reached(edges))
        low, high = self._spans
        first = (np.searchsorted(reached, low, "right") - 1).clip(0, periods - 1)
        points = np.flatnonzero(high <= low)
        first[points] = (np.searchsorted(edges, self.end[points]) - 1).clip(0, periods - 1)

        # Few buckets reach past their first period. Each of those is cut into a part for each period.
        cut = np.flatnonzero((high > reached[first + 1]) & (high > low))
        parts = np.searchsorted(reached, high[cut]).clip(max=periods) - first[cut]
        if keep_clumps:
            widths = np.append(np.diff(reached), 0.0)
            fits = (parts == 2) & ((high - low)[cut] < 1.25 * np.maximum(widths[:-1], widths[1:])[first[cut]])
            grazed = cut[fits]
            mostly_later = low[grazed] + high[grazed] > 2 * reached[first[grazed] + 1]
            first[grazed[mostly_later]] += 1
            cut, parts = cut[~fits], parts[~fits]
        bucket = np.repeat(cut, parts)
        period = first[bucket] + np.arange(len(bucket)) - np.repeat(parts.cumsum() - parts, parts)
        part_ends = np.where(period == periods - 1, math.inf, reached[period + 1])
        covered = np.minimum(high[bucket], part_ends) - np.maximum(low[bucket], reached[period])
        uncut = self.count.copy()
        uncut[cut] = 0.0

        # One extra row, at the top, takes the faults that are left out.
        row_starts = (rows[self.fault] + 1) * periods
        cells = np.append(row_starts + first, row_starts[bucket] + period)
        counts = np.append(uncut, self.count[bucket] * covered / (high[bucket] - low[bucket]))
        table = np.bincount(cells, counts, (size + 1) * periods)[periods:].astype(float)
        # Rounded, so that the order in which faults arrived does not show in the last digits.
        return table.round(9).reshape(size, periods)

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        return self._reached(self.begin), self._reached(self.end)


def timeline_of(faults: Resolved, timing: Timing, origin: float) -> Timeline:
    """A count with no `start` covers the time since the report before, where reports are regular."""
    rows, curve = faults.rows, timing.cautious
    begin, first, last = rows[:, START], rows[:, FIRST], rows[:, LAST]
    # A first report with no start lies at the origin, and speaks for the time before it.
    start = origin - (timing.gap or _NARROWEST) if curve.at(origin) > 0 else origin
    reports = timing.reports[timing.reports > start]

    with_exposure = _on_reports(last, reports)
    if with_exposure:
        stamped = np.flatnonzero(begin == first)
        stamped = stamped[_among(first[stamped], reports)]
        begin = begin.copy()
        begin[stamped] = np.append(start, reports)[np.searchsorted(reports, first[stamped])]
    else:
        begin = np.where(begin == first, first - _cadence(last, rows[:, COUNT].sum()), begin)
    fault = rows[:, FAULT].astype(np.intp)
    return Timeline(
        curve, reports, timing.gap, start, fault, begin, first, last, rows[:, COUNT], with_exposure
    )


def _on_reports(times: Floats, reports: Floats) -> bool:
    """Whether the latest `times` are mostly those of exposure reports."""
    if len(reports) == 0:
        return False
    recent = reports[-_RECENT_REPORTS:]
    times = times[(times > recent[0]) & (times <= recent[-1])] if len(recent) > 1 else times
    return bool(np.count_nonzero(_among(times, recent)) >= _MOSTLY * len(times))


def _among(times: Floats, reports: Floats) -> NDArray[np.bool_]:
    return np.asarray(reports[np.searchsorted(reports, times).clip(max=len(reports) - 1)] == times)


def _cadence(times: Floats, failures: float) -> float:
    """The time between the latest reports of failures, if they come on a beat. Otherwise zero."""
    gaps = np.diff(np.unique(times)[-12:])
    # A few times are no proof of a beat, unless each carries several failures.
    if len(gaps) == 0 or (len(gaps) < 5 and failures < 3 * (len(gaps) + 1)):
        return 0.0
    beat = float(np.sort(gaps)[len(gaps) // 5])
    beats = gaps / beat
    on_beat = (np.abs(beats - beats.round()) < 0.05) & (beats > 0.5)
    return beat if np.count_nonzero(on_beat) > _MOSTLY * len(gaps) else 0.0
