"""A history as a running count of faults, and the looks at which the rule reads it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats, History

# In target MTBFs. Wider intervals are seldom empty at the target rate, and lose more by their few looks.
_WIDEST_EMPTY = 1.0
_HAIR = 1 - 1e-9


@cache
def look_ages() -> Floats:
    """The looks, in target MTBFs since the evidence began: at first 0.15 apart, then 0.5%, from 1,000 on 2%.

    They end near 1e30. None is a round number, so round exposures never fall within rounding error of one.
    """
    logs = np.cumsum(np.repeat([0.005, 0.02], [700, 3100]))
    return np.asarray(30 * np.expm1(logs))


@dataclass(frozen=True, eq=False)
class CountingProcess:
    """The faults found up to each knot: every exact time, and both ends of every interval.

    `before` leaves out the faults at the knot itself, `after` includes them. Where a knot cuts through an
    interval, the part of its count behind the knot is in proportion to exposure. `open_after` marks the
    knots that an interval continues from.
    """

    history: History
    knots: Floats
    before: Floats
    after: Floats
    open_after: NDArray[np.bool_]

    @classmethod
    def of(cls, history: History) -> CountingProcess:
        """The counting process N(t) of `history`. It starts with a knot at zero."""
        times = history.times
        if history.exact:
            after, never_open = np.arange(len(times) + 1.0), np.zeros(len(times) + 1, dtype=bool)
            return cls(history, np.append(0.0, times), np.maximum(after - 1, 0), after, never_open)
        knots = np.unique(np.concatenate([[0.0], times, history.starts, history.ends]))
        grouped, open_after = _counted_by(history, knots)
        return cls(
            history,
            knots,
            grouped + np.searchsorted(times, knots, side="left"),
            grouped + np.searchsorted(times, knots, side="right"),
            open_after,
        )

    def looks(self, origin: float, until: float, mtbf: float, every: int = 1) -> Floats:
        """Each `every`th look in `(origin, until]`. One inside an interval waits for the next knot."""
        ages = look_ages()[every - 1 :: every]
        at = origin + mtbf * ages[: np.searchsorted(ages, (until - origin) / mtbf) + 1]
        if not self.history.exact:
            at = self._in_step(at, _WIDEST_EMPTY * mtbf)
            behind = np.maximum(np.searchsorted(self.knots, at) - 1, 0)
            ahead = np.minimum(behind + 1, len(self.knots) - 1)
            at = np.where(self.open_after[behind], self.knots[ahead], at)
        return np.unique(at[(at > origin) & (at <= until)])

    def _in_step(self, looks: Floats, widest: float) -> Floats:
        """Move each look in the quiet after an interval on to a multiple of that interval's width.

        A history does not record its empty intervals. To look more often in those than in the others would
        favour ready. Each step is a hair short, so that rounding never puts a look just past a report.
        """
        history = self.history
        behind = np.maximum(np.searchsorted(self.knots, looks) - 1, 0)
        last = np.maximum(np.searchsorted(history.ends, looks) - 1, 0)
        end = history.ends[last]
        step = np.maximum(np.minimum(end - history.starts[last], widest) * _HAIR, looks * 1e-12)
        quiet = (self.knots[behind] == end) & ~self.open_after[behind]
        return np.where(quiet, np.maximum(end + np.ceil((looks - end) / step) * step, looks), looks)

    def found(self, looks: Floats) -> Floats:
        """The faults up to and at each look."""
        return self.after[np.searchsorted(self.knots, looks, side="right") - 1]

    def surely_before(self, exposures: Floats) -> Floats:
        """The faults known to precede each exposure: none of an interval that is still open then."""
        history = self.history
        ended = np.append(0.0, np.cumsum(history.counts))[np.searchsorted(history.ends, exposures, "right")]
        return np.asarray(np.searchsorted(history.times, exposures) + ended)

    def known_at(self, exposures: Floats) -> Floats:
        """For each exposure, the first one from there on at which no interval is open."""
        history = self.history
        if history.exact:
            return exposures
        earliest = np.append(np.minimum.accumulate(history.starts[::-1])[::-1], np.inf)
        closing = history.ends[earliest[1:] >= history.ends]
        inside = earliest[np.searchsorted(history.ends, exposures, side="right")] < exposures
        later = closing[np.minimum(np.searchsorted(closing, exposures), len(closing) - 1)]
        return np.where(inside, later, exposures)


def _counted_by(history: History, knots: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """At each knot: the faults of the intervals up to it, and whether an interval continues from it."""
    first, last = np.searchsorted(knots, history.starts), np.searchsorted(knots, history.ends)

    def running(at: NDArray[np.intp], amounts: Floats) -> Floats:
        return np.cumsum(np.bincount(at, amounts, len(knots)), dtype=np.float64)

    begun, ended = running(first, history.counts), running(last, history.counts)
    open_after = begun > ended

    # An interval that other knots cut is spread evenly over them.
    cut = last > first + 1
    density = np.divide(history.counts, history.ends - history.starts, out=np.zeros(len(cut)), where=cut)
    slope = np.where(open_after, running(first, density) - running(last, density), 0.0)
    spread = np.append(0.0, np.cumsum(slope[:-1] * np.diff(knots)))
    # Any other counts at its end: it may be so narrow that its density would swamp the sum.
    uncut = running(last, np.where(cut, 0.0, history.counts))

    none_open_before = np.append(0.0, begun[:-1]) == ended
    return np.where(none_open_before, ended, np.clip(spread + uncut, ended, begun)), open_after
