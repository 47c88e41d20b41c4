"""An amount that accrues over time: one source's exposure, or a release's changed lines."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from monitor.ledger.buckets import TICKS_PER_SECOND, bucket_starts, ticks_of
from monitor.ledger.piecewise_linear import (
    FIRST,
    LAST,
    LOOSE,
    NEVER,
    NO_ROWS,
    OFFSET,
    REPORTED,
    SCALE,
    SLOPE,
    Knot,
    extended,
    joined,
    knots_of,
    loose_line,
    merged_rows,
    report_times,
    spread_line,
)
from monitor.reliability.history import Floats

EXACT_KNOTS = 2048
_DEPTH = 128
# Fewer reports than this are quicker to add one by one than with numpy.
_MANY = 48

# The starts, each None where there is none, the times, and the amounts.
Reports = tuple[list[Any], list[float], list[float]]


@dataclass(frozen=True)
class Curve:
    """The amount accrued by each time: a sum of lines through `(times, amounts)` corners."""

    parts: tuple[tuple[Floats, Floats], ...]
    total: float
    latest: float

    def at(self, times: ArrayLike) -> Floats:
        """The amount by each of `times`, with what was reported at that very time."""
        when = np.asarray(times, dtype=np.float64)
        amount = np.zeros(when.shape)
        for corners, amounts in self.parts:
            amount += np.interp(when, corners, amounts, left=0.0)
        return np.where(when >= self.latest, self.total, np.minimum(amount, self.total))


def curve_of(series: list[Series], origin: float) -> Curve:
    """The sum of `series`. `origin` is where a first report with no start is spread back to."""
    return Curve(
        tuple(part for one in series for part in one.parts(origin)),
        sum(one.scaled_total for one in series) / SCALE,
        max((one.latest for one in series), default=origin),
    )


class Series:
    """Reports are kept exactly up to `EXACT_KNOTS` distinct times, and in buckets from then on."""

    __slots__ = (
        "_changed_from",
        "_fresh",
        "_knots",
        "_loose",
        "_new",
        "_table",
        "_total",
        "coarse",
        "latest",
        "opening",
        "running",
    )

    def __init__(self) -> None:
        self._knots: dict[float, Knot] = {}
        # The columns of the reports that count in the total, and are not in the knots yet.
        self._fresh: tuple[array[float], ...] = ()
        self._total = 0
        self._loose = 0
        self._table = NO_ROWS
        # The knots that the table lacks, and the time from which it is out of date.
        self._new: list[float] = []
        self._changed_from = math.inf
        self.coarse = False
        self.latest = 0.0
        # The earliest report, as (time, whether it had a start).
        self.opening = (math.inf, True)
        # The latest running total, as (time, amount, start).
        self.running: tuple[float, float, float] | None = None

    @property
    def scaled_total(self) -> int:
        return self._total + (int(self.running[1] * SCALE) if self.running else 0)

    def add(self, start: float | None, time: float, amount: float) -> None:
        """Spread `amount` over `start`..`time`, or without `start` back to the report before."""
        scaled = int(amount * SCALE)
        self._total += scaled
        self.latest = max(self.latest, time)
        if time <= self.opening[0]:
            self.opening = min(self.opening, (time, start is not None))
        self._add_to_knots(start, time, scaled)
        if len(self._new) > EXACT_KNOTS:
            self._settle()

    def add_all(self, reports: Reports) -> None:
        """As `add` for each report. If all have a start they are put by, to be bucketed together."""
        starts, times, amounts = reports
        if None in starts:
            for start, time, amount in zip(starts, times, amounts, strict=True):
                self.add(start, time, amount)
            return
        self._total += sum([int(amount * SCALE) for amount in amounts])
        self.latest = max(self.latest, *times)
        self.opening = min(self.opening, (min(times), True))
        fresh = self._fresh = self._fresh or (array("d"), array("d"), array("d"))
        for column, values in zip(fresh, reports, strict=True):
            column.fromlist(values)
        if len(self._new) + len(fresh[0]) > EXACT_KNOTS:
            self._settle()

    def _add_to_knots(self, start: float | None, time: float, scaled: int) -> None:
        if (begin_time := time if start is None else start) < self._changed_from:
            self._changed_from = begin_time
        knots = self._knots
        if (end := knots.get(time)) is None:
            end = knots[time] = [time, 0, 0, 0, time]
            self._new.append(time)
        elif end[REPORTED] < time:
            end[REPORTED] = time
        if start is None:
            end[LOOSE] += scaled
            self._loose += scaled
        elif (width := int(time * TICKS_PER_SECOND) - (tick := int(start * TICKS_PER_SECOND))) == 0:
            end[OFFSET] += scaled
        else:
            slope = scaled // width
            offset = slope * tick
            if (begin := knots.get(start)) is None:
                knots[start] = [start, slope, -offset, 0, NEVER]
                self._new.append(start)
            else:
                begin[SLOPE] += slope
                begin[OFFSET] -= offset
            end[SLOPE] -= slope
            end[OFFSET] += offset + scaled

    def _take_fresh(self) -> None:
        """Put the fresh reports into the knots. Those that will share a bucket never get a knot each."""
        (starts, times, amounts), self._fresh = map(np.frombuffer, self._fresh), ()
        whole_amounts = list(map(int, (amounts * SCALE).tolist()))
        if len(times) < _MANY:
            for report in zip(starts.tolist(), times.tolist(), whole_amounts, strict=True):
                self._add_to_knots(*report)
            return
        scaled = np.array(whole_amounts, dtype=object)
        # A report within one tick has only the knot of its time.
        starts = np.where(ticks_of(starts) == ticks_of(times), times, starts)
        corners = np.unique(np.concatenate([starts, times]))
        self.coarse = self.coarse or len(corners) > EXACT_KNOTS
        self.coarse = self.coarse or len(self._knots.keys() | corners.tolist()) > EXACT_KNOTS
        buckets = bucket_starts(corners, corners[-1], _DEPTH) if self.coarse else np.arange(len(corners))
        for first, knot in knots_of(starts, times, scaled, corners, buckets):
            if (held := self._knots.get(first)) is None:
                self._new.append(first)
            self._knots[first] = knot if held is None else joined(held, knot)
        self._changed_from = min(self._changed_from, float(corners[0]))

    def add_running(self, start: float, time: float, amount: float) -> None:
        """Replace the running total, unless a later one is held."""
        self.running = max(self.running or (time, amount, start), (time, amount, start))
        self.latest = max(self.latest, time)

    def parts(self, origin: float) -> list[tuple[Floats, Floats]]:
        """The corners of the lines that add up to this series."""
        if self.running is None:
            return self.reported_parts(origin)
        time, amount, start = self.running
        return [*self.reported_parts(origin), (np.array([start, time]), np.array([0.0, amount]))]

    def reported_parts(self, origin: float) -> list[tuple[Floats, Floats]]:
        """The same without the running total."""
        parts = [spread_line(self._settle())] if self._total > self._loose else []
        return parts if (loose := self.loose_part(origin)) is None else [*parts, loose]

    def loose_part(self, origin: float) -> tuple[Floats, Floats] | None:
        """The line of the reports that had no start, if there were any."""
        return loose_line(self._settle(), origin) if self._loose else None

    def reports(self) -> Floats:
        """The times at which reports ended, as far as the buckets tell."""
        return report_times(self._settle())

    def _settle(self) -> Floats:
        """Merge the knots that now share a bucket, and work out the rows from the first that changed."""
        if self._fresh:
            self._take_fresh()
        if self._changed_from == math.inf:
            return self._table
        knots, table = self._knots, self._table
        keep = int(np.searchsorted(table[:, LAST], self._changed_from))
        firsts = np.concatenate([table[:keep, FIRST], np.sort(np.append(table[keep:, FIRST], self._new))])
        table, self._new, self._changed_from = table[:keep], [], math.inf
        self.coarse = self.coarse or len(knots) > EXACT_KNOTS
        if self.coarse:
            buckets = bucket_starts(firsts, firsts[-1], _DEPTH)
            joins = np.flatnonzero(buckets[1:] == buckets[:-1]) + 1
            heads = np.searchsorted(buckets, buckets[joins])
            for head, first in zip(firsts[heads].tolist(), firsts[joins].tolist(), strict=True):
                knots[head] = joined(knots[head], knots.pop(first))
            keep = int(np.searchsorted(buckets, buckets[keep]))
            table, firsts = merged_rows(table[:keep], buckets[:keep]), np.delete(firsts, joins)
        changed = firsts[len(table) :].tolist()
        self._table = extended(table, changed, [knots[first] for first in changed], self._total, self._loose)
        return self._table

    def dump(self) -> dict[str, Any]:
        """The series as JSON, whose numbers cannot hold the exact sums: those are hexadecimal text."""
        self._settle()
        return {
            "coarse": self.coarse,
            "latest": self.latest,
            "opening": self.opening if self._knots else None,
            "running": self.running,
            "total": hex(self._total),
            "knots": [
                (first, last, hex(slope), hex(offset), hex(loose), reported)
                for first, (last, slope, offset, loose, reported) in self._knots.items()
            ],
        }

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Series:
        series = cls()
        series.coarse, series.latest = stored["coarse"], stored["latest"]
        if stored["opening"]:
            series.opening = tuple(stored["opening"])
        series.running = stored["running"] and tuple(stored["running"])
        series._total = int(stored["total"], 16)
        series._knots = {
            first: [last, int(slope, 16), int(offset, 16), int(loose, 16), reported]
            for first, last, slope, offset, loose, reported in stored["knots"]
        }
        series._loose = sum(knot[LOOSE] for knot in series._knots.values())
        series._new = list(series._knots)
        series._changed_from = min(series._new, default=math.inf)
        return series
