"""The Cleanroom growth line `MTBF_k = A B^k`, and what its two acceptance rules share.

Source: Wohlin, Runeson and Johansson, "When Is the Software Reliability Estimate Reliable?" (1995).
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from monitor.reliability.history import Floats, History
from monitor.reliability.rules.base import Goal, Outcome, Rule
from monitor.reliability.rules.stretches import NO_TARGET, Stretches, figure, lowest, outcome_at

_FEWEST_POINTS = 3
# A quiet stretch of more than 1e12 target MTBFs is out of reach.
_LONGEST_WAIT = math.log(1e12)


@dataclass(frozen=True, eq=False)
class Line:
    """Least-squares lines of `ln(interval / target)` on the fault's number k, one for each stretch.

    Faults that tie, or are counted together, make one point: their mean interval at their mean k. So no
    interval is zero, and a batch does not pass for many intervals that agree.
    """

    points: Floats
    next_k: Floats
    mean_k: Floats
    mean_log: Floats
    spread_k: Floats
    slope: Floats
    scatter: Floats

    @classmethod
    def through(cls, stretches: Stretches, mtbf: float) -> Line:
        """The lines of all stretches that have three points or more, from running sums."""
        faults = stretches.faults
        k = (faults[:-1] + faults[1:] - 1) / 2
        y = np.log(np.diff(stretches.start)) - np.log(np.diff(faults)) - math.log(mtbf)
        n = np.arange(1.0, len(k) + 1)
        kept = slice(_FEWEST_POINTS - 1, None)
        mean_k, mean_y = np.cumsum(k) / n, np.cumsum(y) / n
        # Welford's updates, which do not lose digits as sums of raw squares do.
        dk, dy = k - np.append(0, mean_k)[:-1], y - np.append(0, mean_y)[:-1]
        kk, ky, yy = (np.cumsum((n - 1) / n * product)[kept] for product in (dk * dk, dk * dy, dy * dy))
        scatter = np.sqrt(np.maximum(yy - ky * ky / kk, 0) / (n[kept] - 2))
        return cls(n[kept], faults[1:][kept], mean_k[kept], mean_y[kept], kk, ky / kk, scatter)

    def __getitem__(self, rows: slice) -> Line:
        return Line(*(getattr(self, column.name)[rows] for column in fields(self)))

    @property
    def predicted(self) -> Floats:
        """`ln(MTBF / target)` for the next fault."""
        return self.mean_log + self.slope * (self.next_k - self.mean_k)

    def extended(self, log_interval: Floats) -> Line:
        """The lines after one more interval. `scatter` stays, so a longer interval is never worse."""
        n, dk, dy = self.points + 1, self.next_k - self.mean_k, log_interval - self.mean_log
        spread = self.spread_k + dk * dk * self.points / n
        return replace(
            self,
            points=n,
            next_k=self.next_k + 1,
            mean_k=self.mean_k + dk / n,
            mean_log=self.mean_log + dy / n,
            spread_k=spread,
            slope=(self.slope * self.spread_k + dk * dy * self.points / n) / spread,
        )


@dataclass(frozen=True)
class AcceptanceTest:
    """A Cleanroom rule applied to one line: its `statistic` and `threshold`, and its `finding` in words."""

    finding: str
    statistic: float
    threshold: float
    details: dict[str, float]


class CleanroomRule(Rule):
    """A rule on the Cleanroom line.

    The paper looks only when a fault comes, so a release that stopped failing would wait for ever. Here the
    open quiet stretch also counts as an interval, once it is so long that a release at the target would
    have failed in it with the goal's confidence: `ln(1 / (1 - confidence))` target MTBFs.
    """

    @abstractmethod
    def _accepts(self, line: Line, goal: Goal) -> NDArray[np.bool_]:
        """Whether each line meets the rule."""

    @abstractmethod
    def _test(self, line: Line, goal: Goal, mtbf: float) -> AcceptanceTest:
        """The rule's figures for a single line."""

    def evaluate(self, history: History, goal: Goal) -> Outcome:
        if goal.mtbf is None:
            return NO_TARGET
        stretches = Stretches.of(history)
        intervals = len(stretches.start) - 1
        if intervals < _FEWEST_POINTS:
            return Outcome(
                None,
                f"The growth line needs {_FEWEST_POINTS} separate intervals between faults, "
                f"and there are {intervals} so far.",
            )
        line, start = Line.through(stretches, goal.mtbf)[-1:], float(stretches.start[-1])
        due = start + goal.mtbf * self._wait(line, goal)
        if due > start and history.exposure > start + goal.mtbf * _counts_from(goal) * (1 - 1e-12):
            line = line.extended(np.array([math.log(history.exposure - start) - math.log(goal.mtbf)]))
        test = self._test(line, goal, goal.mtbf)
        details = {
            "initial_mtbf": unlog(line.mean_log - line.slope * line.mean_k, goal.mtbf),
            "growth": unlog(line.slope),
            "next_mtbf": unlog(line.predicted, goal.mtbf),
            **test.details,
        }
        finding = f"The growth line predicts an MTBF of {figure(details['next_mtbf'])}, {test.finding}"
        return outcome_at(history.exposure, due, finding, test.statistic, test.threshold, details)

    def first_met(self, history: History, goal: Goal) -> float | None:
        if goal.mtbf is None:
            return None
        stretches = Stretches.of(history)
        lines = Line.through(stretches, goal.mtbf)
        start, end = stretches.start[_FEWEST_POINTS:], stretches.end[_FEWEST_POINTS:]
        # A line that is met anywhere in its stretch is met at its end, so only those need a search.
        length = (end - start + np.spacing(end)) / goal.mtbf * (1 + 1e-9)
        by_end = (length >= _counts_from(goal)) & self._accepts(lines.extended(np.log(length + 1e-300)), goal)
        for row in np.flatnonzero(self._accepts(lines, goal) | by_end):
            due = float(start[row]) + goal.mtbf * self._wait(lines[row : row + 1], goal)
            if due <= end[row]:
                return due
        return None

    def _wait(self, line: Line, goal: Goal) -> float:
        """The quiet stretch, in target MTBFs, that meets the rule after a single line."""
        if self._accepts(line, goal)[0]:
            return 0.0
        shortest = np.log([_counts_from(goal)])
        log_wait = lowest(
            lambda y: self._accepts(line.extended(y), goal), shortest, np.array([_LONGEST_WAIT])
        )
        return math.exp(log_wait[0])


def unlog(log_value: Floats, scale: float = 1.0) -> float:
    """A single log as its value times `scale`; infinite past the range of a float."""
    return math.exp(log_value[0]) * scale if log_value[0] < 700 else math.inf


def _counts_from(goal: Goal) -> float:
    return -math.log1p(-goal.confidence)
